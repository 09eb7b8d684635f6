"""A simulated line between two real programs, on the event loop's clock."""

import asyncio
from collections.abc import Callable

from hamnet.carriers import Pipe, all_or_first_error
from hamnet_sim.channels import Channel
from hamnet_sim.network import Line, Wire, wires

_READ_AHEAD = 0.005  # seconds of a port's bytes taken early, so that a late timer leaves no gap


class _LoopClock:
    @property
    def now(self) -> float:
        return asyncio.get_running_loop().time()

    def at(self, when: float, action: Callable[[], object]) -> None:
        asyncio.get_running_loop().call_at(when, action)


class _Port:
    """One program's end of the line. An empty item is the end of what arrives."""

    def __init__(self, pipe: Pipe) -> None:
        self.pipe = pipe
        self.arrived: asyncio.Queue[bytes] = asyncio.Queue()

    def receive(self, data: bytes) -> None:
        if data:
            self.arrived.put_nowait(data)

    async def write_out(self) -> None:
        while data := await self.arrived.get():
            await self.pipe.write(data)
        self.pipe.write_eof()

    async def send_to(self, far: "_Port", wire: Wire) -> None:
        clock, rate, free_at = _LoopClock(), wire.line.port_rate or wire.line.rate, 0.0
        step = int(rate * _READ_AHEAD) + 1
        while data := await self.pipe.read():
            for start in range(0, len(data), step):
                await asyncio.sleep(free_at - clock.now - _READ_AHEAD)
                piece = data[start : start + step]
                free_at = max(free_at, clock.now) + len(piece) / rate
                wire.channel.counts["bytes carried"] += len(piece)
                wire.send(piece, [far], self)
        while clock.now < wire.quiet_at:
            await asyncio.sleep(wire.quiet_at - clock.now + _READ_AHEAD)
        far.arrived.put_nowait(b"")


async def join_by_line(near: Pipe, far: Pipe, line: Line, forward: Channel, back: Channel) -> None:
    """Until both have ended, or either fails."""
    (there, home), a, b = wires(_LoopClock(), line, forward, back), _Port(near), _Port(far)
    clean = False
    try:
        await all_or_first_error(
            a.send_to(b, there), b.send_to(a, home), a.write_out(), b.write_out()
        )
        clean = True
    finally:
        await asyncio.gather(near.close(clean), far.close(clean))
