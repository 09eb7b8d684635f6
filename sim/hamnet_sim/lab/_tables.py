"""This module formats results as tables, for a terminal or a notebook."""

import html
from collections.abc import Callable
from typing import Any

from hamnet.cli import printable
from hamnet_sim.lab._gains import coding_gains
from hamnet_sim.lab._labels import decoder_facts, with_differences
from hamnet_sim.lab._line_settings import line_notes
from hamnet_sim.lab._measures import Measure
from hamnet_sim.lab._merging import Entry
from hamnet_sim.lab._point import Point, label_of

Columns = dict[str, list[str]]  # This maps headings to cells. The most important come first.
TEXT_COLUMNS = ("code", "channel", "found from", "decoder settings", "line")


def tables_of(entries: list[Entry], measure: Measure, gain_at: float) -> list[Columns]:
    notes = line_notes([entry.parameters for entry in entries])
    tables = [
        _results_table(entries, measure),
        _gains_table(entries, gain_at),
        _decoders_table(entries),
        {"line": notes} if notes else {},
    ]
    return list(filter(None, tables))


def _results_table(entries: list[Entry], measure: Measure) -> Columns:
    points = [entry.point for entry in entries]
    form = ".2e" if measure.is_rate else ".1f" if measure.name == "latency" else ".3f"
    cells: dict[str, Callable[[Point], str]] = {
        "channel": lambda p: p.channel,
        measure.heading: lambda p: _value(p, measure, form),
        "95% interval": lambda p: _span(measure.field(p, "_low"), measure.field(p, "_high"), form),
        "theory": lambda p: _show(measure.field(p, "_theory"), form),
        "union bound": lambda p: _show(measure.field(p, "_bound"), form),
    }
    if not measure.is_rate:
        cells |= {
            "goodput": lambda p: _show(p.goodput, ".3f"),
            "latency (ms)": lambda p: _show(p.latency and 1000 * p.latency, ".1f"),
            "failed": lambda p: str(p.failed_transfers),
        }
    cells["bits"] = lambda p: f"{p.bits:.1e}"
    outcomes = ["corrected", "detected", "undetected", "miscorrected", "clean"]
    # Stratified counts are hidden, because they do not reflect the rates on the channel.
    for outcome in outcomes * all(e.parameters.get("method") != "stratified" for e in entries):
        cells[outcome] = lambda p, outcome=outcome: f"{getattr(p, outcome):,}"  # type: ignore[misc]
    cells["capacity"] = lambda p: _show(p.capacity, ".3f")
    columns = {"code": list(map(printable, _names(entries)))}
    columns |= {head: [printable(cell(p)) for p in points] for head, cell in cells.items()}
    return {head: column for head, column in columns.items() if set(column) != {"-"}}


def _names(entries: list[Entry]) -> list[str]:
    """Return each point's code and decoder, with any conditions in which the runs differ."""
    names = [label_of(entry.point) for entry in entries]
    if all(entry.parameters is entries[0].parameters for entry in entries):
        return names
    return with_differences(names, [entry.facts for entry in entries])


def _gains_table(entries: list[Entry], ber: float) -> Columns:
    """Return the table of coding gains. It is empty unless a code was measured against Eb/N0."""
    gains = coding_gains(entries, ber)
    columns = {
        "code": [printable(gain.label) for gain in gains],
        f"Eb/N0 for BER {ber:.2g}": [_show(gain.ebn0, "z.2f", " dB") for gain in gains],
        "coding gain": [_show(gain.gain, "z.2f", " dB") for gain in gains],
        "found from": [gain.source for gain in gains],
    }
    return columns if gains else {}


def _decoders_table(entries: list[Entry]) -> Columns:
    """Return the table of decoder settings. It is empty unless a decoder has settings."""
    rows = dict.fromkeys(
        (printable(label_of(entry.point)), printable(", ".join(facts.values())))
        for entry in entries
        if (facts := decoder_facts(*entry))
    )
    codes, settings = ([row[side] for row in rows] for side in (0, 1))
    return {"code": codes, "decoder settings": settings} if rows else {}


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


def _value(point: Point, measure: Measure, form: str) -> str:
    value, high = measure.value(point), measure.field(point, "_high")
    return f"<{high:.1e}" if measure.is_rate and not value and high else _show(value, form)


def _span(low: float | None, high: float | None, form: str) -> str:
    return "-" if high is None else f"{_show(low, form) if low else 0}..{high:{form}}"
