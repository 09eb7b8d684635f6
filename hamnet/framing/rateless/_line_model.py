"""This module learns a hidden Markov model of the line from the frames that cross it.

The soft decoder needs to know how likely each kind of damage is, and that differs from line to
line. In the model, the line is either calm or in a burst. Each of these states has its own BER.

Each byte takes one step: the byte may be dropped, the state may then change, and a junk byte may
follow. Those three chances depend on the state, and on whether the byte is a marker. So one model
covers independent bit errors, a radio's bursts, a modem that loses bytes, and a UART that garbles a
few bytes until it resynchronises.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet.codes import Floats

STATES = range(2)
CALM = 0  # State 1 is a burst.
Table = NDArray[np.float64]
_Pair = tuple[float, float]

# A line may change at any time. So the history of each rate has the weight of at most this many
# events, and of at most this many bytes.
_REMEMBERED_EVENTS = 10
_REMEMBERED_BYTES = 4096
# If bit errors are this many times as common as expected, the past counts no more than the present.
_SURPRISE_FACTOR = 10

# These constants index the rows of a table of rates, which has a column for each state. Each slice
# has a row for ordinary bytes and then a row for markers.
_FLIP = 0
_DROP = slice(1, 3)
_SWITCH = slice(3, 5)
_ADD = slice(5, 7)


def _table(flip: _Pair, drop: _Pair, switch: _Pair, add: _Pair) -> Table:
    return np.array([flip, drop, drop, switch, switch, add, add])


_INITIAL_RATES = _table(flip=(1e-2, 0.4), drop=(1e-3, 0.1), switch=(2e-3, 0.3), add=(1e-3, 0.02))
# The lower bounds keep each rate high enough for the model to notice when its event returns. The
# upper bounds keep the two states distinct.
_MIN_RATES = _table(flip=(2e-5, 0.2), drop=(2e-5, 1e-3), switch=(5e-5, 0.05), add=(2e-5, 1e-3))
_MAX_RATES = _table(flip=(0.2, 0.5), drop=(0.05, 0.6), switch=(0.06, 0.95), add=(0.05, 0.3))
_REMEMBERED_TRIALS = _REMEMBERED_BYTES * _table((8, 8), (1, 1), (1, 1), (1, 1))
# This mask is keyed by whether the body has markers. Without markers no slip can be tracked, so the
# model allows none.
_POSSIBLE = {True: np.ones_like(_INITIAL_RATES), False: _table((1, 1), (0, 0), (1, 1), (0, 0))}


def _choices(marker: int, state: int, dropped: int, after: int, added: int) -> list[int]:
    """Return the flat indices of a step's three choices: to drop, to switch state and to add.

    They index two stacked tables of rates. The first is for events that do not happen, and the
    second is for events that do.
    """
    cells = (
        (dropped, _DROP.start + marker, state),
        (state ^ after, _SWITCH.start + marker, state),
        (added, _ADD.start + marker, after),
    )
    return [int(np.ravel_multi_index(cell, (2, *_INITIAL_RATES.shape))) for cell in cells]


# A step is what happens to one byte. Steps are ordered by marker, state, dropped, next state and
# added.
_CHOICES = np.array([_choices(*step) for step in product(range(2), repeat=5)])


class Evidence(NamedTuple):
    """Evidence counts, for each rate, how often its event happened and how often it could have."""

    events: Table
    trials: Table

    @classmethod
    def of_calm_bytes(cls, size: float, flips: float) -> "Evidence":
        events, trials = np.zeros((2, *_INITIAL_RATES.shape))
        events[_FLIP, CALM], trials[_FLIP, CALM] = flips, 8 * size
        return cls(events, trials)

    @classmethod
    def of_steps(cls, steps: Floats, flips: Floats, marked: bool) -> "Evidence":
        """Build the evidence from `steps`, which counts how many bytes took each step."""
        counts = np.bincount(
            _CHOICES.ravel(), steps.repeat(_CHOICES.shape[1]), 2 * _INITIAL_RATES.size
        )
        spared, events = counts.reshape(2, *_INITIAL_RATES.shape)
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
        """The dispersion is the variance of the count of bit errors, divided by its mean.

        The estimate assumes that burst lengths are geometric.
        """
        calm, in_bursts = self.events[_FLIP]
        bursts = max(1.0, self.events[_SWITCH][:, CALM].sum())
        return max(1.0, float((calm + 2 * in_bursts**2 / bursts) / max(1.0, self.flips)))

    @property
    def slips(self) -> float:
        return float(self.events[_DROP].sum() + self.events[_ADD].sum())


class LineModel(NamedTuple):
    """A model holds the table of rates that has been learned for one line."""

    rates: Table = _INITIAL_RATES

    @property
    def bers(self) -> Table:
        """This array holds the BER of each state."""
        return np.asarray(self.rates[_FLIP])

    @property
    def slips(self) -> float:
        """This rate estimates how many bytes are dropped or added for each byte that is sent."""
        switch, slip = self.rates[_SWITCH][0], self.rates[_DROP][0] + self.rates[_ADD][0]
        return float(slip @ switch[::-1] / switch.sum())

    @property
    def shares(self) -> Table:
        """This array holds the share of the time that the line spends in each state."""
        switch = self.rates[_SWITCH][0]
        return np.asarray(switch[::-1] / switch.sum())

    def after(self, evidence: Evidence) -> "LineModel":
        """Return the model after one Baum-Welch update, with this model as the prior."""
        weight = np.minimum(_REMEMBERED_EVENTS / self.rates, _REMEMBERED_TRIALS)
        is_surprising = evidence.events > _SURPRISE_FACTOR * (1 + self.rates * evidence.trials)
        weight[_FLIP] = np.where(is_surprising, evidence.trials, weight)[_FLIP]
        rates = (weight * self.rates + evidence.events) / (weight + evidence.trials)
        return LineModel(np.minimum(np.maximum(rates, _MIN_RATES), _MAX_RATES))

    def steps(self, marked: bool) -> Floats:
        """Return the chance of each step."""
        rates = self.rates * _POSSIBLE[marked]
        return np.asarray(np.array([1 - rates, rates], np.float32).take(_CHOICES).prod(axis=1))
