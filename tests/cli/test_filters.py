import tracemalloc
from itertools import repeat

from samples import distance, golden, noise

from hamnet import Stats
from hamnet.link import Loss, decode_records, encode_records

DATA = noise(20_000)
ENCODED = b"".join(encode_records([DATA], "64,57x64,57", 4116))


def test_data_survives_encode_channel_decode(run):
    encoded = run("encode", stdin=DATA).stdout
    damaged = run("channel", "bsc:3e-3", "--seed", 5, stdin=encoded)
    decoded = run("decode", stdin=damaged.stdout)
    flips = distance(encoded, damaged.stdout)
    assert (decoded.returncode, decoded.stdout) == (0, DATA)
    assert f"{flips} bits flipped" in damaged.stderr
    assert f"corrected {flips} bits" in decoded.stderr


def test_decode_says_where_data_is_lost_and_writes_no_wrong_byte(run):
    damaged = ENCODED[:5000] + ENCODED[5100:]
    stopped = run("decode", stdin=damaged)
    assert (stopped.returncode, stopped.stdout) == (1, DATA[:3237])
    assert "bytes 3237 to 6473 are lost" in stopped.stderr
    salvaged = run("decode", "--keep-going", stdin=damaged)
    assert (salvaged.returncode, salvaged.stdout) == (1, DATA[:3237] + bytes(3237) + DATA[6474:])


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


def test_a_file_encoded_by_version_1_still_decodes(run):
    done = run("decode", stdin=golden("encoded-1.bin").read_bytes())
    assert (done.returncode, done.stdout) == (0, b"".join(b"line %d\n" % i for i in range(100)))
