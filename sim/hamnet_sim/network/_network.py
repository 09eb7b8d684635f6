"""Run links on a simulated line with a simulated clock, so that hours pass in seconds."""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from random import Random

from hamnet.framing import Reception
from hamnet.link import Link, Options
from hamnet_sim.channels import Channel
from hamnet_sim.network._line import Line, port_rate_of
from hamnet_sim.network._wire import Sink, Wire, wires


class Clock:
    """This is a discrete-event clock, which jumps to the time of each scheduled action."""

    def __init__(self) -> None:
        self.now = 0.0
        self._events: list[tuple[float, int, Callable[[], object]]] = []
        self._order = count()

    def at(self, when: float, action: Callable[[], object]) -> None:
        heappush(self._events, (max(when, self.now), next(self._order), action))

    def run(self, until: float = math.inf, stop: Callable[[], object] = lambda: False) -> None:
        """Run events until the time `until`, until `stop()` is true, or until none are left."""
        while not stop():
            if not self._events or self._events[0][0] > until:
                self.now = self.now if until == math.inf else until
                return
            self.now, _, action = heappop(self._events)
            action()


class End:
    """An End is a link, with a simulated program that reads everything into `received`.

    Call `wake` after calling any method of the link.
    """

    def __init__(self, clock: Clock, wire: Wire, options: Options, rng: Random) -> None:
        self.wire, self._clock, self._options, self._rng = wire, clock, options, rng
        self.sinks: list[Sink] = []
        self.reading = self.powered = True
        self.on_frame: Callable[[Reception], object] = lambda frame: None
        self.restart()

    def restart(self) -> None:
        line = self.wire.line
        rate = math.inf if line.datagrams else port_rate_of(line)
        self.link = Link(
            self._options,
            self._clock.now,
            datagrams=line.datagrams,
            rate=rate,
            rng=self._rng,
            on_frame=lambda frame: self.on_frame(frame),
        )
        self.received = bytearray()
        self._timer = math.inf
        self._clock.at(self._clock.now, self.wake)

    def receive(self, data: bytes) -> None:
        if self.powered:
            self.link.receive(data, self._clock.now)
            self.wake()

    def wake(self) -> None:
        if not self.powered:
            return
        if self.reading:
            self.received += self.link.read()
        for data in self.link.transmit(self._clock.now):
            self.send(data)
        if self.reading and self.link.finished:
            self.received += self.link.read()
        if self.link.deadline < self._timer:
            self._timer = self.link.deadline
            self._clock.at(self._timer, self._on_timer)

    def send(self, data: bytes) -> None:
        self.wire.send(data, self.sinks, self)

    def _on_timer(self) -> None:
        if self._clock.now >= self._timer:
            self._timer = math.inf
            self.wake()


class Network:
    """A Network is a line with a wire in each direction. `pair` puts two ends on it."""

    def __init__(self, line: Line, channel: Channel, seed: int) -> None:
        self.clock, self.rng = Clock(), Random(seed)
        self.forward, self.back = wires(self.clock, line, channel, seed)
        self.forward.begin()

    def pair(self, options: Options) -> tuple[End, End]:
        a, b = (End(self.clock, wire, options, self.rng) for wire in (self.forward, self.back))
        a.sinks.append(b)
        b.sinks.append(a)
        return a, b
