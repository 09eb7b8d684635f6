"""Real links on simulated lines, under a simulated clock: hours of line time run in seconds."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from heapq import heappop, heappush
from itertools import count
from random import Random

from hamnet import ArgumentError
from hamnet.framing import Reception
from hamnet.link import Link, Options
from hamnet_sim.channels import Channel

_IDLE_HEARD = 1.0  # seconds of an idle line that are simulated; more junk would change nothing


@dataclass(frozen=True, kw_only=True)
class Line:
    """A path that carries `rate` bytes a second each way, after a queue of `queue` bytes.

    The default is a 115,200-baud serial line. On a `half_duplex` line, whatever the two ends
    send at the same time is garbled. With `echo`, each end also hears itself. `port_rate` is what
    the ends are told of a serial line, if not the truth, as when a radio is behind the port.
    """

    rate: float = 11520.0
    delay: float = 0.01
    queue: float = math.inf
    port_rate: float | None = None
    datagrams: bool = False
    half_duplex: bool = False
    echo: bool = False

    def __post_init__(self) -> None:
        if not (0 < self.rate < math.inf and 0 <= self.delay < math.inf and self.queue > 0):
            raise ArgumentError("a line needs a rate and a queue above 0, and a delay of 0 or more")


class Clock:
    def __init__(self) -> None:
        self.now = 0.0
        self._events: list[tuple[float, int, Callable[[], object]]] = []
        self._order = count()

    def at(self, when: float, action: Callable[[], object]) -> None:
        heappush(self._events, (max(when, self.now), next(self._order), action))

    def run(self, until: float = math.inf, stop: Callable[[], object] = lambda: False) -> None:
        """Run events until a time, until `stop()` is true, or until none are left."""
        while not stop():
            if not self._events or self._events[0][0] > until:
                self.now = self.now if until == math.inf else until
                return
            self.now, _, action = heappop(self._events)
            action()


class Wire:
    """One direction of a line. Several ends may share it, and so share its queue."""

    def __init__(self, clock: Clock, line: Line, channel: Channel) -> None:
        self.line, self.channel = line, channel
        self.opposite: Wire | None = None
        self.overflowed = 0
        self._clock = clock
        self._busy: deque[tuple[float, float]] = deque([(-1.0, -1.0)])
        self._last_arrival = 0.0

    def send(self, data: bytes, sinks: "list[End]") -> None:
        line, now = self.line, self._clock.now
        start = max(now, self._busy[-1][1])
        if len(data) > (room := line.queue - (start - now) * line.rate):
            kept = 0 if line.datagrams else max(0, int(room))
            self.overflowed += len(data) - kept
            if not (data := data[:kept]):
                return
        idle = (
            0
            if line.datagrams
            else int(min(start - self._busy[-1][1], start, _IDLE_HEARD) * line.rate)
        )
        end = start + len(data) / line.rate
        self._busy.append((start, end))
        while self._busy[0][1] < now - 10:
            self._busy.popleft()
        self._clock.at(end + line.delay, lambda: self._arrive(data, start, end, idle, sinks))

    def _arrive(self, data: bytes, start: float, end: float, idle: int, sinks: "list[End]") -> None:
        """Junk from the `idle` bytes of time before the data comes just ahead of it."""
        if idle and (junk := self.channel.idle(idle)):
            self._hand_over(junk, 0.0, sinks)
        if self.line.half_duplex and self.opposite and self.opposite._used(start, end):
            data = self.channel.rng.bytes(len(data))
        for delay, copy in self.channel.deliver(data):
            self._hand_over(copy, delay, sinks)

    def _hand_over(self, data: bytes, delay: float, sinks: "list[End]") -> None:
        when = self._clock.now + delay
        if not self.line.datagrams:
            when = self._last_arrival = max(when, self._last_arrival)
        for sink in sinks:
            self._clock.at(when, partial(sink.receive, data))

    def _used(self, start: float, end: float) -> bool:
        return any(begun < end and start < ended for begun, ended in reversed(self._busy))


class End:
    """A link and a program that reads all it can. Call `wake` after touching the link."""

    def __init__(self, clock: Clock, wire: Wire, options: Options, rng: Random) -> None:
        self.wire, self._clock, self._options, self._rng = wire, clock, options, rng
        self.sinks: list[End] = [self] * wire.line.echo
        self.reading = self.powered = True
        self.on_frame: Callable[[Reception], object] = lambda frame: None
        self.restart()

    def restart(self) -> None:
        line = self.wire.line
        rate = math.inf if line.datagrams else line.port_rate or line.rate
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
            self.wire.send(data, self.sinks)
        if self.reading and self.link.finished:
            self.received += self.link.read()
        if self.link.deadline < self._timer:
            self._timer = self.link.deadline
            self._clock.at(self._timer, self._ring)

    def _ring(self) -> None:
        if self._clock.now >= self._timer:
            self._timer = math.inf
            self.wake()


class Network:
    """A line with a wire each way, and the pairs of ends that talk over it."""

    def __init__(self, line: Line, channel: Channel, seed: int) -> None:
        self.clock, self.rng = Clock(), Random(seed)
        self.forward, self.back = (
            Wire(self.clock, line, channel.seeded([seed, i])) for i in (0, 1)
        )
        self.forward.opposite, self.back.opposite = self.back, self.forward

    def pair(self, options: Options) -> tuple[End, End]:
        a, b = (End(self.clock, wire, options, self.rng) for wire in (self.forward, self.back))
        a.sinks.append(b)
        b.sinks.append(a)
        return a, b
