"""This module shows the progress of `send` and `receive`, and their final report."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from hamnet.apps import Gauge, Tally
from hamnet.cli._live_progress import live_progress
from hamnet.cli._report import count, counters, incomplete, repairs
from hamnet.cli._terminal import say
from hamnet.transport import Streams, connection_of


class Display:
    def __init__(self, url: str) -> None:
        self.tally, self._url, self._kept = Tally(say), url, 0
        self._gauge: Gauge | None = None

    @contextlib.contextmanager
    def timing(self, streams: Streams, moved: Callable[[], float]) -> Iterator[None]:
        """Time a transfer. `moved` returns how many bytes of its files have crossed the line."""
        self._gauge, self._moved = Gauge(connection_of(streams[1]).link), moved
        began = time.monotonic()
        yield
        self._seconds = max(time.monotonic() - began, 1e-6)

    def progress(self) -> dict[str, Any]:
        if not self._gauge:
            return {"description": f"waiting on {self._url}"}
        tally, progress = self.tally, self.tally.progress
        has_jumped, self._kept = progress.kept > self._kept, progress.kept
        done, total = progress.moved_files + progress.kept_files, tally.total_files
        return {
            "description": f"{done:,}/{total:,} files" if total > 1 else tally.name,
            "completed": progress.kept + self._moved(),
            "total": tally.total,
            "below": "\n".join(self._gauge.read()),
            "has_jumped": has_jumped,
        }

    def report(self, *, sends: bool, verbose: bool) -> None:
        assert self._gauge
        verb, stats = "sent" if sends else "received", self._gauge.link.stats
        tally, seconds = self.tally, self._seconds
        stored = tally.stored
        files = f" in {count(stored.moved_files, 'file')}," if tally.total_files != 1 else ""
        speed = f"{stored.moved / seconds:,.0f} bytes/s"
        say(f"{verb} {stored.moved:,} bytes{files} in {seconds:.2f} s ({speed})")
        if stored.kept or stored.kept_files:
            whole = f", with {count(stored.kept_files, 'whole file')}" if stored.kept_files else ""
            say(f"the receiver had {stored.kept:,} bytes already{whole}")
        outcome = _outcome(sends=sends, is_complete=not tally.problems)
        say(f"{outcome}: {repairs(stats, of_acks=sends)}")
        if summary := self._gauge.summary():
            say(summary)
        if verbose:
            say(counters(stats))
        if tally.problems:
            raise incomplete(verb, tally.problems)


@contextlib.contextmanager
def displayed(url: str, beside: Sequence[int], *, sends: bool, verbose: bool) -> Iterator[Display]:
    """Show progress while the block runs, and then the report, unless the block raises."""
    display = Display(url)
    with live_progress(display.progress, beside=beside):
        yield display
    display.report(sends=sends, verbose=verbose)


def _outcome(*, sends: bool, is_complete: bool) -> str:
    if sends:
        return "the receiver has it all" if is_complete else "the receiver lacks some of it"
    return "all is intact" if is_complete else "some is missing"
