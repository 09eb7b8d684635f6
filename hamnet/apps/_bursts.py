"""This module finds the bursts in an error mask, and tests whether chance explains them.

Independent errors also fall close together: at a BER of 0.01, one error in 50 starts a "burst". The
gaps between independent errors follow a geometric distribution. So the test counts the short gaps,
and compares that count with what the BER alone predicts.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet.apps._alignment import SLICE
from hamnet.codes import Bits

BURST_GAP = 16  # Errors at most this many bits apart belong to one event.
_BURST_ERRORS = 3  # An event with this many errors is a burst.
# The test mistakes independent errors for bursts in at most this fraction of measurements.
_FALSE_ALARMS = 1e-3


class Bursts(NamedTuple):
    """The mask has `number` bursts, where independent errors would give about `by_chance`.

    `longest` is in bits. `are_bunched` is true if the errors cluster more than chance explains.
    """

    number: int
    longest: int
    by_chance: float
    are_bunched: bool


def find_bursts(mask: Bits, errors: int) -> Bursts:
    """Describe a mask in which `errors` bits are set."""
    ber = errors / (8 * len(mask))
    near = _fraction_of_gaps_up_to(BURST_GAP, ber)
    by_chance = errors * (1 - near) * near ** (_BURST_ERRORS - 1)
    return Bursts(*_count(mask), by_chance, 0 < ber < 1 and _are_bunched(mask, errors, ber))


def _positions(mask: Bits) -> Iterator[NDArray[np.intp]]:
    """Yield the bit positions of the errors, a slice at a time."""
    for start in range(0, len(mask), SLICE):
        bits = np.unpackbits(mask[start : start + SLICE], bitorder="little")
        yield 8 * start + np.flatnonzero(bits)


def _count(mask: Bits) -> tuple[int, int]:
    """Return the number of bursts, and the length of the longest in bits."""
    count = longest = 0
    # These describe the latest event, which the next slice may extend.
    first = last = -2 * BURST_GAP
    errors = 0
    for positions in _positions(mask):
        where = np.concatenate([[last], positions])
        heads = np.concatenate([[0], 1 + np.flatnonzero(np.diff(where) > BURST_GAP)])
        sizes = np.diff(heads, append=len(where))
        firsts, lasts = where[heads], where[heads + sizes - 1]
        firsts[0], sizes[0] = first, sizes[0] + errors - 1
        spans = (lasts - firsts + 1)[sizes >= _BURST_ERRORS]
        count += len(spans) - (errors >= _BURST_ERRORS)  # That event may have been counted before.
        longest = max(longest, int(spans.max(initial=0)))
        first, last, errors = int(firsts[-1]), int(lasts[-1]), int(sizes[-1])
    return count, longest


def _are_bunched(mask: Bits, errors: int, ber: float) -> bool:
    """Test for too many short gaps at two scales: that of a burst, and that of a varying BER."""
    median_gap = math.ceil(math.log(0.5) / math.log1p(-ber))
    short_gaps = dict.fromkeys([BURST_GAP, median_gap], 0)
    latest = np.empty(0, np.intp)
    for positions in _positions(mask):
        where = np.concatenate([latest, positions])
        gaps, latest = np.diff(where), where[-1:]
        for limit in short_gaps:
            short_gaps[limit] += int(np.count_nonzero(gaps <= limit))
    return any(
        _binomial_tail(count, errors - 1, _fraction_of_gaps_up_to(limit, ber))
        < _FALSE_ALARMS / len(short_gaps)
        for limit, count in short_gaps.items()
    )


def _fraction_of_gaps_up_to(bits: int, ber: float) -> float:
    return 1 - (1 - ber) ** bits


def _binomial_tail(hits: int, trials: int, chance: float) -> float:
    """Return Chernoff's upper bound on the probability of at least `hits` successes."""
    if hits <= trials * chance:
        return 1.0
    misses = trials - hits
    exponent = hits * math.log(hits / (trials * chance))
    if misses:
        exponent += misses * math.log(misses / (trials * (1 - chance)))
    return math.exp(-exponent)
