"""This module validates the options that control how results are displayed."""

from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from hamnet import ArgumentError
from hamnet_sim.lab._bounds import BOUNDS, RANGES
from hamnet_sim.lab._gains import DEFAULT_GAIN_AT
from hamnet_sim.lab._inputs import Amount, amount, choice, listed
from hamnet_sim.lab._labels import common_axis
from hamnet_sim.lab._measures import Measure, level_of, measure_for
from hamnet_sim.lab._published import Published, read_published

Texts = str | Iterable[str]
Files = str | PathLike[str] | Iterable[str | PathLike[str]]


class View(NamedTuple):
    """A view is the validated form of `Showing`, with the published curves already read."""

    measure: Measure
    gain_at: float
    labels: list[str]
    title: str | None
    bounds: list[str]
    published: list[Published]


class Showing(NamedTuple):
    """These are the display options as the user gave them. They do not affect any count."""

    measure: str | None = None
    gain_at: Amount | None = None
    labels: Texts | None = None
    title: str | None = None
    bounds: Texts | None = None
    overlay: Files | None = None

    def view(
        self, parameters: dict[str, Any], axes: Iterable[str], say: Callable[[str], object]
    ) -> View:
        """Validate the options, and read the overlay files. `axes` has each point's `axis`."""
        axis = common_axis(axes)
        bounds = [choice("a bound", name, BOUNDS) for name in listed(self.bounds)]
        if bounds and not (level_of(parameters) == "words" and axis in RANGES):
            raise ArgumentError(
                "bounds need the words level, and one of awgn, rayleigh, bsc or bec"
            )
        measure = measure_for(parameters, self.measure or ("wer" if "normal" in bounds else None))
        if "normal" in bounds and measure.name != "wer":
            raise ArgumentError(
                "the normal approximation is a word error rate: use the measure wer"
            )
        files = listed(self.overlay)
        if files and not axis:
            raise ArgumentError("a published curve needs points that share one swept value")
        return View(
            measure,
            gain_target(self.gain_at),
            list(map(str, listed(self.labels))),
            None if self.title is None else str(self.title),
            bounds,
            [curve for file in files for curve in read_published(Path(file), axis, measure, say)],
        )


def gain_target(ber: Amount | None) -> float:
    return amount("the BER for a coding gain", DEFAULT_GAIN_AT if ber is None else ber, 1e-30, 0.4)
