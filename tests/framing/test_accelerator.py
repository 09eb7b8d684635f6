from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import flipped, noise

from hamnet.codes import Code, Family, Shape, parse_code
from hamnet.framing import Frame, Reception, Stats, _reference, code_name, code_number
from hamnet.framing._header import LONG, SHORT
from hamnet_sim import channel

accelerator = pytest.importorskip("hamnet._native.codec", reason="built without a compiler")
accelerator.report_as(Reception, Frame, code_name)  # not yet done if Python is forced


def shapes(most, families=(Family.HAMMING, Family.SECDED)):
    return st.builds(Shape, st.sampled_from(families), st.integers(1, 70) | st.integers(1, most))


codes = st.one_of(
    st.just(Code()),
    shapes(32752).map(Code),
    st.builds(Code, shapes(1013), shapes(511, list(Family))),
).map(code_number)
frames = st.tuples(st.integers(0, 1500).map(noise), codes, st.integers(0, 7))
damage = st.sampled_from(
    ["bsc:0", "bsc:2e-3", "bsc:0.02", "bsc:0.06", "burst:1e-3", "bsc:0.01+slip:2e-3"]
)


@settings(max_examples=300)
@given(st.lists(frames, min_size=1, max_size=4), damage, st.integers(0, 999), st.integers(1, 900))
def test_both_codecs_give_the_same_bytes_frames_and_counters(sent, spec, seed, step):
    wires = [accelerator.encode(*frame) for frame in sent]
    assert wires == [_reference.encode(*frame) for frame in sent]
    wire = channel(spec, seed=seed).apply(b"".join(wires))
    stats = Stats(), Stats()
    readers = accelerator.FrameReader(stats[0], 4000), _reference.FrameReader(stats[1], 4000)
    step = max(step, len(wire) // 200)
    for chunk in [*(wire[at : at + step] for at in range(0, len(wire), step)), None]:
        ours, theirs = (r.frames(chunk) if seed % 2 and chunk else r.read(chunk) for r in readers)
        assert ours == theirs
        assert stats[0] == stats[1]


@pytest.mark.parametrize("code", ["none", "7,4", "72,64"])
def test_both_codecs_agree_on_every_bit_of_the_length(code):
    number = code_number(parse_code(code))
    # The short lengths leave every size of tail to the loops that take many bytes at a step.
    for length in [*range(150), *(1 << bit for bit in range(8, 16)), 65535]:
        frame = noise(length), number, length % 8
        wire = accelerator.encode(*frame)
        assert wire == _reference.encode(*frame)
        [received] = accelerator.FrameReader(Stats(), len(wire)).read(wire)
        assert (received.payload, received.code, received.kind) == frame


@pytest.mark.parametrize(("code", "form"), [("none", SHORT), ("72,64", LONG)])
def test_both_codecs_accept_the_same_damaged_headers(code, form):
    wire = accelerator.encode(b"payload", code_number(parse_code(code)), 0)
    bits, rng = range(8 * form.size), Random(0)
    singles = [[bit] for bit in bits]
    near_the_limit = [rng.sample(bits, form.flips + more) for more in (-1, 0, 1) for _ in range(60)]
    for places in singles + near_the_limit:
        damaged = flipped(wire, *places)
        ours, theirs = (codec.FrameReader(Stats(), 100) for codec in (accelerator, _reference))
        assert ours.read(damaged) == theirs.read(damaged)
