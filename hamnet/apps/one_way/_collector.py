"""This module turns received pieces into files, once each block of a transfer has enough pieces."""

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
from hamnet.apps.one_way._store import PieceStore, StoredTransfer
from hamnet.apps.transfer import Tally
from hamnet.formats.one_way import Layout, Piece, rebuild

_REMEMBERED_TRANSFERS = 64  # Further pieces of this many finished transfers are ignored.
_RESUMED_TRANSFERS = 5  # At startup, up to this many stored transfers are listed or finished.


class Collector:
    """A collector writes the files of each transfer to `folder`, and passes its tally to `report`.

    `latest` is the transfer that most recently received a piece, or None if that transfer is
    finished. `finished` counts the transfers that were unpacked, and `problems` counts the errors
    in them.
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
        self._ignored: deque[Layout] = deque(maxlen=_REMEMBERED_TRANSFERS)
        self.latest: StoredTransfer | None = None
        self.finished = self.problems = 0

    async def resume(self) -> None:
        """List the incomplete transfers from an earlier run, and unpack the complete ones."""
        for transfer in self._store.transfers(_RESUMED_TRANSFERS):
            if transfer.missing:
                self._say(f"kept from before: {transfer}")
                self.latest = self.latest or transfer
            elif (tally := await self._finish(transfer)) and not tally.problems:
                # Counting a transfer that fails again would end every later run at once.
                self._count(transfer.layout, tally)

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
                self._say(f"receiving {self.latest}")

    def on_silence(self) -> None:
        """Forget the finished transfers, so that the same files are accepted if they come again."""
        self._ignored.clear()

    def _count(self, layout: Layout, tally: Tally) -> None:
        self._ignored.append(layout)
        self.finished += 1
        self.problems += tally.problems

    async def _finish(self, transfer: StoredTransfer) -> Tally | None:
        """Rebuild and unpack a transfer. Return None if its hash shows that a piece was wrong."""
        self._store.save()
        with (
            failing_to(f"rebuild the files in {self._store.path}", HamnetError),
            tempfile.TemporaryFile(dir=self._store.path) as contents,
        ):
            for block in self._store.blocks_of(transfer):
                contents.write(rebuild(block))
                await asyncio.sleep(0)
            if await is_intact(contents, transfer.layout):
                return await self._unpack(transfer, contents)
        self._say("a transfer's hash is wrong, so its pieces are dropped: send the files again")
        self._store.remove(transfer)
        return None

    async def _unpack(self, transfer: StoredTransfer, contents: IO[bytes]) -> Tally:
        tally = Tally(self._say)
        if await unpack_contents(contents, transfer.layout, self._folder, tally, force=self._force):
            self._store.remove(transfer)
        else:
            self._say(f"the transfer is kept in {self._store.path}, and the next run tries again")
        self._report(tally)
        return tally
