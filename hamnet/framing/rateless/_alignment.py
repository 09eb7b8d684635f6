"""This module uses a body's markers to put its received bytes back in their places.

The drift at a marker is the offset at which it arrived minus the offset at which it was sent. A
slip changes the drift by a byte or so. A run of lost or added bytes changes it by any amount, and
the markers within the run never come. Viterbi's algorithm finds the likeliest drift at each marker.
Its states are the drifts, and one more for a receiver that has lost its place.

The bytes from the last marker before a run to the first one after it become erasures. So the rest
of the decoder sees only slips. `hamnet/_native/track.c` is the same search in C.
"""

import math
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet._native import accelerated
from hamnet.codes import Bits, Floats, Indices
from hamnet.framing.rateless._line_model import CALM, LineModel
from hamnet.framing.rateless._markers import FILLER, Markers, marked_size

ERASED = -1
Received = NDArray[np.int16]  # Each item is a byte, or `ERASED`.

_LONGEST_SLIP = 3  # Slips may change the drift by this many bytes between two markers.
_LOST = np.iinfo(np.int32).min  # This stands for the drift at a marker that never came.
# A first, quick search follows a drift of up to 8 bytes either way, plus one for every 16 bytes of
# the body, plus the bytes that the body lacks. If that search finds a run, it is repeated with the
# maximum reach, which bounds its time and memory. Bytes beyond that drift are erased.
_MIN_REACH_BYTES = 8
_BYTES_PER_REACH = 16
_MAX_REACH_BYTES = 2048
_GARBLED_MARKER_SHARE = 0.01  # This share of markers is garbled, beyond those that slips explain.
_MAX_SLIP_CHANCE = 0.3  # The chance of a slip between two markers is taken to be at most this.
# The markers soon outweigh this guess at how often a run starts, so it need not be learned.
_RUNS_PER_BYTE = 3e-4
_END_SCORE = math.log(256)  # A known end is worth as much as a marker.


class Alignment(NamedTuple):
    """This is an aligned body. In `received`, each run is replaced by erasures of the size sent.

    `drifts` holds the drift that remains at the body's start, and at each marker. `runs` counts the
    runs, and `erased` their bytes.
    """

    received: Received
    drifts: Indices
    runs: int = 0
    erased: int = 0


