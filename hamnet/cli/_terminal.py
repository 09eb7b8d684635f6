"""Reports and progress, on standard error."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hamnet.framing import Stats

_WIDEST_LABEL = 32  # characters beside a bar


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

    It also takes a line to show `below`, and whether progress `has_jumped`, which is no speed.
    A bar would overwrite data on the screen, so there is none `beside` a descriptor that is one.
    """
    if not sys.stderr.isatty() or any(map(os.isatty, beside)) or _is_in_background():
        yield lambda **_: None
        return
    from rich import console, live, progress, table, text

    one_line = table.Column(no_wrap=True, max_width=_WIDEST_LABEL if bar else None)
    columns: list[Any] = [
        progress.TextColumn("{task.description}", markup=False, table_column=one_line)
    ]
    if bar:
        sizes = [progress.DownloadColumn(binary_units=True), progress.TransferSpeedColumn()]
        columns += [progress.BarColumn(), *(sizes if in_bytes else [progress.TaskProgressColumn()])]
        columns += [progress.TimeRemainingColumn(compact=True)]
    screen, footer = console.Console(stderr=True), text.Text(no_wrap=True)
    shown = progress.Progress(*columns, console=screen)
    task = shown.add_task("", total=None)

    def update(
        description: str = "", below: str = "", has_jumped: bool = False, **amounts: Any
    ) -> None:
        if has_jumped:
            shown.reset(task, completed=amounts["completed"])
        shown.update(task, description=printable(description) or None, **amounts)
        footer.plain = below

    with live.Live(
        console=screen,
        transient=True,
        redirect_stdout=False,
        get_renderable=lambda: console.Group(shown, footer) if footer else shown,
    ):
        yield update


def _is_in_background() -> bool:
    """Whether a shell started this with `&`, and has the terminal for its own prompt."""
    with contextlib.suppress(OSError):
        return sys.platform != "win32" and os.tcgetpgrp(sys.stderr.fileno()) != os.getpgrp()
    return False


def counters(stats: "Stats") -> str:
    return (
        f"frames: {stats.frames_delivered:,} delivered, {stats.frames_failed:,} failed the CRC, "
        f"{stats.frames_cut:,} cut short, {stats.retransmissions:,} resent; "
        f"corrected {stats.bits_corrected:,} bits in {stats.words_corrected:,} words; "
        f"{stats.words_detected:,} words detected as uncorrectable; "
        f"{stats.bytes_skipped:,} bytes skipped"
    )
