"""Points gathered into curves, with the theory between them."""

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

_AGREEMENT = 1e-3  # a spreadsheet may have rounded what was saved
_LONGEST_CODE = 1 << 20


@dataclass
class Curve:
    """One code and decoder with one set of facts, on channels that differ in one value."""

    points: list[Point]
    facts: Facts
    parameters: dict[str, Any]

    @cached_property
    def code(self) -> WordCode | None:
        """This is the code of bare words, if its name or its saved matrix can make it again."""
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
            case {"n": int(n), "k": int(k)} if 0 < k <= n <= _LONGEST_CODE:
                return n, k
        return (self.code.n, self.code.k) if self.code else None

    def channel_at(self, x: float) -> Channel:
        if "mask" in (spec := self.points[0].curve).lower():
            raise ArgumentError("a saved name must not make a file be read")
        return sweep(spec.replace("=*", f"={float(x)!r}"))[0].channel

    def theory_of(self, code: WordCode, field: str) -> Callable[[float], float]:
        decoder = self.points[0].decoder
        return lambda x: getattr(theory(code, decoder, self.channel_at(x)), field) or 0.0

    def function(self, field: str) -> Callable[[float], float] | None:
        """A field of the theory for any value, if what this gives agrees with the points."""
        first = self.points[0]
        if first.x is None or (saved := getattr(first, field, None)) is None or not self.code:
            return None
        calculated = self.theory_of(self.code, field)
        with contextlib.suppress(ArgumentError):
            if math.isclose(calculated(first.x), saved, rel_tol=_AGREEMENT):
                return calculated
        return None


def curves_of(entries: list[Entry], *, by_value: bool) -> list[Curve]:
    """Unless they go `by_value`, a code's points on all channels are one curve."""
    curves: dict[object, Curve] = {}
    for entry in entries:
        facts = (channel_facts(entry.point) if by_value else {}) | entry.facts
        key = label_of(entry.point), *facts.items()
        curves.setdefault(key, Curve([], facts, entry.parameters)).points.append(entry.point)
    for curve in curves.values() if by_value else ():
        curve.points.sort(key=lambda point: point.x or 0)
    return list(curves.values())
