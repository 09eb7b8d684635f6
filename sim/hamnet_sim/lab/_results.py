"""Results, and the ways to keep and show them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hamnet import ArgumentError, HamnetError
from hamnet_sim.lab._curves import DEFAULT_GAIN_AT, coding_gains
from hamnet_sim.lab._files import Document, read_document, write_document
from hamnet_sim.lab._inputs import Amount, amount, choice
from hamnet_sim.lab._plot import plot
from hamnet_sim.lab._point import Point
from hamnet_sim.lab._tables import Columns, as_html, as_text, gains_table, line_table, results_table

_USUAL_MEASURES = {"words": "ber", "frames": "wer", "link": "goodput"}


@dataclass(frozen=True)
class Results:
    """The points of an experiment, with all that is needed to repeat it. It shows as a table."""

    points: list[Point]
    seed: int
    version: str
    parameters: dict[str, Any]

    @staticmethod
    def load(path: str | Path) -> "Results":
        """Read results that were saved as JSON or CSV."""
        return Results(*read_document(Path(path))[:-1])

    def save(self, path: str | Path) -> None:
        """Write .json or .csv, replacing any file of that name."""
        write_document(Path(path), Document(**vars(self), progress=[]))

    def plot(
        self, path: str | Path | None = None, *, ax: Any = None, measure: str | None = None
    ) -> Any:
        """Draw on Matplotlib's axes `ax`, or on new ones, and return them. Needs the `plot` extra.

        With a `path`, save them as .png, .svg or .pdf, replacing any file of that name. Otherwise
        they show in a notebook, or with `pyplot.show()`. `measure` may be "ber" or "wer".
        """
        chosen = measure_for(self.parameters, measure)
        return plot(self.points, self.parameters, chosen, None if path is None else Path(path), ax)

    def coding_gain(self, ber: Amount = DEFAULT_GAIN_AT) -> dict[str, float | None]:
        """For each curve against Eb/N0, the decibels that it saves at this BER, if known."""
        gains = coding_gains(self.points, self.parameters, gain_target(ber))
        return {gain.label: gain.gain for gain in gains}

    def to_dataframe(self) -> Any:
        """A pandas DataFrame, with a row for each point and a column for each field."""
        try:
            import pandas
        except ImportError:
            raise HamnetError("a DataFrame needs pandas: pip install pandas") from None
        return pandas.DataFrame(self.points)

    def __str__(self) -> str:
        return "\n\n".join(map(as_text, tables_of(self)))

    def _repr_html_(self) -> str:
        return "".join(map(as_html, tables_of(self)))


def tables_of(
    results: Results, measure: str | None = None, gain_at: float = DEFAULT_GAIN_AT
) -> list[Columns]:
    points, parameters = results.points, results.parameters
    main = results_table(points, parameters, measure_for(parameters, measure))
    others = [gains_table(points, parameters, gain_at), line_table(parameters)]
    return list(filter(None, [main, *others]))


def measure_for(parameters: dict[str, Any], given: str | None) -> str:
    if not (usual := _USUAL_MEASURES.get(str(parameters.get("level", "words")))):
        raise ArgumentError("these results are of a level that this release does not know")
    return choice("measure", given or usual, tuple(dict.fromkeys(["ber", "wer", usual])))


def gain_target(ber: Amount) -> float:
    return amount("the BER for a coding gain", ber, 1e-30, 0.4)
