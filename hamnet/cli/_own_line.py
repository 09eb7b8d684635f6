"""This module keeps messages off the line when the line is the command's own terminal."""

import contextlib
import io
import signal
import sys
from collections.abc import Iterator, Sequence

from hamnet._errors import ArgumentError
from hamnet.carriers import INTERRUPT_PRESSES, Address, is_on_line
from hamnet.cli._terminal import say

_STDERR = 2


@contextlib.contextmanager
def only_frames_on(link: Address, data_files: Sequence[int] = ()) -> Iterator[None]:
    """If standard error is the line, show no progress, and hold messages until the end.

    Raise an error if one of the descriptors in `data_files` is the line.
    """
    if any(is_on_line(descriptor, link) for descriptor in data_files):
        raise ArgumentError(
            f"{link.place or link} is the line, so it cannot be standard input or output too: "
            "name a file"
        )
    if not is_on_line(_STDERR, link):
        yield
        return
    if link.scheme == "-" and sys.stderr.isatty():
        say(f"start hamnet at the other end, or press Ctrl-C {INTERRUPT_PRESSES} times to stop")
    if sys.platform != "win32":
        # SIGQUIT would end the program at once, and leave the terminal raw.
        signal.signal(signal.SIGQUIT, signal.getsignal(signal.SIGTERM))
    held = io.StringIO()
    try:
        with contextlib.redirect_stderr(held):
            yield
    finally:
        with contextlib.suppress(OSError):
            print(f"\n{held.getvalue()}", end="", file=sys.stderr, flush=True)
