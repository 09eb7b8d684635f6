"""Results as a figure: a curve for each code, with intervals, theory, and bounds marked."""

import io
import textwrap
from collections.abc import Callable
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from hamnet import ArgumentError, HamnetError
from hamnet.files import save
from hamnet_sim.lab._curves import Curve, curves_of
from hamnet_sim.lab._line_settings import line_notes
from hamnet_sim.lab._point import Point

# Okabe and Ito's colours, which stay apart for colour-blind readers; markers do so in print.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
_MARKERS = "osD^pP*"
_LABELS = {
    "ber": "Bit error rate after decoding",
    "wer": "Word error rate",
    "loss": "Frame loss rate",
    "goodput": "Goodput, as a share of the line rate",
}
_DECIBELS = "$E_b/N_0$ (dB)"
_AXES = {
    "bsc p": "Channel bit error rate $p$",
    "bec p": "Chance of an erasure $p$",
    "awgn ebn0": _DECIBELS,
    "rayleigh ebn0": _DECIBELS,
}
_LINES = {"theory": ("-", "exact theory"), "bound": ("--", "union bound")}
_SIZE, _SAMPLES = (6.4, 4.4), 120
_TITLE_WIDTH = 80  # So many characters of a title fit on one line.
_MOST_INSIDE = 7  # entries of a legend that go on the axes
_DEPTH_BELOW_POINTS = 1e-3  # a curve of theory is cut off so far under all that was measured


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
    points: list[Point], parameters: dict[str, Any], measure: str, path: Path | None, axes: Any
) -> Any:
    """Draw on `axes`, or on new ones, and save them if there is a `path`. Returns the axes."""
    check_plot_path(path) if path else _require_matplotlib()
    import matplotlib

    if not points:
        raise ArgumentError("there are no points to plot")
    is_own = axes is None
    if is_own:
        axes = _new_figure(shown=not path).subplots()
    _draw(axes, points, parameters, measure)
    _add_legend(axes, may_grow=is_own)
    if is_own and (notes := line_notes(parameters)):
        title = textwrap.fill(f"Line: {'; '.join(notes)}", _TITLE_WIDTH, max_lines=4)
        axes.set_title(title, fontsize="small", parse_math=False)
    if path:
        image = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse the default, Type 3
            axes.figure.savefig(image, format=path.suffix[1:].lower(), dpi=200)
        save(path, image.getvalue(), force=True)
    return axes


def _new_figure(shown: bool) -> Any:
    from matplotlib.figure import Figure

    if not shown:
        return Figure(figsize=_SIZE, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=_SIZE, layout="constrained")


def _draw(axes: Any, points: list[Point], parameters: dict[str, Any], measure: str) -> None:
    axis = points[0].axis
    has_one_axis = len({_AXES.get(p.axis, p.axis) for p in points}) == 1
    by_value = has_one_axis and all(p.x is not None for p in points)
    names = list(dict.fromkeys(p.channel for p in points))

    def place(point: Point) -> float:
        return point.x if by_value and point.x is not None else names.index(point.channel)

    if by_value:
        axes.set_xlabel(_AXES.get(axis, axis), parse_math=axis in _AXES)
        if not axis.endswith(("ebn0", "bits")) and all(place(p) > 0 for p in points):
            axes.set_xscale("log")
    else:
        axes.set_xticks(range(len(names)), names, rotation=15, parse_math=False)
    styles = zip(cycle(_COLOURS), cycle(_MARKERS))
    for _ in axes.containers:  # an earlier plot on these axes has used so many
        next(styles)
    for curve in curves_of(points, parameters, by_value=by_value):
        style = ("0.35", "x") if curve.label == "uncoded" else next(styles)
        _draw_curve(axes, curve, measure, place, *style, is_joined=by_value and len(names) > 1)
    _draw_keys(axes, points, measure, place)
    _scale(axes, points, measure)
    is_loss = measure == "wer" and parameters.get("level", "words") != "words"
    axes.set_ylabel(_LABELS["loss" if is_loss else measure])
    axes.grid(color="0.88", linewidth=0.6)


