"""This module runs `hamnet receive --one-way`."""

import contextlib
from pathlib import Path
from typing import Any

from hamnet._errors import ArgumentError, HamnetError
from hamnet._failures import failing_to
from hamnet.apps import Tally
from hamnet.apps.one_way import Collector, Listening, PieceStore
from hamnet.cli._link_flags import LinkFlags
from hamnet.cli._live_progress import live_progress
from hamnet.cli._one_way_line import one_way_line
from hamnet.cli._report import corrections, count, counters, incomplete
from hamnet.cli._terminal import say
from hamnet.framing import Stats


async def receive_one_way(url: str, given_folder: str, connects: bool, link: LinkFlags) -> None:
    stats = Stats()

    def report(tally: Tally) -> None:
        stored = tally.stored
        say(f"received {stored.moved:,} bytes in {count(stored.moved_files, 'file')}")
        if stored.kept_files:
            say(f"the receiver had {count(stored.kept_files, 'whole file')} already")
        damaged = stats.frames_failed + stats.frames_cut
        lost = f", and dropped {count(damaged, 'damaged frame')}" if damaged else ""
        outcome = "some is missing" if tally.problems else "all is intact"
        say(f"{outcome}: {corrections(stats)}{lost}")

    def progress() -> dict[str, Any]:
        if not (held := collector.latest):
            return {"description": f"waiting on {url}", "completed": 0}
        total, size = held.layout.data_pieces, held.layout.piece_size
        return {
            "description": f"transfer {held.layout.id.hex()}" if held.missing else "rebuilding",
            "completed": (total - held.missing) * size,
            "total": total * size,
            "below": held.needs,
        }

    with (
        one_way_line(url, link, sends=False, listens=not connects) as line,
        link.capturing() as capture,
        contextlib.closing(PieceStore(folder := _folder(given_folder))) as store,
    ):
        collector = Collector(folder, store, say, report, force=link.force)
        try:
            with live_progress(progress):
                await Listening(line, store, collector, link.link_id, stats, capture).run()
        finally:
            if link.verbose:
                say(counters(stats))
    if collector.problems:
        raise incomplete("received", collector.problems)


def _folder(given: str) -> Path:
    folder = Path(given)
    if given == "-":
        raise ArgumentError("with --one-way, name a folder to receive in")
    if folder.exists() and not folder.is_dir():
        raise ArgumentError(f"with --one-way, name a folder to receive in: {given} is a file")
    with failing_to(f"write in {given}", HamnetError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder
