"""Points gathered into curves, with the theory between them, and the coding gains."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from hamnet import ArgumentError
from hamnet.codes import defined_by
from hamnet_sim.channels import sweep
from hamnet_sim.lab._point import Point, label_of
from hamnet_sim.lab.codes import BlockCode, Uncoded, WordCode, named_code
from hamnet_sim.lab.theory import theory

DEFAULT_GAIN_AT = 1e-5
_DECIBELS = (-50.0, 50.0)  # all that a channel takes
_HALVINGS = 20  # of that range, to a ten-thousandth of a decibel
_AGREEMENT = 1e-3  # a spreadsheet may have rounded what was saved


@dataclass
class Curve:
    """One code and decoder, on channels that differ in one value. `code` is set if it is known."""

    label: str
    points: list[Point]
    code: WordCode | None

    def function(self, field: str) -> Callable[[float], float] | None:
        """A field of the theory for any value, if what this gives agrees with the points."""
        first, code = self.points[0], self.code
        if not code or first.x is None or (saved := getattr(first, field, None)) is None:
            return None
        calculated = _calculating(code, first, field)
        with contextlib.suppress(ArgumentError):
            if math.isclose(calculated(first.x), saved, rel_tol=_AGREEMENT):
                return calculated
        return None


def _calculating(code: WordCode, point: Point, field: str) -> Callable[[float], float]:
    def calculated(x: float) -> float:
        if "mask" in point.curve:
            raise ArgumentError("a saved name must not make a file be read")
        channel = sweep(point.curve.replace("=*", f"={float(x)!r}"))[0].channel
        return getattr(theory(code, point.decoder, channel), field) or 0.0

    return calculated


def curves_of(points: list[Point], parameters: dict[str, Any], *, by_value: bool) -> list[Curve]:
    """Unless they go `by_value`, a code's points on all channels are one curve, with no code."""
    has_several = by_value and len({point.curve for point in points}) > 1
    groups: dict[str, list[Point]] = {}
    for point in points:
        label = "uncoded" if point.code == "none" else label_of(point)
        groups.setdefault(label + f" on {_short(point)}" * has_several, []).append(point)
    if not by_value:
        return [Curve(label, group, None) for label, group in groups.items()]
    return [
        Curve(label, sorted(group, key=lambda p: p.x or 0), _code_of(group[0].code, parameters))
        for label, group in groups.items()
    ]


def _short(point: Point) -> str:
    """Its curve's spec, or only the channel's name if the rest says nothing."""
    name, _, values = point.curve.partition(":")
    return name if values.partition("=")[2] == "*" else point.curve


def _code_of(name: str, parameters: dict[str, Any]) -> WordCode | None:
    with contextlib.suppress(ArgumentError, AttributeError, TypeError):
        if parameters.get("level", "words") == "words":
            definition = parameters.get("matrices", {}).get(name)
            return (
                BlockCode(defined_by(definition), name, is_named=False)
                if definition
                else named_code(name)
            )
    return None


class Gain(NamedTuple):
    """The Eb/N0 that a curve needs, how much less that is than uncoded, and how it was found."""

    label: str
    ebn0: float | None
    gain: float | None
    source: str


def coding_gains(points: list[Point], parameters: dict[str, Any], ber: float) -> list[Gain]:
    if parameters.get("level", "words") != "words":
        return []
    on_bpsk = [
        p for p in points if p.axis.endswith(" ebn0") and "+" not in p.curve.replace("e+", "")
    ]
    gains = []
    for curve in curves_of(on_bpsk, parameters, by_value=True):
        needed, source = _needed(curve, ber)
        uncoded = _crossing(_calculating(Uncoded(), curve.points[0], "ber_theory"), ber)
        gain = None if needed is None or uncoded is None else uncoded - needed
        gains.append(Gain(curve.label, needed, gain, source))
    return gains


def _needed(curve: Curve, ber: float) -> tuple[float | None, str]:
    if exact := curve.function("ber_theory"):
        return _crossing(exact, ber), "exact theory"
    for left, right in pairwise(curve.points):
        if left.ber >= ber >= right.ber > 0 and left.ber > right.ber:
            assert left.x is not None
            assert right.x is not None
            share = math.log(left.ber / ber) / math.log(left.ber / right.ber)
            return left.x + share * (right.x - left.x), "between two points"
    if bound := curve.function("ber_bound"):
        return _crossing(bound, ber), "union bound: the gain is no less"
    return None, "no two points with errors lie around it"


def _crossing(rate_at: Callable[[float], float], ber: float) -> float | None:
    low, high = _DECIBELS
    if not rate_at(low) > ber >= rate_at(high):
        return None
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if rate_at(middle) > ber else (low, middle)
    return high
