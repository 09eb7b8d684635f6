import asyncio
import contextlib
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hamnet import ArgumentError, HamnetError
from hamnet.cli import Force, Seed, printable, say
from hamnet.files import Sink
from hamnet_sim.channels import channel as make_channel
from hamnet_sim.cli._page import serve_page
from hamnet_sim.demo import (
    USUAL_CODE,
    Outcome,
    as_png,
    from_file,
    landscape,
    three_ways,
    wrong_bytes,
)
from hamnet_sim.lab import word_code


def demo(
    file: Path | None = None,
    /,
    *,
    ber: str | None = None,
    channel: str | None = None,
    code: str = USUAL_CODE,
    picture: Path | None = None,
    seed: Seed = 0,
    force: Force = False,
    web: bool = False,
    listen: str | None = None,
) -> None:
    """Send a picture through a noisy proxy on loopback: bare, Hamming-coded, and over a full link.

    Parameters
    ----------
    file
        A picture, a text or any other file (default: a generated picture).
    ber
        The chance that a bit flips (default 0.01).
    channel
        Other noise, such as burst:1e-3 or bsc:1e-3+loss:0.1.
    code
        The code of the middle column, such as 7,4, golay, 32,26x32,26 or a matrix file.
    picture
        Also save the result as this PNG.
    web
        Instead, open a page on which you flip bits and set the noise yourself.
    listen
        Serve that page at this address, such as 0.0.0.0 for a class (default: loopback).
    """
    if web or listen is not None:
        if file or ber or channel or picture or code != USUAL_CODE:
            raise ArgumentError(
                "the page has its own controls: "
                "leave out FILE, --ber, --channel, --code and --picture"
            )
        serve_page(listen or "", seed)
        return
    if ber and channel:
        raise ArgumentError("give --ber or --channel, not both")
    noise = make_channel(channel or f"bsc:{ber or 0.01}", seed=seed)
    middle = word_code(code, say)
    subject = from_file(file) if file else landscape()
    with contextlib.ExitStack() as stack:
        sink = picture and stack.enter_context(contextlib.closing(Sink(picture, force=force)))
        outcomes = asyncio.run(three_ways(subject.data, middle, noise, seed))
        heading = printable(
            f"Sent {subject.description}, {len(subject.data):,} bytes, through {noise}"
        )
        rows = _rows(subject.data, outcomes)
        console = Console(highlight=False)
        width = max(12, min(60, (console.width - 2) // 3))
        colour = bool(console.color_system) and not (console.no_color or console.options.ascii_only)
        panels = Table(*rows[0][1:], box=None, padding=(0, 1, 0, 0), pad_edge=False)
        panels.add_row(*(subject.show(o.received, width, colour) for o in outcomes))
        table = Table(*rows[0], box=box.SIMPLE_HEAD)
        for column in table.columns[1:]:
            column.justify = "right"
        for row in rows[1:]:
            table.add_row(*row)
        console.print(Text(heading + "\n"), panels, table, _legend(outcomes, middle.name))
        console.print("\nTo flip bits and set the noise yourself: hamnet demo --web")
        if sink:
            sink.write(as_png([subject.draw(o.received, 360) for o in outcomes], heading, rows))
            sink.commit()
    if picture and picture.suffix.lower() not in ("", ".png"):
        say(f"warning: {picture} holds a PNG, whatever its suffix")
    if outcomes[-1].error:
        raise HamnetError(f"the link did not finish on this channel: {outcomes[-1].error}")


def _legend(outcomes: list[Outcome], code: str) -> Table:
    meanings = [
        "the bytes as they are, so every flip stays",
        f"the code {printable(code)} corrects what it can, and nothing is resent",
        "a code that adapts, a check on each frame, and resending",
    ]
    legend = Table.grid(padding=(0, 1))
    for outcome, meaning in zip(outcomes, meanings, strict=True):
        legend.add_row(f"{outcome.way}:", Text(meaning))
    return legend


def _rows(sent: bytes, outcomes: list[Outcome]) -> list[list[str]]:
    columns = [
        {
            "": outcome.way,
            "Flips injected": f"{outcome.flips:,}",
            "Flips corrected": f"{outcome.corrected:,}",
            "Bad words detected": f"{outcome.detected:,}",
            "Bad words undetected": f"{outcome.undetected:,}",
            "Frames resent": f"{outcome.resent:,}",
            "Overhead": f"{max(0, outcome.line_bytes / len(sent) - 1):.0%}",
            "Bytes wrong or missing": f"{wrong_bytes(sent, outcome.received).sum():,}",
        }
        for outcome in outcomes
    ]
    return [[label, *(column[label] for column in columns)] for label in columns[0]]
