"""This module turns the received bytes of one body into odds for each bit that was sent.

A received bit is worth little if it lies in a burst, and it is out of place after a slip. The
receiver can see neither directly. So it runs the forward-backward algorithm over the line's state
and its drift. Each bit's odds use the decoder's soft bits for all the other bits. Bursts and slips
are therefore located more exactly as decoding goes on.

The body is cut into windows, which are processed independently. Each window follows a few drifts
around the one that the markers show. Those drifts are called its lanes.

Odds are P(1) / P(0), and a soft bit is P(0) - P(1). `hamnet/_native/forward_backward.c` is the same
pass in C.
"""

import math
from collections.abc import Generator
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from hamnet._native import accelerated
from hamnet.codes import Floats, Indices
from hamnet.framing.rateless._alignment import ERASED, Alignment, Received
from hamnet.framing.rateless._line_model import STATES, Evidence, LineModel
from hamnet.framing.rateless._markers import Markers, marked_size

LANES = 8
# A window gives odds for at least this many bytes, unless the body is shorter. Over many more
# bytes, the drift could leave the window's lanes.
_MIN_CORE_BYTES = 80
# A window also reads this many bytes on each side of its core, in which the state settles.
_MARGIN_BYTES = 12
# At a window's ends, a lane's weight falls by this factor for each byte by which its drift differs
# from the drift at the markers.
_WEIGHT_PER_LANE = 0.02
# This floor keeps every state possible. It also keeps the arithmetic out of the slow denormal
# range.
_MIN_WEIGHT = 1e-12
_MAX_ODDS = 5e4  # With greater odds, single precision is not enough for the decoder.

_Result = TypeVar("_Result")
# `Steps` is a computation that yields often, so that the event loop can run.
Steps = Generator[None, None, _Result]


class Windows(NamedTuple):
    """This tuple describes how a body is cut into windows.

    Window w gives odds for `core` bytes, starting at w * `core`. Its lane 0 has the drift
    `drifts[w]`. `ends` holds the weight of each state and lane at each window's start, and at its
    end.
    """

    drifts: Indices
    ends: Floats
    core: int
    margin: int
    period: int  # The period is the distance from one marker to the next, or 0 without markers.


def soft_bits_of(known: bytes) -> Floats:
    """Return the soft bits of known bytes: 1 for each 0 bit, and -1 for each 1 bit."""
    return 1 - 2 * np.unpackbits(np.frombuffer(known, np.uint8)).astype(np.float32)


