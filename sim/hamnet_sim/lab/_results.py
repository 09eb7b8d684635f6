"""This module defines `Results`, which can be saved, loaded, printed and plotted."""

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
    """These are the results of an experiment, as `ber` returns them.

    They show as a table when you print them, and in a notebook.

    Attributes:
        points: A `Point` for each combination of code, decoder and channel.
        seed: The random seed of the experiment.
        version: The version of hamnet that measured the points.
        parameters: The other settings that are needed to repeat the experiment.
    """

    points: list[Point]
    seed: int
    version: str
    parameters: dict[str, Any]
    _showing: Showing = field(default=Showing(), compare=False, repr=False)

    @staticmethod
    def load(path: str | Path) -> "Results":
        """Read and return the results in a .json or .csv file that hamnet saved."""
        return Results(*read_document(Path(path))[:-1])

    def save(self, path: str | Path) -> None:
        """Save the results as a .json or .csv file, replacing any existing file at `path`.

        `load` can read this file, but a run cannot resume from it. For that, pass `output` to
        `ber`.
        """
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
        """Plot the results with Matplotlib, and return the axes. This needs the `plot` extra.

        The arguments from `measure` on default to the values that were passed to `ber`.

        Args:
            path: A .png, .svg or .pdf file in which to save the figure, replacing any existing
                file. With no path, the figure appears in a notebook, or when you call
                `pyplot.show()`.
            ax: The Matplotlib axes to draw on. By default a new figure is made.
            measure: The quantity to plot, such as "ber" or "wer".
            labels: Your own names for the curves, in order.
            title: A title for the plot.
            bounds: Theoretical limits to draw: "capacity", "normal" (the normal approximation), or
                both.
            overlay: One or more CSV files of published curves to draw.
        """
        given = Showing(measure, None, labels, title, bounds, overlay)
        pairs = zip(given, self._showing, strict=True)
        view = self._view(Showing._make(old if new is None else new for new, old in pairs))
        return plot(entries_of(self), view, None if path is None else Path(path), ax, _warn)

    def coding_gain(self, ber: Amount | None = None) -> dict[str, float | None]:
        """Return the coding gain in dB of each curve that was measured against Eb/N0.

        The coding gain is how much less Eb/N0 a code needs than uncoded transmission does, to reach
        the bit error rate `ber`. That rate defaults to the experiment's `gain_at`, or else to 1e-5.

        The result maps each curve's name, such as "7,4 soft", to its gain. A gain is None if
        neither theory nor the measured points give it.
        """
        target = gain_target(self._showing.gain_at if ber is None else ber)
        return {gain.label: gain.gain for gain in coding_gains(entries_of(self), target)}

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with one row per point and one column per field of `Point`."""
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
        # A table does not show published curves, and their files may have been deleted.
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
