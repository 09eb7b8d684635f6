import pytest
from hypothesis import given
from hypothesis import strategies as st
from parsers import PARSERS, refusal


@pytest.mark.parametrize("name", PARSERS)
@given(raw=st.binary(max_size=200))
def test_arbitrary_input_is_accepted_or_refused_in_one_line(name, raw):
    assert "\n" not in refusal(name, raw)


@pytest.mark.parametrize(
    ("name", "raw", "words"),
    [
        ("urls", b"udp://h:99999", "0 to 65535"),
        ("urls", b"/dev/a%00b", "null byte"),
        ("codes", b"999999999,999999969", "1 to 32752"),
        ("specs", b"bsc:nan", "not a number"),
        ("specs", b"awgn:-1e308..1e308", "1 to 1000 points"),
        ("specs", b"burst:0.1,bits=1e30", "bits must be from 1"),
        ("matrices", b"1\n" * 300, "too large to decode exactly"),
        ("yardsticks", b"rep999999999", "2 to 256 bits"),
        ("counts", b"9^999999", "not a count"),
        ("results", b"\x00" + b"[" * 100_000, "does not hold results"),
        ("substreams", b"\x01\0\0\0\1\xff\xff\xff\xff", "makes no sense"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_extreme_input_is_refused_before_it_costs_anything(name, raw, words):
    assert words in refusal(name, raw)