class Body:
    """A body holds the bytes that arrived for `size` bytes that were sent with these markers."""

    def __init__(self, aligned: Alignment, size: int, markers: Markers, model: LineModel) -> None:
        self.size, spacing = size, markers.spacing
        self._received, drifts = aligned.received, aligned.drifts
        self._marked, self._places = spacing > 0, markers.body_places(size)
        self._marker_soft_bits = soft_bits_of(markers.values(size))
        # `_sources` maps each offset in the marked body to its byte in the unmarked body. The
        # markers are numbered on from the last of those bytes.
        self._sources = np.arange(marked_size(size, spacing))
        self._sources[np.concatenate([self._places, markers.places(size)])] = self._sources.copy()
        period = spacing + 1
        core = period * math.ceil(min(_MIN_CORE_BYTES, len(self._sources)) / period)
        count = math.ceil(len(self._sources) / core)
        bounds = drifts.take(np.arange(count + 1) * core // period, mode="clip")
        lanes = np.arange(LANES if spacing else 1)
        lowest = (bounds[:-1] + bounds[1:] + 1) // 2 - len(lanes) // 2
        expected = np.array([bounds[:-1], bounds[1:]]) - lowest
        weights = _WEIGHT_PER_LANE ** np.minimum(np.abs(lanes - expected[..., None]), LANES // 2)
        by_state = np.array([model.shares, np.ones(len(STATES))])
        ends = (by_state[:, None, :, None] * weights[:, :, None]).astype(np.float32)
        self._windows = Windows(
            lowest, ends.reshape(2, count, -1), core, _MARGIN_BYTES, period * self._marked
        )

    def odds(self, soft_bits: Floats, model: LineModel) -> Steps[tuple[Floats, Evidence]]:
        """Return the line's odds for each bit, and the evidence of what the line did.

        A bit's odds depend on the `soft_bits` of the other bits, but not on its own.
        """
        rows = (
            np.concatenate([soft_bits, self._marker_soft_bits])
            .reshape(-1, 8)
            .take(self._sources, axis=0)
        )
        chances, bers = model.steps(self._marked), model.bers.astype(np.float32)
        odds, usage, flips = np.empty_like(rows), np.empty_like(chances), np.empty_like(bers)
        steps = _forward_backward(
            self._received, rows, bers, chances, odds, usage, flips, *self._windows
        )
        # The C version has already finished, and returns None.
        yield from steps or ()
        evidence = Evidence.of_steps(chances * usage, flips, self._marked)
        return odds.take(self._places, axis=0).ravel(), evidence


def _forward_backward_in_python(
    received: Received,
    soft_bits: Floats,
    bers: Floats,
    chances: Floats,
    odds: Floats,
    usage: Floats,
    flips: Floats,
    drifts: Indices,
    ends: Floats,
    core: int,
    margin: int,
    period: int,
) -> Steps[None]:
    """Fill in `odds`, `flips` and `usage`.

    `flips` gets the expected number of bit errors in each state. `usage` gets the expected number
    of times that each kind of step was taken, divided by its chance.

    All windows advance together. The arrays are indexed by step first, and then by window.
    """
    count, states = ends.shape[1:]
    lanes, steps = states // len(STATES), np.arange(-margin, core + margin)
    places = steps[:, None] + core * np.arange(count)
    sent = _padded(soft_bits, places)
    bits = np.unpackbits(received.astype(np.uint8)).reshape(-1, 8).astype(np.float32)
    # For each lane, `arrived` marks the bits that arrived as 0, and then those that arrived as 1. A
    # missing or erased byte has neither mark.
    marks = np.hstack([1 - bits, bits]) * (received != ERASED)[:, None]
    arrived = _padded(marks, (places + drifts)[..., None] + np.arange(lanes))
    is_marker = steps % period == period - 1 if period else np.zeros(len(steps), bool)

    # `by_bit` is the likelihood of each value of each bit in each state, relative to a random bit.
    # `likelihoods` is the same ratio for the whole byte in each lane.
    agreement = np.concatenate([sent, -sent], axis=-1)[:, :, None]
    by_bit = 1 + (1 - 2 * bers)[:, None] * agreement
    scores = np.log(by_bit) @ arrived.swapaxes(-1, -2)
    likelihoods = np.exp(np.maximum(scores, math.log(_MIN_WEIGHT))).reshape(
        len(steps), count, states
    )

    yield
    shapes = _step_shapes(lanes)
    by_marker = (chances.reshape(2, -1) @ shapes).reshape(2, states, 2 * states)
    matrices = by_marker[is_marker.astype(int)]
    forward, backward = _run_recursions(likelihoods, matrices, ends)
    yield
    inner, real = slice(margin, margin + core), places[margin:-margin, :, None] < len(soft_bits)
    forward, backward, matrices = forward[inner], backward[inner], matrices[inner]
    weights = forward * (backward @ matrices)
    scale = real / weights.sum(axis=-1, keepdims=True)
    used = (backward * scale).swapaxes(1, 2) @ forward
    moves = [used[is_marker[inner] == kind].sum(axis=0).ravel() for kind in (False, True)]
    usage[:] = (moves @ shapes.T).ravel()

    # `came` is the chance that each bit arrived as 0 or as 1 in each state. The bit's own soft bit
    # is then divided out.
    kept = (weights[..., :states] * scale).reshape(core, count, len(STATES), lanes)
    came = kept @ arrived[inner]
    unheard = np.maximum(1 - (came[..., 0] + came[..., 8]).sum(axis=-1, keepdims=True), 0)
    came /= by_bit[inner]
    flips[:] = bers * (came * (1 - agreement[inner])).sum(axis=(0, 1, 3))
    right, wrong = (2 - 2 * bers) @ came, (2 * bers) @ came
    one = right[..., 8:] + wrong[..., :8] + unheard
    zero = right[..., :8] + wrong[..., 8:] + unheard
    odds[:] = (
        np.clip(one / zero, 1 / _MAX_ODDS, _MAX_ODDS)
        .swapaxes(0, 1)
        .reshape(-1, 8)[: len(soft_bits)]
    )


def _run_recursions(likelihoods: Floats, matrices: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Return the forward weights and the backward weights for each byte.

    There are two sets of forward weights: for a byte that arrives, and for one that is dropped.
    """
    steps, count, states = likelihoods.shape
    factors = np.concatenate([likelihoods, np.ones_like(likelihoods)], axis=-1).reshape(
        steps, count, 2, states
    )
    forward, backward = np.empty_like(factors), np.empty_like(likelihoods)
    total = np.ones((states, 1), np.float32)
    past, future = ends
    for step in range(steps):
        np.multiply(factors[step], past[:, None], out=forward[step])
        past = forward[step].reshape(count, -1) @ matrices[step].T
        past = past / (past @ total) + _MIN_WEIGHT
    for step in reversed(range(steps)):
        backward[step] = future
        both = future @ matrices[step]
        future = both[:, :states] * likelihoods[step] + both[:, states:]
        future = future / (future @ total) + _MIN_WEIGHT
    return forward.reshape(steps, count, -1), backward


@cache
def _step_shapes(lanes: int) -> Floats:
    """Return, for each kind of step, a matrix of the moves that it makes among states and drifts.

    A row stands for the next state and lane. A column stands for whether the byte is dropped, the
    state and the lane.
    """
    shapes = np.zeros((2, 2, 2, 2, 2, lanes, 2, 2, lanes), np.float32)
    for state, dropped, after, added in product(range(2), repeat=4):
        shift = np.eye(lanes, k=dropped - added)
        shapes[state, dropped, after, added, after, :, dropped, state] = shift
    return shapes.reshape(16, 2 * lanes * 4 * lanes)


def _padded(rows: Floats, places: Indices) -> Floats:
    """Return the rows at `places`, with zeros for each place that is out of range."""
    zeros = np.zeros((1, rows.shape[1]), np.float32)
    return np.concatenate([zeros, rows, zeros]).take(places + 1, axis=0, mode="clip")


if TYPE_CHECKING or not accelerated():
    _forward_backward = _forward_backward_in_python
else:
    from hamnet._native.kernels import forward_backward as _forward_backward
