"""A line with any number of ends, such as an RS-485 pair or a radio channel."""

import math
from collections import Counter
from dataclasses import replace
from functools import partial

from hamnet import ArgumentError
from hamnet_sim.channels import Channel, channel
from hamnet_sim.network._fades import Fades
from hamnet_sim.network._line import Line
from hamnet_sim.network._wire import MAX_IDLE_SECONDS, Radio, Sink, Timers, Wire


class Drop:
    """A Drop is one end's connection to a shared line.

    Set `sink` to the end that receives from it. Received data first passes through the drop's own
    `channel`. To send, the end calls `wire.send` with `listeners`, which are the other drops.
    """

    def __init__(self, clock: Timers, wire: Wire, noise: Channel) -> None:
        self.wire, self.channel, self._clock = wire, noise, clock
        self.sink: Sink | None = None
        self.listeners: list[Sink] = []
        self._received_at, self._last_arrival = clock.now, -math.inf

    def receive(self, data: bytes) -> None:
        now, rate = self._clock.now, self.wire.line.rate
        idle = int(min(now - self._received_at, MAX_IDLE_SECONDS) * rate) - len(data)
        self._received_at = now
        junk = self.channel.idle(idle) if idle > 0 and self.wire.has_idle_time else b""
        for delay, piece in [(0.0, junk), *self.channel.deliver(data)]:
            if piece and self.sink:
                self._last_arrival = max(self._last_arrival, now + delay)
                self._clock.at(self._last_arrival, partial(self.sink.receive, piece))


class SharedLine:
    """Each end of this line receives from all the others. Simultaneous transmissions collide.

    An end occupies the line for `line.turnaround` seconds after it sends. A fade affects all ends.
    The errors that the line injects are counted in `counts`.
    """

    def __init__(self, clock: Timers, line: Line, seed: int, counts: Counter[str]) -> None:
        if line.datagrams or line.changes:
            raise ArgumentError("a bus carries a byte stream, and has no schedule of changes")
        self._clock, self._line, self._seed = clock, replace(line, half_duplex=True), seed
        self.drops: list[Drop] = []
        self.counts = counts

    def add(self, noise: Channel) -> Drop:
        """Add an end, which receives through its own copy of this noise. Return its drop."""
        line, seed = self._line, [self._seed, len(self.drops)]
        fades = Fades(line.fade_every, line.fade_length, f"fades {self._seed}")
        clean = channel("bsc:0").seeded([*seed, 0], self.counts)
        wire = (Radio if line.packet else Wire)(self._clock, line, clean, [], fades)
        drop = Drop(self._clock, wire, noise.seeded([*seed, 1], self.counts))
        for other in self.drops:
            wire.others.append(other.wire)
            drop.listeners.append(other)
            other.wire.others.append(wire)
            other.listeners.append(drop)
        self.drops.append(drop)
        return drop
