"""This module updates a progress bar from the event loop.

It is separate from `_terminal.py`, so that `hamnet --help` does not wait for asyncio to load.
"""

import asyncio
import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from hamnet.cli._terminal import progress_bar

_REFRESH_SECONDS = 0.2


@contextlib.contextmanager
def live_progress(
    state: Callable[[], dict[str, Any]], *, beside: Sequence[int] = ()
) -> Iterator[None]:
    """Keep a bar of bytes up to date from the event loop. `state` returns its arguments."""

    async def keep_showing() -> None:
        while True:
            show(**state())
            await asyncio.sleep(_REFRESH_SECONDS)

    with progress_bar(in_bytes=True, beside=beside) as show:
        showing = asyncio.create_task(keep_showing())
        try:
            yield
        finally:
            showing.cancel()
