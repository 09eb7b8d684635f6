import numpy as np
import pytest
from samples import noise

from hamnet.framing.rateless import _alignment, _odds
from hamnet.framing.rateless._alignment import align
from hamnet.framing.rateless._line_model import LineModel
from hamnet.framing.rateless._markers import Markers
from hamnet.framing.rateless._odds import Body, soft_bits_of
from hamnet_sim import channel

DATA = noise(1500)


def mark(data, spacing):
    return Markers(spacing).insert(data)


def body_of(received, size, spacing, model):
    return Body(align(received, size, Markers(spacing), model), size, Markers(spacing), model)


def odds_of(body, soft_bits, model):
    steps = body.odds(soft_bits, model)
    try:
        while True:
            next(steps)
    except StopIteration as done:
        return done.value


def test_the_drift_follows_bytes_that_are_lost_and_added():
    wire = mark(DATA, 21)
    received = wire[:230] + wire[232:900] + b"?" + wire[900:]
    drifts = align(received, len(DATA), Markers(21), LineModel()).drifts
    assert drifts.tolist() == [0] * 11 + [-2] * 30 + [-1] * 32


@pytest.mark.parametrize("ber", [1e-3, 3e-2])
def test_on_a_line_of_flips_the_model_learns_their_rate_and_gives_their_odds(ber):
    line, model = channel(f"bsc:{ber}"), LineModel()
    for _ in range(30):
        body = body_of(received := line.apply(DATA), len(DATA), 0, model)
        model = model.after(odds_of(body, soft_bits_of(DATA), model)[1])
    odds, _ = odds_of(body, np.zeros(8 * len(DATA), np.float32), model)
    assert np.median(odds ** soft_bits_of(received)) == pytest.approx(ber / (1 - ber), rel=0.45)


def test_the_evidence_counts_what_the_line_did():
    line, model = channel("bsc:5e-3+slip:5e-3"), LineModel()
    flips = slips = 0
    for _ in range(10):
        body = body_of(line.apply(mark(DATA, 13)), len(DATA), 13, model)
        evidence = odds_of(body, soft_bits_of(DATA), model)[1]
        model, flips, slips = model.after(evidence), flips + evidence.flips, slips + evidence.slips
    assert flips == pytest.approx(line.counts["bits flipped"], rel=0.1)
    assert slips == pytest.approx(line.counts["bytes lost"] + line.counts["bytes added"], rel=0.1)


@pytest.mark.parametrize(
    ("spec", "spacing"), [("burst:1e-3", 0), ("uart:1e-2", 8), ("slip:2e-3", 220)]
)
@pytest.mark.parametrize("size", [5, 1500])
def test_c_and_python_give_the_same_odds(spec, spacing, size, monkeypatch):
    soft = pytest.importorskip("hamnet._native.kernels", reason="built without a compiler")
    received, found = channel(spec).apply(mark(DATA[:size], spacing))[:-2], []
    soft_bits = soft_bits_of(DATA[:size]) * np.random.default_rng(0).random(8 * size, np.float32)
    for track, forward_backward in (
        (soft.track, soft.forward_backward),
        (_alignment._track_in_python, _odds._forward_backward_in_python),
    ):
        monkeypatch.setattr(_alignment, "_track", track)
        monkeypatch.setattr(_odds, "_forward_backward", forward_backward)
        found.append(odds_of(body_of(received, size, spacing, LineModel()), soft_bits, LineModel()))
    (ours, our_evidence), (theirs, their_evidence) = found
    assert np.log(ours) == pytest.approx(np.log(theirs), abs=0.01)
    assert our_evidence.events == pytest.approx(their_evidence.events, rel=0.01, abs=1e-3)
