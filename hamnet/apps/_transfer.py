"""One file across one connection. The stream is the file's bytes and nothing else.

The receiver ends its side only once the file is stored, so a sender that succeeds knows it is.
"""

import asyncio
import contextlib
from collections.abc import Callable

from hamnet._errors import LinkError
from hamnet.carriers import (
    CHUNK,
    Sink,
    Source,
    all_or_first_error,
    in_thread,
)
from hamnet.transport import Streams, connection_of

Progress = Callable[[int], object]


async def send_file(streams: Streams, source: Source, progress: Progress) -> int:
    reader, writer = streams
    sent = 0

    async def write() -> None:
        nonlocal sent
        while data := await in_thread(source.read):
            sent += len(data)
            writer.write(data)
            await writer.drain()
        writer.write_eof()

    async def await_receipt() -> None:
        if await reader.read(1):
            raise LinkError("the peer is sending too: one end must receive")

    async def show() -> None:
        while True:
            progress(sent - writer.transport.get_write_buffer_size())
            await asyncio.sleep(0.1)

    showing = asyncio.create_task(show())
    try:
        await all_or_first_error(write(), await_receipt())
        writer.close()
        await writer.wait_closed()
    finally:
        showing.cancel()
    return sent


async def receive_file(streams: Streams, sink: Sink, progress: Progress) -> int:
    reader, writer = streams
    if connection_of(writer).link.peer_offers.only_receives:
        writer.close()  # and no abort, which could come before the peer has learned the same
        with contextlib.suppress(LinkError):
            await writer.wait_closed()
        raise LinkError("the peer is receiving too: one end must send")
    received = 0
    while data := await reader.read(CHUNK):
        received += await in_thread(lambda: sink.write(data))
        progress(received)
    await in_thread(sink.commit)
    writer.close()
    with contextlib.suppress(LinkError):  # the file is whole, whether or not the sender hears so
        await writer.wait_closed()
    return received
