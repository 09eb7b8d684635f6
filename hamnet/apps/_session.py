"""A command's one connection: dialled or answered, and reset if the command fails."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable

from hamnet._errors import LinkTimeoutError
from hamnet.carriers import link_address, open_carrier
from hamnet.link import Options
from hamnet.transport import Capture, Connection, Streams, connect, serve

_INSISTENT = (
    5  # arrivals: a sender on a noisy path tries more often than this, and a stray does not
)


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
    carrier = await open_carrier(url, None, options.least_timeout)
    async with aborted_on_failure(await connect(carrier, options, capture)) as streams:
        yield streams


@contextlib.asynccontextmanager
async def answer(
    url: str, options: Options, capture: Capture | None, patient: bool, say: Callable[[str], object]
) -> AsyncIterator[Streams]:
    """Wait for one peer. A `patient` listener waits for ever, unless a peer is all noise."""
    if link_address(url).scheme == "serial":
        async with dial(url, options, capture) as streams:
            yield streams
        return
    first: asyncio.Future[Streams] = asyncio.get_running_loop().create_future()

    def take(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if first.done():
            writer.transport.abort()
        else:
            first.set_result((reader, writer))
        server.close()

    def on_failure(connection: Connection, error: LinkTimeoutError) -> None:
        if first.done():
            return
        if connection.arrivals >= _INSISTENT and not connection.link.stats.frames_delivered:
            first.set_exception(error)
        else:
            say(f"still waiting, after a peer that did not connect: {error}")

    async with await serve(take, url, options, capture, on_failure) as server:
        say(f"listening on {server.url}")
        await asyncio.wait([first], timeout=None if patient else options.least_timeout)
        if not first.done():
            raise LinkTimeoutError(
                f"nobody connected to {server.url} in {options.least_timeout:g} s"
            )
        async with aborted_on_failure(first.result()) as streams:
            yield streams
