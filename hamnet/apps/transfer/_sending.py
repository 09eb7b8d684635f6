"""This module runs the sender's side of a connection, for a batch or for a raw byte stream.

The receiver closes its side only after it has stored everything. So when the sender succeeds, the
data is known to be stored.
"""

import asyncio
import contextlib
import os
import stat
from collections import deque
from functools import partial

from hamnet._errors import HamnetError, LinkError
from hamnet._tasks import all_or_first_error, in_thread
from hamnet.apps.transfer._batch_sender import BatchSender
from hamnet.apps.transfer._selection import Selection
from hamnet.apps.transfer._tally import Tally
from hamnet.apps.transfer._watched_file import WatchedFile
from hamnet.files import CHUNK, Source
from hamnet.transport import Streams, connection_of

_FASTER_THAN_DEFLATE = 10e6  # Above this many bytes a second, compression would slow the transfer.
_ALSO_SENDING = "the peer is sending too: one end must receive"


class Sending:
    def __init__(self, streams: Streams, tally: Tally) -> None:
        self._reader, self._writer = streams
        self._link, self._tally = connection_of(self._writer).link, tally
        self._written = 0
        # Each mark holds two totals after a write: the bytes written to the link, and the file
        # bytes that they represent.
        self._marks = deque([(0, 0)])

    @property
    def moved(self) -> float:
        """This estimates the file bytes sent so far. The tally also counts bytes still queued."""
        sent, marks = self._drop_sent_marks(), self._marks
        if len(marks) == 1:
            return marks[0][1]
        (start, before), (end, after) = marks[0], marks[1]
        return before + (after - before) * (sent - start) / (end - start)

    def _drop_sent_marks(self) -> int:
        sent = self._written - self._link.unsent
        while len(self._marks) > 1 and self._marks[1][0] <= sent:
            self._marks.popleft()
        return sent

    async def run(self, selection: Selection) -> None:
        peer = self._link.peer_capabilities
        if peer.batches and peer.only_receives and not selection.is_pipe:
            with contextlib.closing(BatchSender(selection, peer.holds_files, self._tally)) as batch:
                await self._send_batch(batch)
        elif selection.source:
            await self._send_raw(selection.source)
        elif peer.batches:
            raise LinkError(_ALSO_SENDING)
        else:
            raise HamnetError(
                "the peer takes only one file's bytes: to send a folder or several files, "
                "run `hamnet receive URL FOLDER` there, with release 1.1.0 or later"
            )
        self._writer.close()
        await self._writer.wait_closed()

    async def _write(self, data: bytes) -> None:
        self._drop_sent_marks()
        self._written += len(data)
        self._marks.append((self._written, self._tally.progress.moved))
        self._writer.write(data)
        await self._writer.drain()

    async def _send_raw(self, source: Source) -> None:
        self._tally.name, self._tally.total = source.name, source.size
        is_file = stat.S_ISREG(os.fstat(source.fileno()).st_mode)
        read = WatchedFile(source.fileno(), source.name).read if is_file else source.read

        async def write() -> None:
            while data := await in_thread(read):
                self._tally.progress.moved += len(data)
                await self._write(data)
            self._writer.write_eof()

        async def await_receipt() -> None:
            if await self._reader.read(1):
                raise LinkError(_ALSO_SENDING)

        await all_or_first_error(write(), await_receipt())
        self._tally.stored = self._tally.progress

    async def _send_batch(self, batch: BatchSender) -> None:
        answered = asyncio.Event()

        async def write() -> None:
            while not batch.finished:
                compress = self._link.rate < _FASTER_THAN_DEFLATE
                await self._write(await in_thread(partial(batch.next_piece, compress)))
                answered.clear()
                if batch.waits_for_answer:
                    await answered.wait()
            self._writer.write_eof()

        async def read_answers() -> None:
            while data := await self._reader.read(CHUNK):
                batch.take(data)
                answered.set()
            if not batch.finished:
                raise LinkError("the peer closed the connection before the last file")

        await all_or_first_error(write(), read_answers())
        batch.count_stored()
