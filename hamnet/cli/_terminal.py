"""This module prints messages and progress on standard error."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hamnet.cli._bar import Bar

_ERASE_BELOW = "\x1b[J"
_bars: list["Bar"] = []  # The bar that is on the screen, if there is one.
_screen_lock = threading.RLock()  # Threads that read or write files report their problems too.


def printable(text: str) -> str:
    """Escape the characters that a terminal might interpret as control codes."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(line: str) -> None:
    """Print one line on standard error, in place of any progress bar."""
    with contextlib.suppress(OSError), _screen_lock:
        for bar in _bars:
            bar.erase()
        # Another command may be in the foreground, with its own bar under the cursor.
        erase = _ERASE_BELOW if _is_in_background() and os.getenv("TERM") != "dumb" else ""
        # One write keeps the line whole, even if other commands share the same log.
        print(f"{erase}{printable(line)}\n", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(
    *, in_bytes: bool = False, bar: bool = True, beside: Sequence[int] = ()
) -> Iterator[Callable[..., None]]:
    """Yield a function that updates a progress bar, or does nothing if there is no terminal.

    The function takes `description`, `completed` and `total`. `below` is text to show under the
    bar. `has_jumped` marks progress that must not count towards the speed, such as a resumed file.

    `beside` has the descriptors of the user's data. If one of them is a terminal, no bar is drawn,
    because the bar would overwrite the data.
    """
    if not sys.stderr.isatty() or any(map(os.isatty, beside)) or _is_in_background():
        yield lambda **_: None
        return
    from hamnet.cli._bar import Bar

    shown = Bar(in_bytes=in_bytes, has_bar=bar)

    def update(description: str = "", **state: Any) -> None:
        with contextlib.suppress(OSError), _screen_lock:
            shown.update(printable(description), **state)

    _bars.append(shown)
    try:
        yield update
    finally:
        with contextlib.suppress(OSError), _screen_lock:
            _bars.remove(shown)
            shown.erase()


def _is_in_background() -> bool:
    """Return whether this is a background job, so that the terminal belongs to the shell."""
    with contextlib.suppress(OSError):
        return sys.platform != "win32" and os.tcgetpgrp(sys.stderr.fileno()) != os.getpgrp()
    return False
