"""This module estimates error rates and their 95% confidence intervals.

A rate is a weighted sum of counts over independent samples. Its variance is measured from those
samples, so errors that come in clusters widen the interval. The limits are quantiles of a gamma
distribution with the measured mean and variance. The upper limit allows for one more event (Fay and
Feuer, 1997).

If each event adds 1 to the count, this is the exact Poisson interval. That interval contains the
interval for a run that stops at a fixed number of events, so it is valid whichever limit stopped
the point.
"""

import math
from collections import Counter
from typing import NamedTuple


class Estimate(NamedTuple):
    """This is an estimated rate. `step` is the amount that one more event would add to it.

    To avoid underflow, `mean`, `variance` and `step` are in units of `scale`.
    """

    mean: float
    variance: float
    step: float
    scale: float

    @property
    def value(self) -> float:
        return self.mean * self.scale

    @property
    def events(self) -> float:
        """This is the number of independent events that would give the same precision."""
        return self.mean**2 / (self.variance + self.step**2) if self.mean else 0.0

    def interval(self, unsampled: float) -> tuple[float, float]:
        """Return the 95% limits. `unsampled` is the maximum that omitted strata could add."""
        mean, variance, step, scale = self
        # At a rate near 1, successes are the rare events, so the lower limit allows for one more.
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
    """Estimate the rate of the count `name`.

    Each stratum is given as its probability, its tally, and the number of bits or codewords
    sampled. If a stratum has had no event, its next event is assumed to add `worst` to the count.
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
        # A variance from few samples is itself uncertain, so it is widened by Student's t.
        widening = float(stdtrit(units - 1, 0.975)) / 1.959964 if units > 1 else 1.0
        weight = chance / scale / size
        mean += weight * total
        variance += (weight * widening) ** 2 * spread
        step = max(step, weight * event)
    return Estimate(mean, variance, step, scale)


def mean_interval(tally: Counter[str], name: str, count: int) -> tuple[float | None, ...]:
    """Return the mean of `count` measurements, and its 95% limits by Student's t.

    The limits are None for fewer than two measurements. The mean is None if there are none.
    """
    from scipy.special import stdtrit

    if count < 2:
        return tally[name] if count else None, None, None
    mean = tally[name] / count
    variance = max(0.0, tally[f"{name}^2"] - count * mean**2) / (count - 1)
    margin = float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count)
    return mean, max(0.0, mean - margin), mean + margin
