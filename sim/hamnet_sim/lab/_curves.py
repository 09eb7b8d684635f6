"""This module groups points into curves, and computes the theory between the measured points."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hamnet import ArgumentError
from hamnet.codes import defined_by
from hamnet_sim.channels import Channel, sweep
from hamnet_sim.lab._labels import Facts, channel_facts, saved_entry
from hamnet_sim.lab._measures import level_of
from hamnet_sim.lab._merging import Entry
from hamnet_sim.lab._point import Point, label_of
from hamnet_sim.lab.codes import BlockCode, WordCode, named_code
from hamnet_sim.lab.theory import theory

# Saved theory must match to this relative tolerance, because a spreadsheet may have rounded it.
_AGREEMENT = 1e-3
_MAX_CODE_LENGTH = 1 << 20


@dataclass
class Curve:
    """A curve is one code and decoder, on channels that differ in one parameter.

    All its points were measured under the same conditions, which `facts` lists.
    """

    points: list[Point]
    facts: Facts
    parameters: dict[str, Any]

    @cached_property
    def code(self) -> WordCode | None:
        """This is the code, rebuilt from its name or its saved matrix.

        It is None if the code cannot be rebuilt, or if the level is not "words".
        """
        name = self.points[0].code
        with contextlib.suppress(ArgumentError, AttributeError, TypeError):
            if level_of(self.parameters) == "words":
                if definition := self.parameters.get("matrices", {}).get(name):
                    return BlockCode(defined_by(definition), name, is_named=False)
                return named_code(name)
        return None

    @property
    def size(self) -> tuple[int, int] | None:
        """These are the code's n and k, if they are known."""
        match saved_entry(self.parameters, "sizes", self.points[0].code):
            case {"n": int(n), "k": int(k)} if 0 < k <= n <= _MAX_CODE_LENGTH:
                return n, k
        return (self.code.n, self.code.k) if self.code else None

    def channel_at(self, x: float) -> Channel:
        if "mask" in (spec := self.points[0].curve).lower():
            raise ArgumentError("a mask file that is named in saved results is never read")
        return sweep(spec.replace("=*", f"={float(x)!r}"))[0].channel

    def theory_of(self, code: WordCode, field: str) -> Callable[[float], float]:
        decoder = self.points[0].decoder
        return lambda x: getattr(theory(code, decoder, self.channel_at(x)), field) or 0.0

    def function(self, field: str) -> Callable[[float], float] | None:
        """Return a function that computes a theory field, such as "ber_theory", at any x.

        The result is None unless the function reproduces the value saved in the first point.
        """
        first = self.points[0]
        if first.x is None or (saved := getattr(first, field, None)) is None or not self.code:
            return None
        calculated = self.theory_of(self.code, field)
        with contextlib.suppress(ArgumentError):
            if math.isclose(calculated(first.x), saved, rel_tol=_AGREEMENT):
                return calculated
        return None


def curves_of(entries: list[Entry], *, by_value: bool) -> list[Curve]:
    """Group entries into curves.

    With `by_value`, each sweep is a separate curve, sorted by x. Otherwise a code's points on all
    channels form one curve.
    """
    curves: dict[object, Curve] = {}
    for entry in entries:
        facts = (channel_facts(entry.point) if by_value else {}) | entry.facts
        key = label_of(entry.point), *facts.items()
        curves.setdefault(key, Curve([], facts, entry.parameters)).points.append(entry.point)
    for curve in curves.values() if by_value else ():
        curve.points.sort(key=lambda point: point.x or 0)
    return list(curves.values())
