"""From the bytes of one body to odds for each bit that was sent.

This is the forward-backward algorithm over the line's state and its drift. Each bit's odds take in
what the decoder believes of all other bits, so that bursts and slips are pinned down as it goes.

The body is cut into windows, which are worked on apart. Each follows a few drifts, its lanes,
around the one that the markers show. `hamnet/_native/weigh.c` is the same pass in C.
"""

import math
from collections.abc import Generator
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from hamnet._native import accelerated
from hamnet.codes import Bits, Floats, Indices
from hamnet.framing.rateless._line_model import CALM, STATES, Evidence, LineModel
from hamnet.framing.rateless._markers import MARKER, body_places, marked_size, track_drift

LANES = 8
_LEAST_CORE = 80  # bytes whose odds a window gives; over many more, the drift could leave its lanes
_MARGIN = 12  # bytes before and after those, in which the state settles
_DOUBT_PER_LANE = 0.02  # the odds, at a window's ends, of a drift one off that at the markers
_FLOOR = 1e-12  # keeps every state possible, and the arithmetic out of the slow denormal range
_SUREST = 5e4  # odds; beyond this, single precision fails the decoder

_Result = TypeVar("_Result")
Steps = Generator[None, None, _Result]  # work that yields often, so that the event loop can run


class Windows(NamedTuple):
    """Window w gives odds for `core` bytes from w * `core`. Its lane 0 has the drift `drifts[w]`.

    `ends` holds the weight of each state and lane at each window's start, and at its end.
    """

    drifts: Indices
    ends: Floats
    core: int
    margin: int
    period: int  # from one marker to the next, or 0


def leans_of(known: bytes) -> Floats:
    return 1 - 2 * np.unpackbits(np.frombuffer(known, np.uint8)).astype(np.float32)


_MARKER_LEANS = leans_of(bytes([MARKER]))


