"""This module draws measured points, confidence intervals, theory, bounds and published curves."""

from collections.abc import Callable
from itertools import cycle, islice
from typing import Any

import numpy as np

from hamnet_sim.channels import LINEAR_KEYS
from hamnet_sim.lab._bounds import MAX_USEFUL_BOUND, Bound, bound_for
from hamnet_sim.lab._curves import Curve, curves_of
from hamnet_sim.lab._labels import AXIS_TITLES, common_axis, name_in_words
from hamnet_sim.lab._legend import keys_on, name_artist, set_label
from hamnet_sim.lab._merging import Entry
from hamnet_sim.lab._point import Point
from hamnet_sim.lab._published import Published
from hamnet_sim.lab._view import View

# Colour-blind readers can distinguish Okabe and Ito's colours. The markers distinguish the curves
# in black-and-white print.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
_MARKERS = "osD^pP*"
_PUBLISHED_MARKERS = "osD^p"
_UNCODED_STYLE = ("0.35", "x")
_LINES = {"theory": ("-", "exact theory"), "bound": ("--", "union bound")}
_SAMPLES = 120
# The y axis stops at this fraction of the lowest point, even if a theory curve goes lower.
_Y_AXIS_FLOOR = 1e-2


class Drawing:
    """This class draws one list of entries on Matplotlib axes, which may hold earlier drawings."""

    def __init__(self, axes: Any, entries: list[Entry], view: View) -> None:
        self._axes, self._view, self._measure = axes, view, view.measure
        self._points = [entry.point for entry in entries]
        self._axis = common_axis(point.axis for point in self._points)
        self._channels = list(dict.fromkeys(point.channel for point in self._points))
        self._is_joined = bool(self._axis) and len({point.x for point in self._points}) > 1
        self._curves = curves_of(entries, by_value=bool(self._axis))
        self._lowest: list[float] = []  # The y axis must include these values.

    def draw(self, say: Callable[[str], object]) -> None:
        self._name_the_x_axis()
        styles = self._styles()
        artists = [
            self._draw_curve(c, *style) for c, style in zip(self._curves, styles, strict=True)
        ]
        artists += map(self._draw_published, self._view.published, cycle(_PUBLISHED_MARKERS))
        for artist, label in zip(artists, self._view.labels, strict=False):
            if label:
                set_label(artist, label)
        if len(self._view.labels) > len(artists):
            say(f"there are {len(self._view.labels)} labels for {len(artists)} curves")
        self._draw_keys()
        for kind in self._view.bounds:
            if not self._draw_bounds(kind, [colour for colour, _ in styles]):
                say(f"the bound {kind!r} does not apply to any code and channel here")
        self._scale()
        self._axes.set_ylabel(self._measure.title)
        self._axes.grid(color="0.88", linewidth=0.6)

    def _place(self, point: Point) -> float:
        has_value = self._axis and point.x is not None
        return point.x or 0 if has_value else self._channels.index(point.channel)

    def _name_the_x_axis(self) -> None:
        axes, axis = self._axes, self._axis
        if not axis:
            places = range(len(self._channels))
            axes.set_xticks(places, self._channels, rotation=15, parse_math=False)
            return
        axes.set_xlabel(AXIS_TITLES.get(axis, axis), parse_math=axis in AXIS_TITLES)
        if axis == "weight bits":
            axes.locator_params(axis="x", integer=True)
        elif not axis.endswith(LINEAR_KEYS) and min(map(self._place, self._points)) > 0:
            axes.set_xscale("log")
            # With a single x value, Matplotlib warns if it has to widen a logarithmic axis itself.
            if not self._is_joined:
                x = self._place(self._points[0])
                axes.update_datalim([(x / 2, 1), (2 * x, 1)], updatey=False)

    def _styles(self) -> list[tuple[str, str]]:
        """Return a colour and a marker for each curve. A sole uncoded curve is grey."""
        earlier = [key for _, key in keys_on(self._axes.containers) if key.name == "uncoded"]
        uncoded = [curve.facts for curve in self._curves if curve.points[0].code == "none"]
        is_grey = all(
            facts == uncoded[0] for facts in [*uncoded, *(k.facts for k in earlier)] if uncoded
        )
        used = len(self._axes.containers) - len(earlier) * is_grey
        styles = islice(zip(cycle(_COLOURS), cycle(_MARKERS)), used, None)
        return [
            _UNCODED_STYLE if is_grey and curve.points[0].code == "none" else next(styles)
            for curve in self._curves
        ]

    def _draw_curve(self, curve: Curve, colour: str, marker: str) -> Any:
        measure = self._measure
        for kind, (line, _) in _LINES.items():
            if known := self._theory(curve, kind):
                style = line if self._is_joined else "_"
                xs, ys = zip(*known, strict=True)
                self._axes.plot(xs, ys, style, color=colour, linewidth=1, gid=kind)
        if measure.is_rate:
            self._draw_upper_bounds(curve, colour)
        rows = [
            (self._place(p), y, measure.field(p, "_low"), measure.field(p, "_high"))
            for p in curve.points
            if (y := measure.value(p)) is not None and (y or not measure.is_rate)
        ]
        below = [0 if low is None else max(0, y - low) for _, y, low, _ in rows]
        above = [0 if high is None else max(0, high - y) for _, y, _, high in rows]
        self._lowest += (ys := tuple(row[1] for row in rows))
        has_theory = any(measure.field(point, "_theory") for point in curve.points)
        artist = self._axes.errorbar(
            [row[0] for row in rows],
            ys,
            [below, above],
            fmt=marker + ":" * (self._is_joined and not has_theory),
            color=colour,
            markersize=4,
            linewidth=1,
            capsize=2,
        )
        name_artist(artist, name_in_words(curve.points[0]), curve.facts)
        return artist

    def _theory(self, curve: Curve, kind: str) -> list[tuple[float, float]]:
        """Return the (x, y) pairs of the exact theory or the union bound, as `kind` selects."""
        known = [(self._place(p), self._measure.field(p, f"_{kind}")) for p in curve.points]
        is_smooth = self._is_joined and self._axis != "weight bits"
        if is_smooth and (function := curve.function(f"{self._measure.name}_{kind}")):
            known = [(x, function(x)) for x in self._samples(known[0][0], known[-1][0])]
        return [(x, y) for x, y in known if y and (kind == "theory" or y <= MAX_USEFUL_BOUND)]

    def _samples(self, first: float, last: float) -> list[float]:
        spread = np.geomspace if self._axes.get_xscale() == "log" else np.linspace
        return list(spread(first, last, _SAMPLES))

    def _draw_upper_bounds(self, curve: Curve, colour: str) -> None:
        """Draw the upper confidence limits of points that had no errors.

        In a sweep, only those next to a point with errors are drawn, because the others add
        nothing. If the whole sweep had no errors, its first and last points are drawn.
        """
        measure, last = self._measure, len(curve.points) - 1
        has_errors = [bool(measure.value(point)) for point in curve.points]
        for index, point in enumerate(curve.points):
            is_next_to_errors = any(has_errors[max(0, index - 1) : index + 2])
            is_informative = is_next_to_errors if any(has_errors) else index in (0, last)
            may_have_errors = not has_errors[index] and measure.field(point, "_theory") != 0
            if (
                (high := measure.field(point, "_high"))
                and may_have_errors
                and (is_informative or not self._axis)
            ):
                style = {"color": colour, "markerfacecolor": "white", "gid": "upper bound"}
                self._axes.plot(self._place(point), high, "v", **style)
                self._lowest.append(high)

    def _draw_published(self, curve: Published, marker: str) -> Any:
        shown = [(x, y) for x, y in curve.points if y or not self._measure.is_rate]
        xs, ys = [x for x, _ in shown], [y for _, y in shown]
        self._lowest += ys
        style = {"color": "black", "markerfacecolor": "none", "markersize": 7, "linewidth": 0.6}
        (artist,) = self._axes.plot(
            xs, ys, f"{marker}-", markeredgewidth=0.7, gid="published", **style
        )
        set_label(artist, curve.label)
        return artist

    def _draw_bounds(self, kind: str, colours: list[str]) -> bool:
        """Draw each bound once, in the colour of its first curve. Return whether any was drawn."""
        drawn: list[Bound] = []
        for curve, colour in zip(self._curves, colours, strict=True):
            bound = bound_for(curve, kind)
            if not bound or any(bound[:2] == other[:2] for other in drawn):
                continue
            drawn.append(bound)
            style = {"color": colour, "linewidth": 1, "gid": kind}
            if bound.rate_at:
                places = [bound.x, *map(self._place, self._points)]
                is_falling = self._axis.endswith(LINEAR_KEYS)
                xs = self._samples(bound.x, max(places) if is_falling else min(places))
                ys = [bound.rate_at(x) or np.nan for x in xs]
                (artist,) = self._axes.plot(xs, ys, "-.", **style)
            else:
                artist = self._axes.axvline(bound.x, linestyle=(0, (8, 3)), **style)
            name_artist(artist, bound.name, bound.facts)
        return bool(drawn)

    def _draw_keys(self) -> None:
        """Add legend entries for the shared symbols, and draw the capacity on a goodput plot."""
        axes, drawn = self._axes, {line.get_gid() for line in self._axes.lines}
        for kind, (line, label) in _LINES.items():
            if kind in drawn:
                axes.plot([], [], f"k{line}", linewidth=1, label=label)
        if "upper bound" in drawn:
            axes.plot([], [], "kv", markerfacecolor="white", label="no errors: upper bound")
        if self._measure.name == "goodput" and all(p.capacity is not None for p in self._points):
            bound = sorted({(self._place(p), p.capacity) for p in self._points})
            axes.plot(*zip(*bound, strict=True), "k--", linewidth=1, label="capacity")

    def _scale(self) -> None:
        axes = self._axes
        if self._measure.name == "goodput":
            axes.set_ylim(0, 1.02)
        elif self._measure.is_rate and self._lowest:
            axes.set_yscale("log")
            if axes.get_autoscaley_on():
                # The points of earlier drawings must stay visible too.
                axes.hamnet_lowest = min(*self._lowest, getattr(axes, "hamnet_lowest", 1))
                floor = axes.hamnet_lowest * _Y_AXIS_FLOOR
                axes.autoscale_view(scalex=False)
                if 0 < axes.get_ylim()[0] < floor:
                    axes.set_ylim(floor, 2 * axes.dataLim.ymax, auto=None)
