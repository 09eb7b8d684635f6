"""A simulated bus, on which several ptys share one line."""

import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Sequence

from hamnet import ArgumentError
from hamnet._tasks import Tasks
from hamnet.carriers import Pipe, Pty, parse_url
from hamnet_sim.channels import Channel, require_stream
from hamnet_sim.network import Drop, Line, SharedLine
from hamnet_sim.proxy._line_pipe import join_by_bus
from hamnet_sim.proxy._real_time import RealTimeClock


@contextlib.asynccontextmanager
async def running_bus(
    ends: Sequence[tuple[str, Channel]], line: Line, seed: int, counts: Counter[str]
) -> AsyncIterator[None]:
    """Create a pty at each URL. Each pty receives from all the others through its own channel."""
    addresses = [parse_url(url) for url, _ in ends]
    if any(address.scheme != "pty" for address in addresses):
        raise ArgumentError("a bus joins ptys, as in --to pty:///tmp/a --to pty:///tmp/b")
    clock, tasks = RealTimeClock(), Tasks()
    shared = SharedLine(clock, line, seed, counts)
    with contextlib.ExitStack() as stack:
        joined: list[tuple[Pipe, Drop]] = []
        for address, (_, noise) in zip(addresses, ends, strict=True):
            if not line.packet:
                require_stream(noise, "make the bus a radio, with --packet")
            pty = Pty(address.place)
            stack.callback(pty.remove)
            joined.append((pty, shared.add(noise)))
        tasks.spawn(join_by_bus(joined, clock))
        try:
            yield
        finally:
            await tasks.cancel()