class Body:
    """The bytes that arrived for a body of `size` bytes, with a marker after each `spacing`."""

    def __init__(self, received: bytes, size: int, spacing: int, model: LineModel) -> None:
        self.size = size
        self._received, self._marked = np.frombuffer(received, np.uint8), spacing > 0
        self._places = body_places(size, spacing)
        # For each place, its byte of the body. A marker's is the one after the last.
        self._sources = np.full(marked_size(size, spacing), size)
        self._sources[self._places] = np.arange(size)
        period = spacing + 1
        core = period * math.ceil(min(_LEAST_CORE, len(self._sources)) / period)
        count = math.ceil(len(self._sources) / core)
        if spacing:
            drifts = track_drift(self._received, size, spacing, model.bers[CALM], model.slips)
            bounds = drifts.take(np.arange(count + 1) * core // period, mode="clip")
        else:
            bounds = np.zeros(count + 1, np.int32)
        lanes = np.arange(LANES if spacing else 1)
        lowest = (bounds[:-1] + bounds[1:] + 1) // 2 - len(lanes) // 2
        expected = np.array([bounds[:-1], bounds[1:]]) - lowest
        weights = _DOUBT_PER_LANE ** np.minimum(np.abs(lanes - expected[..., None]), LANES // 2)
        by_state = np.array([model.shares, np.ones(len(STATES))])
        ends = (by_state[:, None, :, None] * weights[:, :, None]).astype(np.float32)
        self._windows = Windows(
            lowest, ends.reshape(2, count, -1), core, _MARGIN, period * self._marked
        )

    def odds(self, leans: Floats, model: LineModel) -> Steps[tuple[Floats, Evidence]]:
        """The line's odds for each bit, given the `leans` of the others, and what the line did."""
        rows = np.concatenate([leans, _MARKER_LEANS]).reshape(-1, 8).take(self._sources, axis=0)
        chances, bers = model.steps(self._marked), model.bers.astype(np.float32)
        odds, usage, flips = np.empty_like(rows), np.empty_like(chances), np.empty_like(bers)
        steps = _weigh(self._received, rows, bers, chances, odds, usage, flips, *self._windows)
        yield from steps or ()  # in C it is done already
        evidence = Evidence.of_steps(chances * usage, flips, self._marked)
        return odds.take(self._places, axis=0).ravel(), evidence


def _weigh_in_python(
    received: Bits,
    leans: Floats,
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
    """Fill in `odds`, each state's expected `flips`, and the `usage` of each step over its chance.

    All windows take their steps together. Arrays go by step, then window.
    """
    count, states = ends.shape[1:]
    lanes, steps = states // len(STATES), np.arange(-margin, core + margin)
    places = steps[:, None] + core * np.arange(count)
    sent = _padded(leans, places)
    bits = np.unpackbits(received).reshape(-1, 8).astype(np.float32)
    # For each lane, which of the bits arrived as 0, then which as 1. A missing byte has neither.
    arrived = _padded(np.hstack([1 - bits, bits]), (places + drifts)[..., None] + np.arange(lanes))
    is_marker = steps % period == period - 1 if period else np.zeros(len(steps), bool)

    # How much likelier than random each state makes each value of each bit, and so each lane.
    agreement = np.concatenate([sent, -sent], axis=-1)[:, :, None]
    by_bit = 1 + (1 - 2 * bers)[:, None] * agreement
    scores = np.log(by_bit) @ arrived.swapaxes(-1, -2)
    fits = np.exp(np.maximum(scores, math.log(_FLOOR))).reshape(len(steps), count, states)

    yield
    shapes = _step_shapes(lanes)
    by_marker = (chances.reshape(2, -1) @ shapes).reshape(2, states, 2 * states)
    matrices = by_marker[is_marker.astype(int)]
    forward, backward = _forward_backward(fits, matrices, ends)
    yield
    inner, real = slice(margin, margin + core), places[margin:-margin, :, None] < len(leans)
    forward, backward, matrices = forward[inner], backward[inner], matrices[inner]
    weights = forward * (backward @ matrices)
    scale = real / weights.sum(axis=-1, keepdims=True)
    used = (backward * scale).swapaxes(1, 2) @ forward
    moves = [used[is_marker[inner] == kind].sum(axis=0).ravel() for kind in (False, True)]
    usage[:] = (moves @ shapes.T).ravel()

    # The chance that each bit came as 0 or as 1 in each state, with its own lean taken out.
    kept = (weights[..., :states] * scale).reshape(core, count, len(STATES), lanes)
    came = kept @ arrived[inner]
    unheard = np.maximum(1 - (came[..., 0] + came[..., 8]).sum(axis=-1, keepdims=True), 0)
    came /= by_bit[inner]
    flips[:] = bers * (came * (1 - agreement[inner])).sum(axis=(0, 1, 3))
    right, wrong = (2 - 2 * bers) @ came, (2 * bers) @ came
    one = right[..., 8:] + wrong[..., :8] + unheard
    zero = right[..., :8] + wrong[..., 8:] + unheard
    odds[:] = np.clip(one / zero, 1 / _SUREST, _SUREST).swapaxes(0, 1).reshape(-1, 8)[: len(leans)]


def _forward_backward(fits: Floats, matrices: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """For each byte: the past's weights if it arrives and if it is dropped, and the future's."""
    steps, count, states = fits.shape
    factors = np.concatenate([fits, np.ones_like(fits)], axis=-1).reshape(steps, count, 2, states)
    forward, backward = np.empty_like(factors), np.empty_like(fits)
    total = np.ones((states, 1), np.float32)
    past, future = ends
    for step in range(steps):
        np.multiply(factors[step], past[:, None], out=forward[step])
        past = forward[step].reshape(count, -1) @ matrices[step].T
        past = past / (past @ total) + _FLOOR
    for step in reversed(range(steps)):
        backward[step] = future
        both = future @ matrices[step]
        future = both[:, :states] * fits[step] + both[:, states:]
        future = future / (future @ total) + _FLOOR
    return forward.reshape(steps, count, -1), backward


@cache
def _step_shapes(lanes: int) -> Floats:
    """For each kind of step, a matrix of the moves that it makes among states and drifts.

    Rows are the next state and lane. Columns are whether the byte is dropped, the state and lane.
    """
    shapes = np.zeros((2, 2, 2, 2, 2, lanes, 2, 2, lanes), np.float32)
    for state, dropped, after, added in product(range(2), repeat=4):
        shift = np.eye(lanes, k=dropped - added)
        shapes[state, dropped, after, added, after, :, dropped, state] = shift
    return shapes.reshape(16, 2 * lanes * 4 * lanes)


def _padded(rows: Floats, places: Indices) -> Floats:
    """The rows at these places, and zeros where there are none."""
    zeros = np.zeros((1, rows.shape[1]), np.float32)
    return np.concatenate([zeros, rows, zeros]).take(places + 1, axis=0, mode="clip")


if TYPE_CHECKING or not accelerated():
    _weigh = _weigh_in_python
else:
    from hamnet._native.kernels import weigh as _weigh
