"""One file across one connection. The stream is the file's bytes and nothing else.

The receiver ends its side only once the file is stored, so a sender that succeeds knows it is.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable

from hamnet._errors import LinkError, LinkTimeoutError
from hamnet.link import Options
from hamnet.transport._capture import Capture
from hamnet.transport._carriers import link_address, open_carrier
from hamnet.transport._files import CHUNK, Sink, Source, in_thread
from hamnet.transport._server import serve, unanswered
from hamnet.transport._streams import Streams, connect

Progress = Callable[[int], object]


async def all_or_first_error(*work: Awaitable[object]) -> None:
    """Run things together; if one fails, cancel the rest and raise its error alone."""
    tasks = [asyncio.ensure_future(item) for item in work]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


@contextlib.asynccontextmanager
async def aborted_on_failure(streams: Streams) -> AsyncIterator[Streams]:
    """A failure must reach the peer as a reset, never as an end of file."""
    try:
        yield streams
    finally:
        streams[1].transport.abort()
        with contextlib.suppress(OSError):
            await streams[1].wait_closed()


@contextlib.asynccontextmanager
async def dial(url: str, options: Options, capture: Capture | None) -> AsyncIterator[Streams]:
    carrier = await open_carrier(url, None, options.timeout)
    async with aborted_on_failure(await connect(carrier, options, capture)) as streams:
        yield streams


@contextlib.asynccontextmanager
async def answer(
    url: str, options: Options, capture: Capture | None, patient: bool, say: Callable[[str], object]
) -> AsyncIterator[Streams]:
    """Wait for one peer. A `patient` listener waits for ever, unless all it hears is noise."""
    if link_address(url).scheme == "serial":
        async with dial(url, options, capture) as streams:
            yield streams
        return
    loop = asyncio.get_running_loop()
    first: asyncio.Future[Streams] = loop.create_future()

    def take(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.transport.abort() if first.done() else first.set_result((reader, writer))
        server.close()

    async with await serve(take, url, options, capture) as server:
        say(f"listening on {server.url}")
        began = loop.time()
        while not (await asyncio.wait([first], timeout=0.1))[0]:
            if failure := unanswered(server):
                raise failure
            if not patient and loop.time() > began + options.timeout:
                raise LinkTimeoutError(f"nobody connected to {server.url} in {options.timeout:g} s")
        async with aborted_on_failure(first.result()) as streams:
            yield streams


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
    received = 0
    while data := await reader.read(CHUNK):
        received += await in_thread(lambda: sink.write(data))
        progress(received)
    await in_thread(sink.commit)
    writer.close()
    with contextlib.suppress(LinkError):  # the file is whole, whether or not the sender hears so
        await writer.wait_closed()
    return received
