"""Rates and their 95% intervals.

A rate is a weighted sum of counts over independent samples, and its variance is measured from
those samples, so errors that come in clusters widen it. The limits are gamma quantiles with that
mean and variance, the upper one with room for one more event (Fay and Feuer, 1997). For unit
events this is the exact Poisson interval, which contains the interval for stopping at a count
of events, and so holds whichever rule stopped the point.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple


class Estimate(NamedTuple):
    """`events` is how many independent events would make it as precise."""

    value: float
    variance: float
    step: float  # what one more event would add

    @property
    def events(self) -> float:
        return self.value**2 / (self.variance + self.step**2) if self.value else 0.0

    def interval(self, unsampled: float = 0.0) -> tuple[float, float]:
        """`unsampled` is the most that strata which were left out could add."""
        value, variance, step = self
        # Near 1 it is the successes that are rare, and one more of those must be allowed for.
        low = _gamma(value, variance + step**2 * (value > 0.5), 0.025)
        high = _gamma(value + step, variance + step**2, 0.975)
        return min(low, value), min(1.0, high + unsampled)


def _gamma(mean: float, variance: float, p: float) -> float:
    from scipy.special import gammaincinv

    if not mean:
        return 0.0
    spread = max(variance / mean / mean, 1e-18)
    return float(mean * spread * gammaincinv(1 / spread, p))


def estimate(
    name: str, strata: Iterable[tuple[float, Counter[str], float]], most_in_a_word: int
) -> Estimate:
    """The rate of a count, from each stratum's chance, tally, and the size of what was sampled."""
    value = variance = step = 0.0
    for chance, tally, size in strata:
        total, squares, units = tally[name], tally[f"{name}^2"], tally["units"]
        spread = (squares - total**2 / units) * units / (units - 1) if units > 1 else squares
        # With no events seen, assume the worst of the next: that it takes a whole word.
        event = min(squares / total, max(spread / total, 1.0)) if total else most_in_a_word
        value += chance * total / size
        variance += (chance / size) ** 2 * max(0.0, spread)
        step = max(step, chance * event / size)
    return Estimate(value, variance, step)


def mean_interval(tally: Counter[str], name: str, count: int) -> tuple[float | None, ...]:
    """The mean of `count` measurements with Student's limits, where there are enough for them."""
    from scipy.special import stdtrit

    if count < 2:
        return tally[name] if count else None, None, None
    mean = tally[name] / count
    variance = max(0.0, tally[f"{name}^2"] - count * mean**2) / (count - 1)
    margin = float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count)
    return mean, max(0.0, mean - margin), mean + margin
