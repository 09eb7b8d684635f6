"""From pieces to files. A sending is rebuilt once each of its blocks has enough pieces."""

import asyncio
import tempfile
from collections import deque
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import IO

from hamnet._errors import HamnetError
from hamnet._failures import failing_to
from hamnet.apps.one_way._contents import is_intact, unpack_contents
from hamnet.apps.one_way._store import Held, PieceStore
from hamnet.apps.transfer import Tally
from hamnet.formats.one_way import Layout, Piece, rebuild

_REMEMBERED_SENDINGS = 64  # Further pieces of so many finished sendings are ignored.
_RESUMED_SENDINGS = 5  # At the start, so many of the stored sendings are listed or finished.


class Collector:
    """A collector stores the files of each sending in `folder`, and passes their tally to `report`.

    `latest` is the sending that was heard last, unless it is finished. `finished` counts the
    sendings that were unpacked, and `problems` counts what went wrong in them.
    """

    def __init__(
        self,
        folder: Path,
        store: PieceStore,
        say: Callable[[str], object],
        report: Callable[[Tally], object],
        *,
        force: bool,
    ) -> None:
        self._folder, self._store, self._force = folder, store, force
        self._say, self._report = say, report
        self._ignored: deque[Layout] = deque(maxlen=_REMEMBERED_SENDINGS)
        self.latest: Held | None = None
        self.finished = self.problems = 0

    async def resume(self) -> None:
        """Take up what an earlier run has left."""
        for held in self._store.sendings(_RESUMED_SENDINGS):
            if held.missing:
                self._say(f"kept from before: {held}")
                self.latest = self.latest or held
            elif (tally := await self._finish(held)) and not tally.problems:
                # One that fails again does not count, or it would end every later run at once.
                self._count(held.layout, tally)

    async def take(self, pieces: list[Piece]) -> None:
        for layout, alike in groupby(pieces, lambda piece: piece.layout):
            if layout in self._ignored:
                continue
            self.latest, is_new = self._store.add(layout, list(alike))
            if not self.latest.missing:
                if tally := await self._finish(self.latest):
                    self._count(layout, tally)
                self.latest = None
            elif is_new:
                self._say(f"hearing {self.latest}")

    def on_silence(self) -> None:
        """If the same files come again, they are now a new sending."""
        self._ignored.clear()

    def _count(self, layout: Layout, tally: Tally) -> None:
        self._ignored.append(layout)
        self.finished += 1
        self.problems += tally.problems

    async def _finish(self, whole: Held) -> Tally | None:
        """Rebuild and unpack a sending. Return None if its pieces turn out to be wrong."""
        self._store.save()
        with (
            failing_to(f"rebuild the files in {self._store.path}", HamnetError),
            tempfile.TemporaryFile(dir=self._store.path) as contents,
        ):
            for block in self._store.blocks_of(whole):
                contents.write(rebuild(block))
                await asyncio.sleep(0)
            if await is_intact(contents, whole.layout):
                return await self._unpack(whole, contents)
        self._say("a sending's hash is wrong, so its pieces are dropped, and it must come again")
        self._store.remove(whole)
        return None

    async def _unpack(self, whole: Held, contents: IO[bytes]) -> Tally:
        tally = Tally(self._say)
        if await unpack_contents(contents, whole.layout, self._folder, tally, force=self._force):
            self._store.remove(whole)
        else:
            self._say(f"the sending is kept in {self._store.path}, and the next run tries again")
        self._report(tally)
        return tally
