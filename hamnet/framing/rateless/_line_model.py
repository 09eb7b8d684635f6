"""What the line is believed to do to each byte, learned from the frames that cross it.

The line is calm or in a burst, and each of these states has its own BER. A byte may be dropped, the
state may then change, and a byte of junk may follow. Those three chances depend on the state, and
on whether the byte is a marker. So one model covers plain flips, a radio's bursts, a modem that
loses bytes, and a UART that garbles a few bytes until it falls back into step.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet.codes import Floats

CALM, BURST = STATES = range(2)
Table = NDArray[np.float64]
_Pair = tuple[float, float]

# A rate's past counts for no more than this many events, or bytes: a line may change at any time.
_REMEMBERED_EVENTS, _REMEMBERED_BYTES = 10, 4096

# The rows of a table of rates. Each has a column for each state.
_FLIP = 0
_DROP, _SWITCH, _ADD = (slice(row, row + 2) for row in (1, 3, 5))  # for other bytes, for markers


def _table(flip: _Pair, drop: _Pair, switch: _Pair, add: _Pair) -> Table:
    return np.array([flip, drop, drop, switch, switch, add, add])


_FIRST = _table(flip=(1e-2, 0.4), drop=(1e-3, 0.1), switch=(2e-3, 0.3), add=(1e-3, 0.02))
# No rate falls so low that its return could not be noticed, or rises to where the states blur.
_LEAST = _table(flip=(2e-5, 0.2), drop=(2e-5, 1e-3), switch=(5e-5, 0.05), add=(2e-5, 1e-3))
_MOST = _table(flip=(0.2, 0.5), drop=(0.05, 0.6), switch=(0.06, 0.95), add=(0.05, 0.3))


class Evidence(NamedTuple):
    """For each rate, how often its event happened, and how often it could have."""

    events: Table
    trials: Table

    @classmethod
    def of_calm_bytes(cls, size: float, flips: float) -> "Evidence":
        events, trials = np.zeros_like(_FIRST), np.zeros_like(_FIRST)
        events[_FLIP, CALM], trials[_FLIP, CALM] = flips, 8 * size
        return cls(events, trials)

    @classmethod
    def of_steps(cls, steps: Table, flips: Floats, marked: bool) -> "Evidence":
        """`steps` counts what befell the bytes, by marker, state, dropped, next state and added."""
        events, trials = np.zeros_like(_FIRST), np.zeros_like(_FIRST)
        events[_FLIP], trials[_FLIP] = flips, 8 * steps[:, :, 0].sum(axis=(0, 2, 3))
        moves = steps.sum(axis=(2, 4))
        events[_SWITCH], trials[_SWITCH] = moves[:, STATES, STATES[::-1]], moves.sum(axis=2)
        if marked:
            events[_DROP], trials[_DROP] = steps[:, :, 1].sum(axis=(2, 3)), moves.sum(axis=2)
            events[_ADD], trials[_ADD] = steps[..., 1].sum(axis=(1, 2)), moves.sum(axis=1)
        return cls(events, trials)

    def calm_flips_only(self) -> "Evidence":
        return self.of_calm_bytes(self.trials[_FLIP, CALM] / 8, self.events[_FLIP, CALM])

    def plus(self, other: "Evidence") -> "Evidence":
        return Evidence(self.events + other.events, self.trials + other.trials)

    @property
    def flips(self) -> float:
        return float(self.events[_FLIP].sum())

    @property
    def dispersion(self) -> float:
        """The variance of the count of flips over its mean, if burst lengths are geometric."""
        calm, in_bursts = self.events[_FLIP]
        bursts = max(1.0, self.events[_SWITCH][:, CALM].sum())
        return max(1.0, float((calm + 2 * in_bursts**2 / bursts) / max(1.0, self.flips)))

    @property
    def slips(self) -> float:
        return float(self.events[_DROP].sum() + self.events[_ADD].sum())


class LineModel(NamedTuple):
    rates: Table = _FIRST

    @property
    def bers(self) -> Table:
        """Of each state."""
        return np.asarray(self.rates[_FLIP])

    @property
    def slips(self) -> float:
        """About how many bytes are dropped or added for each that is sent."""
        switch, slip = self.rates[_SWITCH][0], self.rates[_DROP][0] + self.rates[_ADD][0]
        return float(slip @ switch[::-1] / switch.sum())

    @property
    def shares(self) -> Table:
        """Of the time spent in each state."""
        switch = self.rates[_SWITCH][0]
        return np.asarray(switch[::-1] / switch.sum())

    def after(self, evidence: Evidence) -> "LineModel":
        """One step of Baum and Welch's algorithm, with this model as the prior."""
        weight = np.minimum(_REMEMBERED_EVENTS / self.rates, _REMEMBERED_BYTES)
        weight[_FLIP] = np.minimum(_REMEMBERED_EVENTS / self.bers, 8 * _REMEMBERED_BYTES)
        rates = (weight * self.rates + evidence.events) / (weight + evidence.trials)
        return LineModel(np.clip(rates, _LEAST, _MOST))

    def steps(self, marked: bool) -> Table:
        """The chance of each step, by marker, state, dropped, next state and added."""
        drop, add = (self.rates[rows] * marked for rows in (_DROP, _ADD))
        dropped, added = (np.stack([1 - rate, rate], axis=-1) for rate in (drop, add))
        switch = self.rates[_SWITCH][..., None]
        moves = np.where(np.eye(len(STATES)), 1 - switch, switch)
        return np.asarray(np.einsum("msd,mst,mta->msdta", dropped, moves, added))


@cache
def step_shapes(lanes: int) -> Floats:
    """For each kind of step, a matrix of the moves that it makes among states and drifts.

    Rows are the next state and lane. Columns are whether the byte is dropped, the state and lane.
    """
    shapes = np.zeros((2, 2, 2, 2, 2, lanes, 2, 2, lanes), np.float32)
    for state, dropped, after, added in product(range(2), repeat=4):
        shift = np.eye(lanes, k=dropped - added)
        shapes[state, dropped, after, added, after, :, dropped, state] = shift
    return shapes.reshape(16, 2 * lanes * 4 * lanes)
