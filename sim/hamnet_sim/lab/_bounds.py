"""This module computes the Shannon limit and the normal approximation for the codes in a plot."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

from hamnet import ArgumentError
from hamnet_sim.channels import Channel, with_code_rate
from hamnet_sim.lab._curves import Curve
from hamnet_sim.lab._labels import Facts, channel_facts
from hamnet_sim.lab.theory import SOFT_DECODERS, capacity, normal_approximation

BOUNDS = ("capacity", "normal")
MAX_USEFUL_BOUND = 0.5  # A bound on an error rate is useless above this value.
_DECIBELS = (-50.0, 50.0)  # This is the whole range that a channel accepts.
# Bounds exist for these axes. Each range runs from the worst channel to the best.
RANGES = {
    **{f"{name} {key}": _DECIBELS for name in ("awgn", "rayleigh") for key in ("ebn0", "esn0")},
    "bsc p": (0.5, 0.0),
    "bec p": (1.0, 0.0),
}


class Bound(NamedTuple):
    """A bound is a theoretical limit to draw on a plot.

    For the Shannon limit, `x` is its position on the axis. For the normal approximation, `rate_at`
    gives the word error rate at any position, and `x` is where that rate is 1/2.
    """

    name: str
    facts: Facts
    x: float
    rate_at: Callable[[float], float] | None = None


def bound_for(curve: Curve, kind: str) -> Bound | None:
    """Return the bound for the curve's code size, channel and decoder input (hard or soft).

    `kind` is one of BOUNDS. The result is None if there is no such bound.
    """
    first = curve.points[0]
    if not curve.size or first.capacity is None or first.axis not in RANGES:
        return None
    (n, k), decoder = curve.size, first.decoder
    facts = channel_facts(first)
    if "modulation" in facts:
        facts["decisions"] = "soft" if decoder in SOFT_DECODERS else "hard"

    def channel_at(x: float) -> Channel:
        return with_code_rate(curve.channel_at(x), k / n)

    def rate_at(x: float) -> float:
        return normal_approximation(channel_at(x), decoder, n, k) or 0.0

    def shortfall(x: float) -> float:
        if kind == "normal":
            return rate_at(x) - MAX_USEFUL_BOUND
        return k / n - (capacity(channel_at(x), decoder, sees_erasures=True) or 0.0)

    with contextlib.suppress(ArgumentError):
        if k < n and (x := crossing(shortfall, *RANGES[first.axis])) is not None:
            if kind == "normal":
                return Bound(f"normal approximation ({n},{k})", facts, x, rate_at)
            return Bound(f"capacity at rate {k / n:.3g}", facts, x)
    return None


def crossing(excess: Callable[[float], float], worst: float, best: float) -> float | None:
    """Return the value between `worst` and `best` at which `excess` falls to 0, or None."""
    from scipy.optimize import bisect

    if not excess(worst) > 0 >= excess(best):
        return None
    return float(bisect(excess, worst, best, xtol=1e-7 * abs(best - worst)))
