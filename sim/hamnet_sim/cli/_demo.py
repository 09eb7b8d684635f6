import asyncio
import contextlib
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter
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
    ber: Annotated[str | None, Parameter(metavar="BER")] = None,
    channel: Annotated[str | None, Parameter(metavar="SPEC")] = None,
    code: Annotated[str, Parameter(metavar="CODE")] = USUAL_CODE,
    picture: Annotated[Path | None, Parameter(metavar="FILE")] = None,
    seed: Seed = 0,
    force: Force = False,
    web: bool = False,
    listen: Annotated[str | None, Parameter(metavar="ADDRESS")] = None,
) -> None:
    """Show error correction at work, in the terminal or in a browser.

    The command sends a picture through simulated noise in three ways: with no
    protection, with one code alone, and over a full hamnet link. It shows the
    three results side by side. It needs no hardware.

    Parameters
    ----------
    file
        A picture, a text or any other file to send. [default: a generated picture]
    ber
        The bit error rate: the probability that each bit flips. [default: 0.01]
    channel
        A noise model to use in place of --ber, such as burst:1e-3 or bsc:1e-3+loss:0.1.
    code
        The code for the middle column, such as 7,4, golay, 32,26x32,26 or a matrix file.
    picture
        Also save the result in this PNG file.
    web
        Open an interactive web page instead, on which you flip bits and set the noise.
    listen
        Serve the web page at this host, port or both. 0.0.0.0 lets a whole class open it.
        [default: 127.0.0.1, on port 8074 if that is free]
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
        "the bytes as they are, so every bit error stays",
        f"the code {printable(code)} corrects what it can, and nothing is retransmitted",
        "an adaptive code, a CRC on each frame, and retransmission",
    ]
    legend = Table.grid(padding=(0, 1))
    for outcome, meaning in zip(outcomes, meanings, strict=True):
        legend.add_row(f"{outcome.way}:", Text(meaning))
    return legend


def _rows(sent: bytes, outcomes: list[Outcome]) -> list[list[str]]:
    columns = [
        {
            "": outcome.way,
            "Bit errors injected": f"{outcome.bit_errors:,}",
            "Bit errors corrected": f"{outcome.corrected:,}",
            "Bad codewords detected": f"{outcome.detected:,}",
            "Bad codewords undetected": f"{outcome.undetected:,}",
            "Frames retransmitted": f"{outcome.retransmitted:,}",
            "Overhead": f"{max(0, outcome.line_bytes / len(sent) - 1):.0%}",
            "Bytes wrong or missing": f"{wrong_bytes(sent, outcome.received).sum():,}",
        }
        for outcome in outcomes
    ]
    return [[label, *(column[label] for column in columns)] for label in columns[0]]
