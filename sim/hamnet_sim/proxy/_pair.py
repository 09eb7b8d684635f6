"""Two connected streams in this process, with a simulated line between them."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator
from typing import Unpack

from hamnet import ArgumentError
from hamnet._tasks import Tasks, all_or_first_error
from hamnet.carriers import StreamCarrier
from hamnet.link import LinkOptions, Options
from hamnet_sim.channels import Channel, as_channel, require_stream
from hamnet_sim.network import Line, channels_of, port_rate_of
from hamnet_sim.proxy._line_pipe import join_by_line
from hamnet_sim.proxy._memory_pipe import MemoryPipe
from hamnet_sim.proxy._real_time import UNPACED, real_time_line

_Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


@contextlib.asynccontextmanager
async def noisy_pair(
    channel: str | Channel,
    line: Line | None = None,
    seed: int = 0,
    *,
    protect: bool = True,
    **options: Unpack[LinkOptions],
) -> AsyncIterator[tuple[_Streams, _Streams]]:
    """Yield two `(reader, writer)` pairs that are joined by a simulated noisy line.

    Use it to test asyncio code under noise, in one process and with no ports or sockets:

        async with noisy_pair("bsc:1e-3") as ((_, writer), (reader, _)):
            writer.write(b"hello")
            assert await reader.readexactly(5) == b"hello"

    Args:
        channel: The noise in both directions, as a spec such as "bsc:1e-3" or a `Channel`.
        line: A `Line`, whose rate and delay apply in real time. By default bytes take no time.
        seed: The seed of the noise.
        protect: Whether both ends run hamnet. If false, the errors reach the readers.
        **options: The link options of `hamnet.open_connection`, for both ends.

    `writer.get_extra_info("hamnet.injected")` counts the errors that the line injected into the
    data coming to that writer's end. `writer.get_extra_info("hamnet.stats")` counts the errors that
    the same end corrected and detected. Leaving the block aborts both ends, but the counts can
    still be read.
    """
    checked, line = Options(**options), Line(rate=UNPACED, delay=0) if line is None else line
    (forward, back), clock = real_time_line(line, _checked_channel(channel, line), seed)
    near, far = (MemoryPipe({"hamnet.injected": wire.channel.counts}) for wire in (back, forward))
    ends = {pipe: (pipe.reader, pipe.writer) for pipe in (near, far)}

    async def carry() -> None:
        with contextlib.suppress(OSError):  # One end aborted, and the other has been told.
            await join_by_line(near, far, (forward, back), clock)

    async def start_link(pipe: MemoryPipe) -> None:
        # This import is late, so that a BER experiment does not load the transport layer.
        from hamnet.transport import connect

        rate = port_rate_of(line) if line.rate < UNPACED else math.inf
        carrier = StreamCarrier(pipe.reader, pipe.writer, "the simulated line", rate)
        ends[pipe] = await connect(carrier, checked)

    tasks = Tasks()
    tasks.spawn(carry())
    try:
        if protect:
            await all_or_first_error(start_link(near), start_link(far))
        yield ends[near], ends[far]
    finally:
        writers = [writer for _, writer in ends.values()]
        for writer in (*writers, near.writer, far.writer):
            writer.transport.abort()
        await tasks.cancel()
        await asyncio.gather(*(writer.wait_closed() for writer in writers), return_exceptions=True)


def _checked_channel(channel: str | Channel, line: Line) -> Channel:
    """Return the channel, if it and the line can carry a byte stream."""
    if not isinstance(channel, str | Channel):
        raise ArgumentError(f"a channel is a spec such as 'bsc:1e-3' or a Channel, not {channel!r}")
    if not isinstance(line, Line):
        raise ArgumentError(f"a line is a Line, such as Line(rate=960), not {line!r}")
    use_a_radio = "use a radio, such as Line(packet=64)"
    if line.datagrams:
        raise ArgumentError(f"a noisy pair carries a byte stream, not datagrams: {use_a_radio}")
    noise = as_channel(channel)
    if not line.packet:
        for one in (noise, *channels_of(line)):
            require_stream(one, use_a_radio)
    return noise
