"""Reports and progress, on standard error."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hamnet.framing import Stats


def printable(text: str) -> str:
    """Escape whatever a terminal might take for a command."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(line: str) -> None:
    with contextlib.suppress(OSError):
        print(printable(line), file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(
    *, in_bytes: bool = False, bar: bool = True, beside: Sequence[int] = ()
) -> Iterator[Callable[..., None]]:
    """Yield a function that takes `description`, `completed` and `total`. For terminals only.

    A bar would overwrite data on the screen, so there is none `beside` a descriptor that is one.
    """
    if not sys.stderr.isatty() or any(map(os.isatty, beside)):
        yield lambda **_: None
        return
    from rich import console, progress

    columns: list[Any] = [progress.TextColumn("{task.description}", markup=False)]
    if bar:
        sizes = [progress.DownloadColumn(binary_units=True), progress.TransferSpeedColumn()]
        columns += [progress.BarColumn(), *(sizes if in_bytes else [progress.TaskProgressColumn()])]
    screen = console.Console(stderr=True)
    with progress.Progress(
        *columns, console=screen, transient=True, redirect_stdout=False
    ) as shown:
        task = shown.add_task("", total=None)

        def update(description: str | None = None, **amounts: Any) -> None:
            shown.update(task, description=description and printable(description), **amounts)

        yield update


def counters(stats: "Stats") -> str:
    return (
        f"frames: {stats.frames_delivered:,} delivered, {stats.frames_failed:,} failed the CRC, "
        f"{stats.frames_cut:,} cut short, {stats.retransmissions:,} resent; "
        f"corrected {stats.bits_corrected:,} bits in {stats.words_corrected:,} words; "
        f"{stats.words_detected:,} words detected as uncorrectable; "
        f"{stats.bytes_skipped:,} bytes skipped"
    )


def report_transfer(verb: str, size: int, seconds: float, stats: "Stats") -> None:
    say(f"{verb} {size:,} bytes in {seconds:.2f} s ({size / max(seconds, 1e-6):,.0f} bytes/s)")
    say(counters(stats))
