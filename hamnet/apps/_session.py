"""A command's one connection: dialled or answered, and reset if the command fails."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable

from hamnet._errors import LinkTimeoutError
from hamnet.carriers import link_address, open_carrier
from hamnet.link import Options
from hamnet.transport import Capture, Streams, connect, serve, unanswered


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
