"""Results as a table for the terminal."""

from collections.abc import Callable

from rich import box
from rich.table import Table
from rich.text import Text

from hamnet.cli import printable
from hamnet_sim.lab import Point, Results


def results_table(results: Results, width: int) -> Table:
    """Columns that do not fit in `width` are left out, the least needed first."""
    level = results.parameters["level"]
    name, rate = ("BER", "ber") if level == "words" else ("frame loss", "wer")
    columns: dict[str, Callable[[Point], str]] = {
        "code": lambda p: p.code + f" {p.decoder}" * (p.decoder != "hard"),
        "channel": lambda p: p.channel,
    }
    if level == "link":
        columns |= {
            "goodput": lambda p: _show(p.goodput, ".3f"),
            "95% interval": lambda p: _span(p.goodput_low, p.goodput_high, ".3f"),
            "latency (ms)": lambda p: _show(p.latency and 1000 * p.latency, ".1f"),
            "failed": lambda p: str(p.failed_transfers),
        }
    else:
        columns |= {
            name: lambda p: _rate(getattr(p, rate), getattr(p, f"{rate}_high")),
            "95% interval": lambda p: _span(
                getattr(p, f"{rate}_low"), getattr(p, f"{rate}_high"), ".2e"
            ),
            "theory": lambda p: _show(getattr(p, f"{rate}_theory"), ".2e"),
        }
    columns["bits"] = lambda p: f"{p.bits:.1e}"
    outcomes = ["corrected", "detected", "undetected", "miscorrected", "clean"]
    # Stratified counts are of words chosen for their flips, and are no guide to the rates.
    for outcome in outcomes * (results.parameters["method"] == "plain"):
        columns[outcome] = lambda p, outcome=outcome: f"{getattr(p, outcome):,}"  # type: ignore[misc]
    columns["capacity"] = lambda p: _show(p.capacity, ".3f")
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False)
    shown: list[list[str]] = []
    for header, cell in columns.items():
        cells = [printable(cell(point)) for point in results.points]
        if set(cells) == {"-"}:
            continue
        width -= max(map(len, [header, *cells])) + 2
        if width < -2 and len(shown) >= 4:
            table.caption = "--output saves every column."
            break
        table.add_column(header, justify="left" if len(shown) < 2 else "right", overflow="fold")
        shown.append(cells)
    for row in zip(*shown, strict=True):
        table.add_row(*map(Text, row))
    return table


def _show(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _rate(value: float, high: float) -> str:
    return f"{value:.2e}" if value else f"<{high:.1e}"


def _span(low: float | None, high: float | None, form: str) -> str:
    return "-" if high is None else f"{_show(low, form) if low else 0}..{high:{form}}"
