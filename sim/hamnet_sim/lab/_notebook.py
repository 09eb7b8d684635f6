"""This module shows a progress bar in Jupyter, without needing any widgets."""

import contextlib
import html
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

_REFRESH_SECONDS = 0.2


@contextlib.contextmanager
def notebook_progress() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that shows a text and the fraction done. It works only in a notebook."""
    ipython: Any = sys.modules.get("IPython")
    if not hasattr(ipython and ipython.get_ipython(), "kernel"):
        yield lambda at, done: None
        return
    handle, due = ipython.display.display({"text/plain": ""}, raw=True, display_id=True), 0.0

    def show(at: str, done: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _REFRESH_SECONDS
            bar = f'<progress value="{done:.3f}"></progress> {html.escape(at)}'
            handle.update({"text/html": bar, "text/plain": f"{at}: {done:.0%}"}, raw=True)

    try:
        yield show
    finally:
        handle.update({"text/plain": ""}, raw=True)
