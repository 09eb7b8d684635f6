"""Results as a figure: a curve for each code, with intervals, theory, and bounds marked."""

import io
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from typing import Any

from hamnet import ArgumentError, HamnetError
from hamnet.carriers import save
from hamnet_sim.lab._point import Point

# Okabe and Ito's colours, which stay apart for colour-blind readers; markers do so in print.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
_MARKERS = "osD^pP*"
_QUANTITIES = {
    "words": ("ber", "Bit error rate after decoding"),
    "frames": ("wer", "Frame loss rate"),
    "link": ("goodput", "Goodput, as a share of the line rate"),
}
_AXES = {"bsc p": "Channel bit error rate $p$", "awgn ebn0": "$E_b/N_0$ (dB)"}


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ArgumentError(f"plots are saved as .png, .svg or .pdf, not as {path.name}")
    if not path.parent.is_dir():
        raise ArgumentError(f"cannot write {path}: there is no folder {path.parent}")
    if not find_spec("matplotlib"):
        raise HamnetError('plots need matplotlib: pip install ".[plot]"')


def plot(points: list[Point], level: str, path: Path) -> None:
    check_plot_path(path)
    import matplotlib

    image = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse the default, Type 3
        figure(points, level).savefig(image, format=path.suffix[1:].lower(), dpi=200)
    save(path, image.getvalue(), force=True)


def figure(points: list[Point], level: str) -> Any:
    from matplotlib.figure import Figure

    if not points:
        raise ArgumentError("there are no points to plot")
    quantity, label = _QUANTITIES[level]
    drawing = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = drawing.subplots()
    numeric = len({p.axis for p in points}) == 1 and all(p.x is not None for p in points)
    names = list(dict.fromkeys(p.channel for p in points))
    several = numeric and len({p.curve for p in points}) > 1
    curves: dict[str, list[tuple[float, Point]]] = {}
    for p in points:
        name = "uncoded" if p.code == "none" else p.code + f", {p.decoder}" * (p.decoder != "hard")
        x = p.x if numeric and p.x is not None else names.index(p.channel)
        curves.setdefault(name + f" on {p.curve}" * several, []).append((x, p))
    colours, markers = cycle(_COLOURS), cycle(_MARKERS)
    handles = []
    for name, curve in curves.items():
        style = ("0.35", "x") if name == "uncoded" else (next(colours), next(markers))
        curve.sort(key=lambda entry: entry[0])
        handles.append(_draw_curve(axes, curve, quantity, name, *style, joined=numeric))
    handles += _draw_keys(axes, [entry for c in curves.values() for entry in c], quantity)
    if numeric:
        axis = points[0].axis
        axes.set_xlabel(_AXES.get(axis, axis), parse_math=axis in _AXES)
        if not axis.endswith(("ebn0", "bits")) and all((p.x or 0) > 0 for p in points):
            axes.set_xscale("log")
    else:
        axes.set_xticks(range(len(names)), names, rotation=15, parse_math=False)
    axes.set_ylim(0, 1.02) if quantity == "goodput" else axes.set_yscale("log")
    axes.set_ylabel(label)
    axes.grid(color="0.88", linewidth=0.6)
    for text in axes.legend(handles=handles, fontsize="small").get_texts():
        text.set_parse_math(False)
    return drawing


def _draw_curve(
    axes: Any,
    curve: list[tuple[float, Point]],
    quantity: str,
    name: str,
    colour: str,
    marker: str,
    joined: bool,
) -> Any:
    theory = [(x, t) for x, p in curve if (t := getattr(p, f"{quantity}_theory", None))]
    rows = [(x, *(getattr(p, quantity + end) for end in ("", "_low", "_high"))) for x, p in curve]
    seen = [row for row in rows if row[1] or quantity == "goodput"]
    if theory:
        axes.plot(*zip(*theory, strict=True), "-" if joined else "_", color=colour, linewidth=1)
    for x, _, _, high in (row for row in rows if row not in seen):
        axes.plot(x, high, "v", color=colour, markerfacecolor="white", gid="upper bound")
    below = [y - low if low is not None else 0 for _, y, low, _ in seen]
    above = [high - y if high is not None else 0 for _, y, _, high in seen]
    return axes.errorbar(
        [row[0] for row in seen],
        [row[1] for row in seen],
        [below, [max(0, gap) for gap in above]],
        fmt=marker + ":" * (joined and not theory),
        color=colour,
        markersize=4,
        linewidth=1,
        capsize=2,
        label=name,
    )


def _draw_keys(axes: Any, placed: list[tuple[float, Point]], quantity: str) -> list[Any]:
    """Capacity, where it bounds the quantity, and legend entries for the shared symbols."""
    keys, points = [], [point for _, point in placed]
    if any(getattr(p, f"{quantity}_theory", None) for p in points):
        keys += axes.plot([], [], "k-", linewidth=1, label="exact theory")
    if quantity != "goodput" and not all(getattr(p, quantity) for p in points):
        keys += axes.plot([], [], "kv", markerfacecolor="white", label="no errors: upper bound")
    if quantity == "goodput" and all(p.capacity is not None for p in points):
        bound = sorted({(x, p.capacity) for x, p in placed})
        keys += axes.plot(*zip(*bound, strict=True), "k--", linewidth=1, label="capacity")
    return keys
