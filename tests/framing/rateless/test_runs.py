"""Runs of lost or added bytes, in frames with numbered markers."""

from random import Random

import numpy as np
import pytest
from samples import noise

from hamnet import ArgumentError, Stats
from hamnet.framing import CUT_SHORT, DELIVERED, LineReader, framer, longest_payload
from hamnet.framing.rateless import COPY_SIZE, Block, Kept, Strength, _alignment, erasure_checks
from hamnet.framing.rateless._alignment import ERASED, align
from hamnet.framing.rateless._header import BlockHeader
from hamnet.framing.rateless._line_model import LineModel
from hamnet.framing.rateless._markers import Markers
from hamnet_sim import channel

DATA = noise(2000)
SPACING = 34


def numbered_frame(block, checks):
    return block.frame(Strength(int(checks) // 8 + 1, SPACING, 1, numbered=True))


def payloads(wire, chunk=None):
    reader, step = LineReader(Stats(), 0), chunk or len(wire)
    chunks = [*(wire[at : at + step] for at in range(0, len(wire), step)), None]
    frames = [frame for piece in chunks for frame in reader.read_all(piece)]
    return [frame.payload for frame in frames if frame.outcome == DELIVERED]


@pytest.mark.parametrize("run", [4, SPACING + 1, 100, 900])
def test_a_lost_run_is_erased_up_to_the_markers_around_it_and_the_rest_is_in_place(run):
    markers = Markers(SPACING, key=8)
    sent = markers.insert(DATA)
    aligned = align(sent[:500] + sent[500 + run :], len(DATA), markers, LineModel())
    is_kept = aligned.received != ERASED
    assert (aligned.received == np.frombuffer(sent, np.uint8))[is_kept].all()
    assert aligned.runs == 1
    assert run <= aligned.erased == np.count_nonzero(~is_kept) <= run + 2 * (SPACING + 1)


@pytest.mark.parametrize("run", [8, 60, 600])
@pytest.mark.parametrize("is_added", [False, True], ids=["lost", "added"])
def test_a_run_costs_about_its_own_length_wherever_it_is(run, is_added):
    # Added bytes push as many out of the frame's end, which costs one more spacing.
    checks = erasure_checks(run + (2 + is_added) * (SPACING + 1))
    for number, place in enumerate(range(0, len(DATA), 250)):
        wire = numbered_frame(Block(DATA, 0, number, kept=False), checks)
        rest = noise(run) + wire[place:] if is_added else wire[place + run :]
        assert payloads(wire[:place] + rest) == [DATA], place


@pytest.mark.parametrize("chunk", [1, 50, None])
def test_a_fade_across_two_frames_loses_neither(chunk):
    first, second = (numbered_frame(Block(DATA[n::2], 0, n, kept=False), 200) for n in (0, 1))
    assert payloads(first[:-60] + second[60:], chunk) == [DATA[0::2], DATA[1::2]]


def test_a_kept_block_reports_its_erasures_and_the_frames_that_were_lost():
    block, reader = Block(DATA, 1, 9, kept=True), LineReader(Stats(), 0)
    list(reader.read_all(numbered_frame(block, 0)[200:]))
    assert reader.kept == {9: Kept(tried=1, erased=6 * (SPACING + 1), lacks_start=True)}
    numbered_frame(block, 72)
    list(reader.read_all(numbered_frame(block, 0)))
    assert reader.kept == {9: Kept(tried=12, erased=6 * (SPACING + 1) + 80)}
    assert [frame.payload for frame in reader.read_all(numbered_frame(block, 300))] == [DATA]


def test_cells_with_no_body_cause_no_search(monkeypatch):
    monkeypatch.delattr(_alignment, "_track")
    headers = [BlockHeader(n, True, 1, 4000, 0, 300, 8, 1, numbered=True) for n in range(400)]
    for wire in (b"".join(h.pack() for h in headers), b"".join(h.trailer() for h in headers)):
        frames = list(LineReader(Stats(), 0).read_all(wire))
        assert len(frames) >= len(wire) // COPY_SIZE - 1
        assert {frame.outcome for frame in frames} == {CUT_SHORT}


@pytest.mark.parametrize("spec", ["slip:2e-3,run=40", "slip:1e-2,run=5+bsc:2e-2", "bsc:0.5"])
@pytest.mark.parametrize("markers", [Markers(8, 3), Markers(21), Markers(110, 0)])
def test_c_and_python_find_the_same_runs(spec, markers, monkeypatch):
    kernels = pytest.importorskip("hamnet._native.kernels", reason="built without a compiler")
    for seed, size in enumerate((3, 300, 1000)):
        sent, found = markers.insert(DATA[:size]), []
        received = channel(spec, seed=seed).apply(sent)[: len(sent)]
        for track in (kernels.track, _alignment._track_in_python):
            monkeypatch.setattr(_alignment, "_track", track)
            aligned = align(received, size, markers, LineModel())
            found.append((aligned.received.tolist(), aligned.drifts.tolist()))
        assert found[0] == found[1]


@pytest.mark.parametrize("name", ["rateless:0,fades=0.05", "rateless:1e-3,fades=0.2"])
def test_a_named_strength_survives_its_share_of_faded_bytes(name):
    frames, rng = framer(name), Random(0)
    share, length = float(name.rpartition("=")[2]), longest_payload(frames, 2500)
    for seed in range(5):
        wire = bytearray(frames.encode(noise(length, seed), 0))
        for _ in range(int(share * len(wire) / 50)):
            del wire[(at := rng.randrange(len(wire))) : at + 50]
        assert payloads(bytes(wire)) == [noise(length, seed)]


def test_a_share_of_fades_is_read_as_people_type_it_and_has_a_limit():
    assert framer("Rateless: 1e-2, fade=10%").name == "rateless:0.01,fades=0.1"
    assert framer("rateless:uart=1e-3,fades=.1").name == "rateless:uart=0.001,fades=0.1"
    with pytest.raises(ArgumentError, match=r"share of faded bytes of up to 0\.3, not 0\.5"):
        framer("rateless:0,fades=0.5")


def test_markers_that_are_all_alike_survive_a_run_shorter_than_their_spacing_before_filler():
    frames = framer("rateless:0.1,slips=0.03")
    wire = frames.encode(DATA[:1000], 0)
    for place in range(300, 3600, 700):
        assert payloads(wire[:place] + wire[place + 6 :]) == [DATA[:1000]]


def frames_after_a_pause(reader, piece):
    frames = list(reader.read_all(piece))
    if reader.missing_tail:
        reader.try_unfinished()
    return frames + list(reader.read_all(b""))


@pytest.mark.parametrize(("checks", "delivered_by"), [(erasure_checks(300), 0), (0, 2)])
def test_an_unfinished_frame_is_delivered_once_and_as_soon_as_it_decodes(checks, delivered_by):
    wire, stats = numbered_frame(Block(DATA, 0, 1, kept=True), checks), Stats()
    reader = LineReader(stats, 0)
    pieces = [wire[:-200], wire[-200:-100], wire[-100:]]
    heard = [[frame.payload for frame in frames_after_a_pause(reader, one)] for one in pieces]
    assert heard == [[DATA] if number == delivered_by else [] for number in range(3)]
    assert (stats.frames_delivered, stats.frames_failed, stats.bytes_skipped) == (1, 0, 0)
