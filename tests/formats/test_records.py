import tracemalloc
from itertools import repeat

import pytest
from samples import noise

from hamnet import FrameEncoder, Stats
from hamnet.formats import Loss, decode_records, encode_records
from hamnet.framing import body_code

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
    # Otherwise the growth of a cache that other tests filled would count too.
    body_code.cache_clear()
    tracemalloc.start()
    decoded = decode_records(encode_records(repeat(DATA, 200), "72,64", 4116), Stats())
    assert sum(map(len, decoded)) == 200 * len(DATA)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3_000_000  # This includes the C decoder's 2 MiB buffer, mostly untouched.


def entry(text):
    return b"".join(encode_records([text], "64,57x64,57", 4116))


def decoded(*parts):
    """Return the data with a question mark for each loss, however the input is split."""
    whole = b"".join(parts)
    results = {
        b"".join(
            b"?" if isinstance(item, Loss) else item for item in decode_records(chunks, Stats())
        )
        for chunks in ([whole], [whole[at : at + 7] for at in range(0, len(whole), 7)])
    }
    (result,) = results
    return result


@pytest.mark.parametrize(
    "ruin",
    [
        lambda stream: bytes(len(stream)),
        lambda stream: noise(len(stream)),
        lambda stream: stream[:22] + bytes(20) + stream[42:-22] + bytes(22),
        lambda stream: stream[:21],
    ],
    ids=["zeroed", "overwritten", "both bodies damaged", "only a header left"],
)
def test_a_whole_stream_that_is_lost_is_reported_wherever_it_stood(ruin):
    one, two, ruined = entry(b"one "), entry(b"two "), ruin(entry(b"lost"))
    assert decoded(ruined, one, two) == b"?one two "
    assert decoded(one, ruined, two) == b"one ?two "
    assert decoded(one, two, ruined) == b"one two ?"


def test_an_appended_stream_that_is_cut_in_its_first_header_is_reported():
    assert {decoded(entry(b"one"), entry(b"two")[:cut]) for cut in range(2, 21)} == {b"one?"}


def test_a_loss_that_joins_two_copies_of_a_stream_into_one_is_reported():
    joined = decoded(ENCODED[:4116], bytes(len(ENCODED)), ENCODED[4116:])
    assert joined == DATA[:3237] + b"?" + DATA[3237:]


def test_what_cannot_have_held_data_is_no_loss():
    message = FrameEncoder().encode(bytes(100))
    assert decoded(b"boot\r\n", entry(b"one "), message, entry(b"two"), b"\x1a") == b"one two"
    assert decoded(ENCODED[:4116], noise(1000), ENCODED[4116:], b"\r\n") == DATA
