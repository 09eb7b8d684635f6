import tracemalloc
from itertools import repeat

from samples import noise

from hamnet import Stats
from hamnet.formats import Loss, decode_records, encode_records

DATA = noise(20_000)
ENCODED = b"".join(encode_records([DATA], "64,57x64,57", 4116))


def test_input_cut_anywhere_is_reported():
    for cut in [*range(0, len(ENCODED), 1029), len(ENCODED) - 1]:
        *data, last = decode_records([ENCODED[:cut]], Stats())
        assert isinstance(last, Loss)
        assert DATA.startswith(b"".join(data))


def test_empty_and_joined_streams_decode():
    empty = b"".join(encode_records([], "7,4", 100))
    assert list(decode_records([empty], Stats())) == []
    assert b"".join(decode_records([ENCODED, empty, ENCODED], Stats())) == DATA * 2


def test_halves_of_different_streams_are_not_taken_for_one():
    other = b"".join(encode_records([noise(20_000, 1)], "64,57x64,57", 4116))
    *_, last = decode_records([ENCODED[:4116], other[4116:]], Stats())
    assert "different streams" in last.reason


def test_both_filters_stream_in_constant_memory():
    tracemalloc.start()
    decoded = decode_records(encode_records(repeat(DATA, 200), "72,64", 4116), Stats())
    assert sum(map(len, decoded)) == 200 * len(DATA)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3_000_000  # of which 2 MiB is the C decoder's buffer, mostly never touched
