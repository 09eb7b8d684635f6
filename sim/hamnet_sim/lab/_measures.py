"""A measure is a quantity that a table or a plot can show for each point, such as the BER."""

from typing import Any, NamedTuple

from hamnet import ArgumentError
from hamnet_sim.lab._inputs import choice
from hamnet_sim.lab._point import Point


class Measure(NamedTuple):
    """This describes one measure. The names of its fields in a Point start with `name`.

    Tables show `heading`, and plots show `title`.
    """

    name: str
    heading: str
    title: str
    is_rate: bool = True
    scale: float = 1.0

    def value(self, point: Point) -> float | None:
        if self.name in _COUNTS_ONLY:
            return float(getattr(point, self.name) / point.words) if point.words else None
        return self.field(point, "_rate" * (self.name == "undetected"))

    def field(self, point: Point, ending: str) -> float | None:
        """Return the point's `_low`, `_high`, `_theory` or `_bound` for this measure, or None."""
        value: float | None = getattr(point, self.name + ending, None)
        return value and value * self.scale


# A Point has only counts for these measures, so their rates are computed here.
_COUNTS_ONLY = ("corrected", "detected", "miscorrected")
_OF_ANY_LEVEL = [
    Measure("ber", "BER", "Bit error rate after decoding"),
    Measure("wer", "WER", "Word error rate"),
    Measure("undetected", "undetected rate", "Undetected error rate"),
    *(Measure(name, f"{name} rate", f"Fraction of words {name}") for name in _COUNTS_ONLY),
]
_FRAME_LOSS = Measure("wer", "frame loss", "Frame loss rate")
_OF_LINKS = [
    Measure("goodput", "goodput", "Goodput, as a fraction of the line rate", is_rate=False),
    Measure("latency", "latency (ms)", "Latency of a 16-byte write (ms)", is_rate=False, scale=1e3),
]
_BY_LEVEL = {
    "words": ("ber", _OF_ANY_LEVEL),
    "frames": ("wer", [*_OF_ANY_LEVEL, _FRAME_LOSS]),
    "link": ("goodput", [*_OF_ANY_LEVEL, _FRAME_LOSS, *_OF_LINKS]),
}
_ALIASES = {"undetected_rate": "undetected", "fer": "wer", "bler": "wer"}


def level_of(parameters: dict[str, Any]) -> str:
    return str(parameters.get("level", "words"))


def measure_for(parameters: dict[str, Any], given: str | None) -> Measure:
    if level_of(parameters) not in _BY_LEVEL:
        raise ArgumentError("these results are of a level that this release does not know")
    default, measures = _BY_LEVEL[level_of(parameters)]
    by_name = {measure.name: measure for measure in measures}
    typed = _ALIASES.get(str(given).strip().lower(), given)
    name = choice("measure", typed or default, tuple(by_name))
    if name in _COUNTS_ONLY and parameters.get("method") == "stratified":
        raise ArgumentError(f"stratified sampling gives no rate of {name} words")
    return by_name[name]