def _draw_curve(
    axes: Any,
    curve: Curve,
    measure: str,
    place: Callable[[Point], float],
    colour: str,
    marker: str,
    is_joined: bool,
) -> None:
    for kind, (line, _) in _LINES.items():
        field = f"{measure}_{kind}"
        known = [(place(p), y) for p in curve.points if (y := getattr(p, field, None))]
        if is_joined and (function := curve.function(field)):
            spread = np.geomspace if axes.get_xscale() == "log" else np.linspace
            xs = spread(place(curve.points[0]), place(curve.points[-1]), _SAMPLES)
            known = [(x, y) for x in xs if (y := function(x))]
        if known:
            style = line if is_joined else "_"
            axes.plot(*zip(*known, strict=True), style, color=colour, linewidth=1, gid=kind)
    has_theory = any(getattr(p, f"{measure}_theory", None) for p in curve.points)
    rows = [
        (place(p), *(getattr(p, measure + end) for end in ("", "_low", "_high")))
        for p in curve.points
    ]
    seen = [row for row in rows if row[1] or measure == "goodput"]
    for x, _, _, high in (row for row in rows if row not in seen):
        axes.plot(x, high, "v", color=colour, markerfacecolor="white", gid="upper bound")
    below = [y - low if low is not None else 0 for _, y, low, _ in seen]
    above = [high - y if high is not None else 0 for _, y, _, high in seen]
    axes.errorbar(
        [row[0] for row in seen],
        [row[1] for row in seen],
        [[max(0, gap) for gap in gaps] for gaps in (below, above)],
        fmt=marker + ":" * (is_joined and not has_theory),
        color=colour,
        markersize=4,
        linewidth=1,
        capsize=2,
        label=curve.label.lstrip("_"),  # or Matplotlib would leave it out of the legend
    )


def _draw_keys(
    axes: Any, points: list[Point], measure: str, place: Callable[[Point], float]
) -> None:
    """Capacity, where it bounds the measure, and legend entries for the shared symbols."""
    drawn = {line.get_gid() for line in axes.lines}
    for kind, (line, label) in _LINES.items():
        if kind in drawn:
            axes.plot([], [], f"k{line}", linewidth=1, label=label)
    if "upper bound" in drawn:
        axes.plot([], [], "kv", markerfacecolor="white", label="no errors: upper bound")
    if measure == "goodput" and all(p.capacity is not None for p in points):
        bound = sorted({(place(p), p.capacity) for p in points})
        axes.plot(*zip(*bound, strict=True), "k--", linewidth=1, label="capacity")


def _scale(axes: Any, points: list[Point], measure: str) -> None:
    if measure == "goodput":
        axes.set_ylim(0, 1.02)
        return
    axes.set_yscale("log")
    lowest = min(getattr(p, measure) or getattr(p, f"{measure}_high") for p in points)
    bottom, top = axes.get_ylim()
    if 0 < bottom < lowest * _DEPTH_BELOW_POINTS and axes.get_autoscaley_on():
        axes.set_ylim(lowest * _DEPTH_BELOW_POINTS, min(top, 2), auto=None)


def _add_legend(axes: Any, may_grow: bool) -> None:
    """The curves come first. A long legend goes beside the axes, unless they are the user's."""
    entries = list(zip(*axes.get_legend_handles_labels(), strict=True))
    entries.sort(key=lambda entry: entry[0] not in axes.containers)
    handles = {label: handle for handle, label in entries}
    beside: dict[str, Any] = {}
    if may_grow and len(handles) > _MOST_INSIDE:
        axes.figure.set_figwidth(1.35 * _SIZE[0])
        beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    for text in axes.legend(handles.values(), handles, fontsize="small", **beside).get_texts():
        text.set_parse_math(False)
