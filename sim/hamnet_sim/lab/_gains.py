"""This module computes the coding gain of each curve that was measured against Eb/N0."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from hamnet_sim.lab._bounds import RANGES, crossing
from hamnet_sim.lab._curves import Curve, curves_of
from hamnet_sim.lab._labels import with_differences
from hamnet_sim.lab._measures import level_of
from hamnet_sim.lab._merging import Entry
from hamnet_sim.lab._point import Point, label_of
from hamnet_sim.lab.codes import Uncoded

DEFAULT_GAIN_AT = 1e-5


class Gain(NamedTuple):
    """This is one curve's coding gain at a target bit error rate (BER).

    `ebn0` is the Eb/N0 that the curve needs, in dB. `gain` is how much less that is than uncoded
    transmission needs. `source` says how `ebn0` was found.
    """

    label: str
    ebn0: float | None
    gain: float | None
    source: str


def coding_gains(entries: list[Entry], ber: float) -> list[Gain]:
    curves = curves_of(list(filter(_has_a_gain, entries)), by_value=True)
    gains = []
    for label, curve in zip(_labels(curves), curves, strict=True):
        needed, source = _required_ebn0(curve, ber)
        uncoded = _ebn0_for(curve.theory_of(Uncoded(), "ber_theory"), ber)
        gain = None if needed is None or uncoded is None else uncoded - needed
        gains.append(Gain(label, needed, gain, source))
    return gains


def _has_a_gain(entry: Entry) -> bool:
    """Return whether the point is of codewords on a single built-in channel, against Eb/N0.

    Chains and user-defined channels are recognised by having no capacity.
    """
    point, parameters = entry
    is_on_ebn0 = point.axis in ("awgn ebn0", "rayleigh ebn0")
    return is_on_ebn0 and point.capacity is not None and level_of(parameters) == "words"


def _labels(curves: list[Curve]) -> list[str]:
    """Return a label for each curve.

    Programs use the labels as keys, so they have the codes' typed names and not the legend's names.
    """
    firsts = [curve.points[0] for curve in curves]
    has_several = len({point.curve for point in firsts}) > 1
    names = [
        ("uncoded" if point.code == "none" else label_of(point))
        + f" on {_short_channel_name(point)}" * has_several
        for point in firsts
    ]
    # Only curves from merged results can share a name. Their conditions then distinguish them.
    facts = [
        {f"{key} of {name}": phrase for key, phrase in curve.facts.items()}
        for name, curve in zip(names, curves, strict=True)
    ]
    return with_differences(names, facts)


def _short_channel_name(point: Point) -> str:
    """Return the spec of the point's curve, or just the channel's name if nothing else is set."""
    name, _, values = point.curve.partition(":")
    return name if values.partition("=")[2] == "*" else point.curve


def _required_ebn0(curve: Curve, ber: float) -> tuple[float | None, str]:
    """Return the Eb/N0 at which the curve reaches `ber`, and how that was found."""
    if exact := curve.function("ber_theory"):
        return _ebn0_for(exact, ber), "exact theory"
    for left, right in pairwise(curve.points):
        if left.ber >= ber >= right.ber > 0 and left.ber > right.ber:
            assert left.x is not None
            assert right.x is not None
            fraction = math.log(left.ber / ber) / math.log(left.ber / right.ber)
            return left.x + fraction * (right.x - left.x), "between two points"
    if bound := curve.function("ber_bound"):
        return _ebn0_for(bound, ber), "union bound: the gain is no less"
    return None, "no two points with errors lie around it"


def _ebn0_for(rate_at: Callable[[float], float], ber: float) -> float | None:
    return crossing(lambda x: rate_at(x) - ber, *RANGES["awgn ebn0"])
