"""Results, and the ways to keep and show them."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hamnet import HamnetError
from hamnet_sim.lab._files import Document, read_document, write_document
from hamnet_sim.lab._gains import coding_gains
from hamnet_sim.lab._inputs import Amount
from hamnet_sim.lab._merging import Entry
from hamnet_sim.lab._plot import plot
from hamnet_sim.lab._point import Point
from hamnet_sim.lab._tables import Columns, as_html, as_text, tables_of
from hamnet_sim.lab._view import Files, Showing, Texts, View, gain_target


@dataclass(frozen=True)
class Results:
    """The points of an experiment, with all that is needed to repeat it. It shows as a table."""

    points: list[Point]
    seed: int
    version: str
    parameters: dict[str, Any]
    _showing: Showing = field(default=Showing(), compare=False, repr=False)

    @staticmethod
    def load(path: str | Path) -> "Results":
        """Read results that were saved as JSON or CSV."""
        return Results(*read_document(Path(path))[:-1])

    def save(self, path: str | Path) -> None:
        """Write .json or .csv, replacing any file of that name."""
        write_document(Path(path), document_of(self, []))

    def plot(
        self,
        path: str | Path | None = None,
        *,
        ax: Any = None,
        measure: str | None = None,
        labels: Texts | None = None,
        title: str | None = None,
        bounds: Texts | None = None,
        overlay: Files | None = None,
    ) -> Any:
        """Draw on Matplotlib's axes `ax`, or on new ones, and return them. Needs the `plot` extra.

        With a `path`, save them as .png, .svg or .pdf, replacing any file of that name. Otherwise
        they show in a notebook, or with `pyplot.show()`. `measure` is a name such as "wer".
        `labels` name the curves in order, `bounds` are "capacity" and "normal", and `overlay` names
        CSV files of published curves. What is left out is as it was given to `ber`.
        """
        given = Showing(measure, None, labels, title, bounds, overlay)
        pairs = zip(given, self._showing, strict=True)
        view = self._view(Showing._make(old if new is None else new for new, old in pairs))
        return plot(entries_of(self), view, None if path is None else Path(path), ax, _warn)

    def coding_gain(self, ber: Amount | None = None) -> dict[str, float | None]:
        """For each curve against Eb/N0, the decibels that it saves at this BER, if known.

        The BER is by default the `gain_at` that the experiment was given, or else 1e-5.
        """
        target = gain_target(self._showing.gain_at if ber is None else ber)
        return {gain.label: gain.gain for gain in coding_gains(entries_of(self), target)}

    def to_dataframe(self) -> Any:
        """A pandas DataFrame, with a row for each point and a column for each field."""
        try:
            import pandas
        except ImportError:
            raise HamnetError("a DataFrame needs pandas: pip install pandas") from None
        return pandas.DataFrame(self.points)

    def __str__(self) -> str:
        return "\n\n".join(map(as_text, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(map(as_html, self._tables()))

    def _tables(self) -> list[Columns]:
        # A table needs no published curve, and the file of one may be gone by now.
        view = self._view(self._showing._replace(overlay=None))
        return tables_of(entries_of(self), view.measure, view.gain_at)

    def _view(self, showing: Showing) -> View:
        return showing.view(self.parameters, (point.axis for point in self.points), _warn)


def _warn(note: str) -> None:
    warnings.warn(note, stacklevel=4)


def entries_of(results: Results) -> list[Entry]:
    return [Entry(point, results.parameters) for point in results.points]


def document_of(results: Results, progress: list[Any]) -> Document:
    return Document(results.points, results.seed, results.version, results.parameters, progress)
