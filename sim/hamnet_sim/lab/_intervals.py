"""Rates and their 95% intervals.

A rate is a weighted sum of counts over independent samples, and its variance is measured from
those samples, so errors that come in clusters widen it. The limits are gamma quantiles with that
mean and variance, the upper one with room for one more event (Fay and Feuer, 1997). For unit
events this is the exact Poisson interval, which contains the interval for stopping at a count
of events, and so holds whichever rule stopped the point.
"""

import math
from collections import Counter
from typing import NamedTuple


class Estimate(NamedTuple):
    """`step` is what one more event would add. All are in units of `scale`, against underflow."""

    mean: float
    variance: float
    step: float
    scale: float

    @property
    def value(self) -> float:
        return self.mean * self.scale

    @property
    def events(self) -> float:
        """How many independent events would make it as precise."""
        return self.mean**2 / (self.variance + self.step**2) if self.mean else 0.0

    def interval(self, unsampled: float) -> tuple[float, float]:
        """`unsampled` is the most that strata which were left out could add."""
        mean, variance, step, scale = self
        # Near 1 it is the successes that are rare, and one more of those must be allowed for.
        low = _gamma(mean, variance + step**2 * (self.value > 0.5), 0.025)
        high = _gamma(mean + step, variance + step**2, 0.975)
        return min(low, mean) * scale, min(1.0, high * scale + unsampled)


def _gamma(mean: float, variance: float, p: float) -> float:
    from scipy.special import gammaincinv

    if not mean:
        return 0.0
    spread = max(variance / mean / mean, 1e-18)
    return float(mean * spread * gammaincinv(1 / spread, p))


def estimate(name: str, strata: list[tuple[float, Counter[str], int]], worst: int) -> Estimate:
    """The rate of a count, from each stratum's chance, tally, and the size of what was sampled.

    Where no event has been seen, the next is assumed to add `worst` to the count.
    """
    from scipy.special import stdtrit

    mean = variance = step = 0.0
    scale = max(chance for chance, _, _ in strata) or 1.0
    for chance, tally, size in strata:
        total, squares, units = tally[name], tally[f"{name}^2"], tally["units"]
        spread = (
            max(0.0, squares - total**2 / units) * units / (units - 1) if units > 1 else squares
        )
        event = min(squares / total, max(spread / total, 1.0)) if total else worst
        # A variance measured from few samples is itself in doubt, by Student's factor.
        doubt = float(stdtrit(units - 1, 0.975)) / 1.959964 if units > 1 else 1.0
        weight = chance / scale / size
        mean += weight * total
        variance += (weight * doubt) ** 2 * spread
        step = max(step, weight * event)
    return Estimate(mean, variance, step, scale)


def mean_interval(tally: Counter[str], name: str, count: int) -> tuple[float | None, ...]:
    """The mean of `count` measurements with Student's limits, where there are enough for them."""
    from scipy.special import stdtrit

    if count < 2:
        return tally[name] if count else None, None, None
    mean = tally[name] / count
    variance = max(0.0, tally[f"{name}^2"] - count * mean**2) / (count - 1)
    margin = float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count)
    return mean, max(0.0, mean - margin), mean + margin
