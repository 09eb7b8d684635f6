"""Results as tables of text, for a terminal or a notebook."""

import html
from collections.abc import Callable
from typing import Any

from hamnet.cli import printable
from hamnet_sim.lab._curves import coding_gains
from hamnet_sim.lab._line_settings import line_notes
from hamnet_sim.lab._point import Point, label_of

Columns = dict[str, list[str]]  # by their headings, the most needed first
TEXT_COLUMNS = ("code", "channel", "found from", "line")


def results_table(points: list[Point], parameters: dict[str, Any], measure: str) -> Columns:
    cells: dict[str, Callable[[Point], str]] = {"code": label_of, "channel": lambda p: p.channel}
    if measure == "goodput":
        cells |= {
            "goodput": lambda p: _show(p.goodput, ".3f"),
            "95% interval": lambda p: _span(p.goodput_low, p.goodput_high, ".3f"),
            "latency (ms)": lambda p: _show(p.latency and 1000 * p.latency, ".1f"),
            "failed": lambda p: str(p.failed_transfers),
        }
    else:
        is_loss = measure == "wer" and parameters.get("level", "words") != "words"
        name, low, high = (
            "frame loss" if is_loss else measure.upper(),
            f"{measure}_low",
            f"{measure}_high",
        )
        cells |= {
            name: lambda p: _rate(getattr(p, measure), getattr(p, high)),
            "95% interval": lambda p: _span(getattr(p, low), getattr(p, high), ".2e"),
            "theory": lambda p: _show(getattr(p, f"{measure}_theory"), ".2e"),
            "union bound": lambda p: _show(getattr(p, f"{measure}_bound"), ".2e"),
        }
    cells["bits"] = lambda p: f"{p.bits:.1e}"
    outcomes = ["corrected", "detected", "undetected", "miscorrected", "clean"]
    # Stratified counts are of words chosen for their flips, and are no guide to the rates.
    for outcome in outcomes * (parameters.get("method") != "stratified"):
        cells[outcome] = lambda p, outcome=outcome: f"{getattr(p, outcome):,}"  # type: ignore[misc]
    cells["capacity"] = lambda p: _show(p.capacity, ".3f")
    columns = {head: [printable(cell(p)) for p in points] for head, cell in cells.items()}
    return {head: column for head, column in columns.items() if set(column) != {"-"}}


def gains_table(points: list[Point], parameters: dict[str, Any], ber: float) -> Columns:
    """It is empty unless some code was measured against Eb/N0."""
    gains = coding_gains(points, parameters, ber)
    columns = {
        "code": [printable(gain.label) for gain in gains],
        f"Eb/N0 for BER {ber:.2g}": [_show(gain.ebn0, "z.2f", " dB") for gain in gains],
        "coding gain": [_show(gain.gain, "z.2f", " dB") for gain in gains],
        "found from": [gain.source for gain in gains],
    }
    return columns if gains else {}


def line_table(parameters: dict[str, Any]) -> Columns:
    """It is empty unless the line fades, differs by direction or changes."""
    return {"line": notes} if (notes := line_notes(parameters)) else {}


def as_text(columns: Columns) -> str:
    padded = []
    for head, cells in columns.items():
        width, pad = max(map(len, [head, *cells])), str.ljust if head in TEXT_COLUMNS else str.rjust
        padded.append([pad(cell, width) for cell in [head, *cells]])
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def as_html(columns: Columns) -> str:
    def row(tag: str, cells: Any) -> str:
        sides = ("left" if head in TEXT_COLUMNS else "right" for head in columns)
        return "".join(
            f'<{tag} style="text-align:{side};white-space:nowrap">{html.escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )

    body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in zip(*columns.values(), strict=True))
    return f"<table><thead><tr>{row('th', columns)}</tr></thead><tbody>{body}</tbody></table>"


def _show(value: float | None, form: str, unit: str = "") -> str:
    return "-" if value is None else format(value, form) + unit


def _rate(value: float, high: float) -> str:
    return f"{value:.2e}" if value else f"<{high:.1e}"


def _span(low: float | None, high: float | None, form: str) -> str:
    return "-" if high is None else f"{_show(low, form) if low else 0}..{high:{form}}"
