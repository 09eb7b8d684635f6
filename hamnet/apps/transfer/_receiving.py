"""This module runs the receiver's side of a connection, for a batch or for a raw byte stream."""

import asyncio
import contextlib
import os
from functools import partial
from pathlib import Path

from hamnet._errors import HamnetError, LinkError
from hamnet._failures import failing_to
from hamnet._tasks import in_thread
from hamnet.apps.transfer._batch_receiver import BatchReceiver
from hamnet.apps.transfer._tally import Tally
from hamnet.files import CHUNK, Sink, resumable_part
from hamnet.link import Options
from hamnet.transport import Streams, connection_of


class Destination:
    """A destination is a folder, a file name or standard output.

    Any destination except a folder has a `sink` for a raw byte stream. `takes_batch` is false for a
    pipe or a device. `holds_files` is true if the destination may already have some of the data.
    """

    def __init__(self, given: str, *, force: bool) -> None:
        self.path, self.force = Path(given), force
        self.sink: Sink | None = None
        if given != "-" and (self.path.is_dir() or given.endswith(("/", os.sep))):
            with failing_to(f"write in {given}", HamnetError):
                self.path.mkdir(parents=True, exist_ok=True)
                self.holds_files = bool(os.listdir(self.path))
        else:
            self.sink = Sink(self.path, force=force)
            path = self.path.resolve()
            self.holds_files = self.sink.is_file and (
                path.exists() or resumable_part(path).exists()
            )
        self.takes_batch = not self.sink or self.sink.is_file
        self.descriptors = [self.sink.fileno()] if self.sink else []

    def announced_in(self, options: Options) -> Options:
        return options.announcing(
            only_receives=True, batches=self.takes_batch, holds_files=self.holds_files
        )

    def close(self) -> None:
        if self.sink:
            self.sink.close()


async def receive_into(destination: Destination, streams: Streams, tally: Tally) -> None:
    reader, writer = streams
    peer = connection_of(writer).link.peer_capabilities
    if peer.only_receives:
        # A reset could arrive before the peer has detected the same mistake, so close cleanly.
        await _close(writer)
        raise LinkError("the peer is receiving too: one end must send")
    if peer.batches and destination.takes_batch:
        destination.close()
        batch = BatchReceiver(destination.path, destination.holds_files, destination.force, tally)
        with contextlib.closing(batch):
            await _receive_batch(streams, batch)
    elif sink := destination.sink:
        tally.name = sink.name
        while data := await reader.read(CHUNK):
            tally.progress.moved += await in_thread(partial(sink.write, data))
        await in_thread(sink.commit)
        tally.stored = tally.progress
    else:
        raise HamnetError(
            f"the peer sends bytes with no name, and {destination.path} is a folder: "
            "name a file to receive them in"
        )
    await _close(writer)


async def _receive_batch(streams: Streams, batch: BatchReceiver) -> None:
    reader, writer = streams
    while data := await reader.read(CHUNK):
        writer.write(await in_thread(partial(batch.take, data)))
        await writer.drain()
    if not batch.finished:
        raise LinkError("the peer closed the connection before the last file")


async def _close(writer: asyncio.StreamWriter) -> None:
    writer.close()
    # The stored data is complete, even if the close does not reach the peer.
    with contextlib.suppress(LinkError):
        await writer.wait_closed()
