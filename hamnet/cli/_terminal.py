"""Reports and progress, on standard error."""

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
    """Escape whatever a terminal might take for a command."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(line: str) -> None:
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
    """Yield a function that takes `description`, `completed` and `total`. For terminals only.

    It also takes a line to show `below`, and whether progress `has_jumped`, which is no speed.
    A bar would overwrite data on the screen, so there is none `beside` a descriptor that is one.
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
    """Whether a shell started this with `&`, and has the terminal for its own prompt."""
    with contextlib.suppress(OSError):
        return sys.platform != "win32" and os.tcgetpgrp(sys.stderr.fileno()) != os.getpgrp()
    return False
