"""This module plots results as a figure, and saves the figure to a file."""

import io
import textwrap
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hamnet import ArgumentError, HamnetError
from hamnet.cli import printable
from hamnet.files import save
from hamnet_sim.lab._drawing import Drawing
from hamnet_sim.lab._legend import add_legend
from hamnet_sim.lab._line_settings import line_notes
from hamnet_sim.lab._merging import Entry
from hamnet_sim.lab._view import View

_SIZE = (6.4, 4.4)
_TITLE_WIDTH = 80  # This many characters of a title fit on one line.


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ArgumentError(f"plots are saved as .png, .svg or .pdf, not as {path.name}")
    if not path.parent.is_dir():
        raise ArgumentError(f"cannot write {path}: there is no folder {path.parent}")
    _require_matplotlib()


def _require_matplotlib() -> None:
    if not find_spec("matplotlib"):
        raise HamnetError('plots need matplotlib: pip install ".[plot]"')


def plot(
    entries: list[Entry], view: View, path: Path | None, axes: Any, say: Callable[[str], object]
) -> Any:
    """Draw on `axes`, or on new axes, and return them. Save the figure if `path` is given."""
    check_plot_path(path) if path else _require_matplotlib()
    import matplotlib

    if not entries:
        raise ArgumentError("there are no points to plot")
    is_own = axes is None
    if is_own:
        axes = _new_figure(shown=not path).subplots()
    Drawing(axes, entries, view).draw(say)
    add_legend(axes, may_grow=is_own)
    if view.title is not None:
        axes.set_title(
            "\n".join(map(printable, view.title.splitlines())), parse_math=False, wrap=True
        )
    elif is_own and (notes := line_notes([entry.parameters for entry in entries])):
        title = textwrap.fill(f"Line: {'; '.join(notes)}", _TITLE_WIDTH, max_lines=4)
        axes.set_title(title, fontsize="small", parse_math=False)
    if path:
        image = io.BytesIO()
        # Embed TrueType fonts, because publishers reject Matplotlib's default Type 3 fonts.
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            axes.figure.savefig(image, format=path.suffix[1:].lower(), dpi=200)
        save(path, image.getvalue(), force=True)
    return axes


def _new_figure(shown: bool) -> Any:
    from matplotlib.figure import Figure

    if not shown:
        return Figure(figsize=_SIZE, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=_SIZE, layout="constrained")