def align(
    received: bytes, size: int, markers: Markers, model: LineModel, *, has_start: bool = True
) -> Alignment:
    """Align what arrived for a body of `size` bytes.

    `has_start` is false if its header was lost.
    """
    arrived, total = np.frombuffer(received, np.uint8), marked_size(size, markers.spacing)
    if not markers.spacing:
        return Alignment(arrived.astype(np.int16), np.zeros(1, np.int32))
    places = markers.places(size)
    widest = min(total, _MAX_REACH_BYTES)
    reach = min(widest, _MIN_REACH_BYTES + total // _BYTES_PER_REACH + total - len(arrived))
    drifts = _likeliest_drifts(arrived, size, markers, model, reach)
    if _in_runs(drifts).any() and markers.key is not None and widest > reach:
        drifts = _likeliest_drifts(arrived, size, markers, model, widest)
    bounds = np.concatenate([[0], places + 1])
    drifts[bounds + drifts > len(arrived) + _LONGEST_SLIP] = _LOST  # These markers never came.
    drifts[0] = 0 if has_start else _LOST
    return _erase_runs(arrived.astype(np.int16), bounds, drifts)


def _in_runs(drifts: Indices) -> NDArray[np.bool_]:
    """Return, for each stretch of bytes between two markers, whether a run touches it."""
    jumps = np.abs(np.diff(drifts.astype(np.int64))) > _LONGEST_SLIP
    return np.asarray(jumps | (drifts[1:] == _LOST))


def _erase_runs(arrived: Received, bounds: Indices, drifts: Indices) -> Alignment:
    """Replace each run with erasures.

    `bounds` holds the offset of the body's start, and the offset just after each marker.
    """
    in_runs = _in_runs(drifts)
    if not in_runs.any():
        return Alignment(arrived, drifts)
    edges = [0, *(np.flatnonzero(np.diff(in_runs)) + 1).tolist(), len(in_runs)]
    pieces, runs, erased = [], 0, 0
    for first, last in pairwise(edges):
        if in_runs[first]:
            pieces.append(np.full(bounds[last] - bounds[first], ERASED, np.int16))
            runs, erased = runs + 1, erased + len(pieces[-1])
        else:
            pieces.append(arrived[bounds[first] + drifts[first] : bounds[last] + drifts[last]])
    slipped = np.cumsum(np.where(in_runs, 0, np.diff(drifts)))
    remaining = np.concatenate([[0], slipped]).astype(np.int32)
    return Alignment(np.concatenate(pieces), remaining, runs, erased)


def _likeliest_drifts(
    arrived: Bits, size: int, markers: Markers, model: LineModel, reach: int
) -> Indices:
    """Return the drift at the body's start, and at each marker. None is beyond `reach`."""
    places, values = markers.places(size), np.frombuffer(markers.values(size), np.uint8)
    # Each score is a logarithm. A byte's score is its likelihood as a known byte, over its
    # likelihood as a random byte. The table is indexed by the XOR of the received byte and the
    # known byte.
    flips, ber = np.bitwise_count(np.arange(256)), model.bers[CALM]
    slipped = min(_MAX_SLIP_CHANCE, model.slips * markers.spacing)
    garbled = _GARBLED_MARKER_SHARE + slipped / 2
    byte_scores = np.log((1 - garbled) * 256 * ber**flips * (1 - ber) ** (8 - flips) + garbled)
    slip_scores = np.abs(np.arange(-_LONGEST_SLIP, _LONGEST_SLIP + 1)) * math.log(slipped / 2)

    # A body that lost bytes most likely ends where the next header copy begins, or where filler
    # does.
    as_filler = np.cumsum(byte_scores[arrived[::-1] ^ FILLER[0]])[::-1]
    ends = places[-1] + 1 + np.arange(-reach, reach + 1)
    end_scores = np.maximum(0, np.append(as_filler, 0).take(ends, mode="clip"))
    end_scores[ends == len(arrived)] = _END_SCORE * (len(arrived) <= places[-1])

    drifts = np.zeros(1 + len(places), np.int32)
    _track(
        arrived,
        places,
        values,
        byte_scores.astype(np.float32),
        slip_scores.astype(np.float32),
        end_scores.astype(np.float32),
        _jump_scores()[: len(ends)],
        math.log(_RUNS_PER_BYTE * markers.spacing),
        drifts[1:],
    )
    return drifts


@cache
def _jump_scores() -> Floats:
    """Return the score of a run that changes the drift by each amount.

    No length is typical, so each octave of lengths has the same chance.
    """
    chances = 1 / np.arange(1, 2 * _MAX_REACH_BYTES + 2)
    return np.asarray(np.log(chances / (2 * chances.sum())), np.float32)


def _track_in_python(
    received: Bits,
    places: Indices,
    values: Bits,
    byte_scores: Floats,
    slip_scores: Floats,
    end_scores: Floats,
    jump_scores: Floats,
    run_score: float,
    out: Indices,
) -> None:
    """Run Viterbi's algorithm, with a lane for each drift. A byte that is missing scores 0.

    Row n of `best` holds each lane's score after n markers. The lost state keeps only its best
    origin, which is the row and the lane at which the run began.
    """
    width, longest = len(end_scores), _LONGEST_SLIP
    reach, lanes = width // 2, np.arange(width)
    best = np.full((1 + len(places), width + 2 * longest), -np.inf, np.float32)
    rows = best[:, longest:-longest]
    rows[0, reach] = 0
    before = np.lib.stride_tricks.sliding_window_view(best, width, axis=1)
    lost, origin, history = np.float32(-np.inf), (0, reach), []
    for number, place in enumerate(places.tolist()):
        lane = int(rows[number].argmax())
        if rows[number, lane] + np.float32(run_score) > lost:
            lost, origin = rows[number, lane] + np.float32(run_score), (number, lane)
        history.append(origin)
        arriving = (before[number] + slip_scores[::-1, None]).max(axis=0)
        # After a run, a marker must still arrive later than the last one did.
        first = max(0, origin[1] + (places[origin[0] - 1] if origin[0] else -1) + 1 - place)
        jumps = lost + jump_scores[np.abs(lanes[first:] - origin[1])]
        arriving[first:] = np.maximum(arriving[first:], jumps)
        heard = received[max(0, place - reach) : place + reach + 1]
        arriving[max(0, reach - place) :][: len(heard)] += byte_scores[heard ^ values[number]]
        rows[number + 1] = arriving

    out[:] = _LOST
    finals = rows[-1] + end_scores
    row, lane = (len(places), int(finals.argmax())) if finals.max() >= lost else origin
    while row:
        out[row - 1] = lane - reach
        slips = best[row - 1, lane : lane + len(slip_scores)] + slip_scores[::-1]
        from_row, from_lane = history[row - 1]
        jump = rows[from_row, from_lane] + np.float32(run_score)
        last_place = places[from_row - 1] if from_row else -1
        may_jump = lane + places[row - 1] > from_lane + last_place
        if may_jump and jump + jump_scores[abs(lane - from_lane)] > slips.max():
            row, lane = from_row, from_lane
        else:
            row, lane = row - 1, lane + int(slips.argmax()) - longest


if TYPE_CHECKING or not accelerated():
    _track = _track_in_python
else:
    from hamnet._native.kernels import track as _track
