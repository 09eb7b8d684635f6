import pytest
from samples import distance, golden, noise

from hamnet.formats import encode_records
from hamnet_sim import channel

DATA = noise(20_000)
ENCODED = b"".join(encode_records([DATA], "64,57x64,57", 4116))


def test_data_survives_encode_channel_decode(run):
    encoded = run("encode", stdin=DATA).stdout
    damaged = run("channel", "bsc:3e-3", "--seed", 5, stdin=encoded)
    decoded = run("decode", stdin=damaged.stdout)
    flips = distance(encoded, damaged.stdout)
    assert (decoded.returncode, decoded.stdout) == (0, DATA)
    assert f"{flips} bits flipped" in damaged.stderr
    assert decoded.stderr.startswith(f"all is intact: corrected {flips} bits in ")


def test_decode_says_where_data_is_lost_and_writes_no_wrong_byte(run):
    damaged = ENCODED[:5000] + ENCODED[5100:]
    stopped = run("decode", stdin=damaged)
    assert (stopped.returncode, stopped.stdout) == (1, DATA[:3237])
    assert "bytes 3237 to 6473 are lost" in stopped.stderr
    assert "found 1 gap beyond repair" in stopped.stderr
    salvaged = run("decode", "--keep-going", stdin=damaged)
    assert (salvaged.returncode, salvaged.stdout) == (1, DATA[:3237] + bytes(3237) + DATA[6474:])


@pytest.mark.parametrize("name", ["encoded-1.bin", "encoded-2.bin"])
def test_a_file_that_a_release_encoded_still_decodes(name, run):
    """The second file is rateless, and was saved with bit errors and slips."""
    done = run("decode", stdin=golden(name).read_bytes())
    assert (done.returncode, done.stdout) == (0, b"".join(b"line %d\n" % i for i in range(100)))


def test_decode_fails_if_an_appended_stream_is_unreadable(run):
    done = run("decode", stdin=ENCODED + bytes(200) + ENCODED)
    assert (done.returncode, done.stdout) == (1, DATA)
    assert "200 bytes of input after byte 20000 of the data are unreadable" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "spec"), [("rateless:5e-2", "bsc:5e-2"), ("rateless:uart=3e-3", "uart:3e-3")]
)
def test_the_rateless_code_survives_the_line_that_it_names(code, spec, run):
    encoded = run("encode", "--code", code, stdin=DATA).stdout
    decoded = run("decode", stdin=channel(spec).apply(encoded * 2))
    assert (decoded.returncode, decoded.stdout) == (0, DATA * 2)
    assert len(encoded) < 1.9 * len(DATA)
