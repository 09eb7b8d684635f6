"""What `send` and `receive` show: progress while they run, and a report at the end."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable, Sequence

from hamnet._errors import HamnetError
from hamnet.apps import Gauge, Tally
from hamnet.cli._terminal import counters, progress_bar, say
from hamnet.transport import Streams, connection_of

_REFRESH = 0.2  # seconds


class Display:
    def __init__(self) -> None:
        self.tally = Tally(say)
        self._gauge: Gauge | None = None

    def on_connected(self, streams: Streams, moved: Callable[[], float]) -> None:
        """`moved` tells how many bytes of files have crossed."""
        self._gauge, self._moved = Gauge(connection_of(streams[1]).link), moved
        self._began = time.monotonic()

    async def keep_showing(self, show: Callable[..., None]) -> None:
        tally, kept = self.tally, 0
        while True:
            await asyncio.sleep(_REFRESH)
            if self._gauge:
                progress = tally.progress
                has_jumped, kept = progress.kept > kept, progress.kept
                done, count = progress.moved_files + progress.kept_files, tally.total_files
                show(
                    description=f"{done:,}/{count:,} files" if count > 1 else tally.name,
                    completed=kept + self._moved(),
                    total=tally.total,
                    below="\n".join(self._gauge.read()),
                    has_jumped=has_jumped,
                )

    def report(self, verb: str) -> None:
        assert self._gauge
        tally, seconds = self.tally, max(time.monotonic() - self._began, 1e-6)
        stored = tally.stored
        files = f" in {_count(stored.moved_files, 'file')}," if tally.total_files != 1 else ""
        speed = f"{stored.moved / seconds:,.0f} bytes/s"
        say(f"{verb} {stored.moved:,} bytes{files} in {seconds:.2f} s ({speed})")
        if stored.kept or stored.kept_files:
            whole = f", with {_count(stored.kept_files, 'whole file')}" if stored.kept_files else ""
            say(f"the receiver had {stored.kept:,} bytes already{whole}")
        say(counters(self._gauge.link.stats))
        if summary := self._gauge.summary():
            say(summary)
        if tally.problems:
            raise HamnetError(f"not all was {verb}, because of {_count(tally.problems, 'problem')}")


@contextlib.asynccontextmanager
async def displayed(verb: str, url: str, beside: Sequence[int]) -> AsyncIterator[Display]:
    display = Display()
    with progress_bar(in_bytes=True, beside=beside) as show:
        show(description=f"waiting on {url}")
        showing = asyncio.create_task(display.keep_showing(show))
        try:
            yield display
        finally:
            showing.cancel()
    display.report(verb)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
