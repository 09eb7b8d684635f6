"""Join the byte streams of real programs by a simulated line."""

import asyncio
from collections.abc import Callable

from hamnet._tasks import all_or_first_error
from hamnet.carriers import Pipe
from hamnet_sim.network import Drop, Sink, Wire
from hamnet_sim.proxy._real_time import RealTimeClock

_TICK = 0.005  # Bytes are carried in pieces that last this many seconds.
# A stream is read this many seconds early, so that a late timer leaves no gap on the line. With a
# modem the lead is shorter, because bytes that reached its buffer early could overflow it.
_READ_AHEAD = 0.1
_MODEM_READ_AHEAD = _TICK
# Reading pauses while this many pieces are waiting for the far program, or are in transit.
_MAX_UNWRITTEN = 64
_MAX_IN_TRANSIT = 1024


class _Port:
    """This is one program's end of the line. An empty item in `arrived` marks the end of file."""

    def __init__(self, pipe: Pipe, clock: RealTimeClock) -> None:
        self._pipe, self._clock = pipe, clock
        self.arrived: asyncio.Queue[bytes | OSError] = asyncio.Queue()

    @property
    def is_behind(self) -> bool:
        return self.arrived.qsize() > _MAX_UNWRITTEN

    def receive(self, data: bytes) -> None:
        if data:
            self.arrived.put_nowait(data)

    async def write_out(self) -> None:
        while item := await self.arrived.get():
            if isinstance(item, OSError):
                raise item
            await self._pipe.write(item)
        self._pipe.write_eof()

    async def send_to(self, far: "_Port", wire: Wire) -> None:
        """Carry the program's output to `far`, followed by its end of file or its error."""
        ending: bytes | OSError = b""
        idling = asyncio.create_task(self._pass_idle_time(far, wire))
        try:
            await self.carry(wire, [far], lambda: far.is_behind)
        except OSError as error:
            ending = error
        finally:
            idling.cancel()
        while self._clock.run_due() < wire.quiet_at:
            await asyncio.sleep(wire.quiet_at - self._clock.now)
        far.arrived.put_nowait(ending)

    async def carry(self, wire: Wire, sinks: list[Sink], must_pause: Callable[[], bool]) -> None:
        clock, free_at = self._clock, 0.0
        read_ahead = _MODEM_READ_AHEAD if wire.line.port_rate else _READ_AHEAD
        while data := await self._pipe.read():
            start = 0
            while start < len(data):
                await asyncio.sleep(free_at - clock.now - read_ahead)
                while must_pause() or clock.pending > _MAX_IN_TRANSIT:
                    await asyncio.sleep(_TICK)
                piece = data[start : start + int(_pace(wire) * _TICK) + 1]
                start += len(piece)
                wire.channel.counts["bytes carried"] += len(piece)
                sent_at = max(free_at, clock.now)
                wire.send(piece, sinks, self)
                free_at = sent_at + len(piece) / _pace(wire)

    async def _pass_idle_time(self, far: "_Port", wire: Wire) -> None:
        while wire.makes_idle_junk:
            await asyncio.sleep(_TICK)
            self._clock.run_due()
            wire.pass_idle_time([far] if far.arrived.empty() else [])


class _BusPort(_Port):
    """This port drops bytes if its program does not read, so that the others are not held up."""

    def receive(self, data: bytes) -> None:
        if not self.is_behind:
            super().receive(data)


def _pace(wire: Wire) -> float:
    """Return how many bytes a second to take from a program. A schedule may change this."""
    return wire.line.port_rate or wire.line.rate


async def join_by_line(
    near: Pipe, far: Pipe, wires: tuple[Wire, Wire], clock: RealTimeClock
) -> None:
    """Carry data in both directions until both programs have ended, or either one fails."""
    (forward, back), a, b = wires, _Port(near, clock), _Port(far, clock)
    clean = False
    try:
        await all_or_first_error(
            a.send_to(b, forward), b.send_to(a, back), a.write_out(), b.write_out()
        )
        clean = True
    finally:
        try:  # Separate tasks could be cancelled before they had begun to close anything.
            await near.close(clean)
        finally:
            await far.close(clean)


async def join_by_bus(ends: list[tuple[Pipe, Drop]], clock: RealTimeClock) -> None:
    """Carry each program's output to all the other programs, until cancelled."""
    jobs = []
    for pipe, drop in ends:
        port = drop.sink = _BusPort(pipe, clock)
        jobs += [port.carry(drop.wire, drop.listeners, lambda: False), port.write_out()]
    await all_or_first_error(*jobs)
