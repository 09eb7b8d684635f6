"""What the line is believed to do to each byte, learned from the frames that cross it.

The line is calm or in a burst, and each of these states has its own BER. A byte may be dropped, the
state may then change, and a byte of junk may follow. Those three chances depend on the state, and
on whether the byte is a marker. So one model covers plain flips, a radio's bursts, a modem that
loses bytes, and a UART that garbles a few bytes until it falls back into step.
"""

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
_REMEMBERED_TRIALS = _REMEMBERED_BYTES * _table((8, 8), (1, 1), (1, 1), (1, 1))
# Without markers no slip can be followed, so none is allowed for.
_POSSIBLE = {True: np.ones_like(_FIRST), False: _table((1, 1), (0, 0), (1, 1), (0, 0))}


def _choices(marker: int, state: int, dropped: int, after: int, added: int) -> list[int]:
    """A step's three places in a table of the events that do not happen, then of those that do."""
    cells = (
        (dropped, _DROP.start + marker, state),
        (state ^ after, _SWITCH.start + marker, state),
        (added, _ADD.start + marker, after),
    )
    return [int(np.ravel_multi_index(cell, (2, *_FIRST.shape))) for cell in cells]


# A step is what befalls one byte. They go by marker, state, dropped, next state and added.
_CHOICES = np.array([_choices(*step) for step in product(range(2), repeat=5)])


class Evidence(NamedTuple):
    """For each rate, how often its event happened, and how often it could have."""

    events: Table
    trials: Table

    @classmethod
    def of_calm_bytes(cls, size: float, flips: float) -> "Evidence":
        events, trials = np.zeros((2, *_FIRST.shape))
        events[_FLIP, CALM], trials[_FLIP, CALM] = flips, 8 * size
        return cls(events, trials)

    @classmethod
    def of_steps(cls, steps: Floats, flips: Floats, marked: bool) -> "Evidence":
        """`steps` counts how many bytes took each step."""
        counts = np.bincount(_CHOICES.ravel(), steps.repeat(_CHOICES.shape[1]), 2 * _FIRST.size)
        spared, events = counts.reshape(2, *_FIRST.shape)
        trials = spared + events
        events[_FLIP], trials[_FLIP] = flips, 8 * spared[_DROP].sum(axis=0)
        return cls(events, trials * _POSSIBLE[marked])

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
        weight = np.minimum(_REMEMBERED_EVENTS / self.rates, _REMEMBERED_TRIALS)
        rates = (weight * self.rates + evidence.events) / (weight + evidence.trials)
        return LineModel(np.minimum(np.maximum(rates, _LEAST), _MOST))

    def steps(self, marked: bool) -> Floats:
        """The chance of each step."""
        rates = self.rates * _POSSIBLE[marked]
        return np.asarray(np.array([1 - rates, rates], np.float32).take(_CHOICES).prod(axis=1))
