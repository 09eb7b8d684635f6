"""Simulate one direction of a line: its queue, rate, delay, noise, fades and collisions."""

import math
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import Protocol

from hamnet_sim.channels import Channel, stages
from hamnet_sim.network._fades import Fades
from hamnet_sim.network._line import Line, port_rate_of
from hamnet_sim.network._schedule import Step, steps_of

# An idle line produces junk for at most this many seconds. More junk would change no result.
MAX_IDLE_SECONDS = 1.0
_PIECE_SECONDS = 0.01  # On a half-duplex line, data arrives or collides in pieces of this duration.
_MIN_PIECE = 4  # bytes
# To detect collisions, a transmission is remembered for this long plus the line's delay.
_HISTORY_SECONDS = 10.0
_PAUSE_BYTES = 3  # A radio sends a partial packet after its port is idle for this many byte times.
_OVERFLOWED = "bytes overflowing the buffer"
_COLLIDED = "bytes in collisions"
_FADED = "bytes lost in fades"


class Timers(Protocol):
    @property
    def now(self) -> float: ...

    def at(self, when: float, action: Callable[[], object]) -> None: ...


class Sink(Protocol):
    def receive(self, data: bytes) -> None: ...


class Wire:
    """A Wire carries bytes in one direction. Several ends may share it, and so share its queue.

    `line` and `channel` are the current settings. Bytes get the rate and delay that apply when they
    join the queue, and the noise that applies when they arrive. A wire sets no timer for its
    schedule of changes, so the clock has no pending events when no data is in transit.
    `overflowed`, `collided` and `faded` count bytes.
    """

    def __init__(
        self, clock: Timers, line: Line, channel: Channel, steps: list[Step], fades: Fades
    ) -> None:
        self.line, self.channel = line, channel
        self._steps, self._fades = deque(steps), fades
        self._began_at = math.inf
        self._reaches_end_at = -math.inf  # This is when the latest bytes reach the far end.
        self.others: list[Wire] = []  # These wires carry the data of the line's other ends.
        self._counts: Counter[str] = Counter()
        self._clock = clock
        self._busy: deque[tuple[float, float]] = deque([(-math.inf, -math.inf)])
        self._last_arrival, self._port_free_at = 0.0, -math.inf
        self.has_idle_time = not (line.datagrams or line.packet)
        self._idle_passed_at = -math.inf

    @property
    def overflowed(self) -> int:
        return self._counts[_OVERFLOWED]

    @property
    def collided(self) -> int:
        return self._counts[_COLLIDED]

    @property
    def faded(self) -> int:
        return self._counts[_FADED]

    def begin(self) -> None:
        """Start the schedule and the fades in both directions. The first `send` also does this."""
        if self._began_at == math.inf:
            self._began_at = self._clock.now
            for other in self.others:
                other._began_at = self._began_at

    def _follow_schedule(self) -> None:
        while self._steps and self._began_at + self._steps[0].at <= self._clock.now:
            _, self.line, channel = self._steps.popleft()
            self.channel = self.channel if channel is None else channel

    def _count(self, event: str, size: int) -> None:
        """Count an event both here and in the channel.

        The wire needs its own counts, because its channel may be replaced, and the channel's counts
        may cover both directions.
        """
        if size:
            self._counts[event] += size
            self.channel.counts[event] += size

    @property
    def free_at(self) -> float:
        """The time at which the wire finishes sending its queued bytes."""
        return self._busy[-1][1]

    @property
    def quiet_at(self) -> float:
        """The time by which the data in transit has arrived. Check again then, as it may grow."""
        return max(self._reaches_end_at, self._last_arrival)

    def send(self, data: bytes, sinks: list[Sink], sender: Sink | None = None) -> None:
        """Queue data for delivery to each of `sinks`. If the line echoes, `sender` gets it too."""
        self.begin()
        self._follow_schedule()
        line, now = self.line, self._clock.now
        began = max(now, self._port_free_at)
        self._port_free_at = began + len(data) / (line.port_rate or math.inf)
        # This is the backlog at the moment when the last of the data has crossed the port.
        backlog = (max(began, self.free_at) - self._port_free_at) * line.rate
        if len(data) > (room := line.queue - backlog):
            kept = 0 if line.datagrams else max(0, int(room))
            self._count(_OVERFLOWED, len(data) - kept)
            data = data[:kept]
        step = len(data) or 1
        if line.half_duplex and not line.datagrams:
            step = max(_MIN_PIECE, int(_PIECE_SECONDS * line.rate))
        for start in range(0, len(data), step):
            self._transmit(data[start : start + step], 0.0, sinks, sender)

    def _transmit(
        self, data: bytes, preamble: float, sinks: list[Sink], sender: Sink | None
    ) -> None:
        self._follow_schedule()
        line, now = self.line, self._clock.now
        start = max(now, self.free_at)
        end = start + preamble + len(data) / line.rate
        idle = self._idle_bytes_before(start)
        self._busy.append((start, end))
        while self._busy[0][1] < now - line.delay - _HISTORY_SECONDS:
            self._busy.popleft()
        if line.echo and sender:
            self._clock.at(end, partial(sender.receive, data))
        kept = self._surviving_fades(data, start, end)
        self._count(_FADED, len(data) - len(kept))
        self._reaches_end_at = max(self._reaches_end_at, end + line.delay)
        # When the delay falls, a datagram may pass earlier ones, but a stream stays in order.
        when = end + line.delay if line.datagrams else self._reaches_end_at
        self._clock.at(when, lambda: self._arrive(kept, start, end, idle, sinks))

    def _surviving_fades(self, data: bytes, start: float, end: float) -> bytes:
        start, end = start - self._began_at, end - self._began_at
        if self.line.datagrams or self.line.packet:
            return b"" if self._fades.during(start, end) else data
        return self._fades.surviving(data, start, self.line.rate)

    @property
    def makes_idle_junk(self) -> bool:
        """Whether the current channel, or a later one, produces junk bytes on an idle line."""
        channels = [self.channel, *(step.channel for step in self._steps if step.channel)]
        return self.has_idle_time and any(
            type(stage).idle is not Channel.idle for one in channels for stage in stages(one)
        )

    def pass_idle_time(self, sinks: list[Sink]) -> None:
        """Deliver an idle line's junk bytes now, instead of just before the next data."""
        self._follow_schedule()
        if (idle := self._idle_bytes_before(self._clock.now)) > 0:
            self._idle_passed_at = self._clock.now
            self._deliver(self.channel.idle(idle), 0.0, sinks)

    def _idle_bytes_before(self, time: float) -> int:
        """Return for how many byte times before `time` the line was idle and not in a fade."""
        if not self.has_idle_time:
            return 0
        seconds = min(time - max(self.free_at, self._idle_passed_at), time, MAX_IDLE_SECONDS)
        start, end = time - seconds - self._began_at, time - self._began_at
        for begins, ends in self._fades.during(start, end) if seconds > 0 else ():
            seconds -= min(ends, end) - max(begins, start)
        return int(seconds * self.line.rate)

    def _arrive(self, data: bytes, start: float, end: float, idle: int, sinks: list[Sink]) -> None:
        """Deliver the junk of `idle` byte times, and then the data after collisions and noise."""
        self._follow_schedule()
        if idle and (junk := self.channel.idle(idle)):
            self._deliver(junk, 0.0, sinks)
        if not data:
            return
        if self.line.half_duplex and any(other._was_sending(start, end) for other in self.others):
            self._count(_COLLIDED, len(data))
            if self.line.packet:
                return
            data = self.channel.rng.bytes(len(data))
        for delay, copy in self.channel.deliver(data):
            self._deliver(copy, delay, sinks)

    def _deliver(self, data: bytes, delay: float, sinks: list[Sink]) -> None:
        when = self._clock.now + delay
        if not self.line.datagrams:
            when = self._last_arrival = max(when, self._last_arrival)
        for sink in sinks:
            self._clock.at(when, partial(sink.receive, data))

    def _was_sending(self, start: float, end: float) -> bool:
        """Return whether this wire's end was sending or turning around during this period."""
        for begun, ended in reversed(self._busy):
            if begun < end:
                return start < ended + self.line.turnaround
        return False


class Radio(Wire):
    """A Radio buffers the bytes from its serial port, and sends them in packets.

    It has no carrier sense: it does not check that the line is free before it sends.
    """

    def __init__(
        self, clock: Timers, line: Line, channel: Channel, steps: list[Step], fades: Fades
    ) -> None:
        super().__init__(clock, line, channel, steps, fades)
        self._port_rate = port_rate_of(line)
        self._buffer = b""

    def send(self, data: bytes, sinks: list[Sink], sender: Sink | None = None) -> None:
        self.begin()
        step = max(_MIN_PIECE, int(_PIECE_SECONDS * self._port_rate / 2))
        for start in range(0, len(data), step):
            piece = data[start : start + step]
            self._port_free_at = max(self._clock.now, self._port_free_at)
            self._port_free_at += len(piece) / self._port_rate
            self._clock.at(self._port_free_at, partial(self._take, piece, sinks, sender))
        self._clock.at(self._paused_at, partial(self._try_to_send, sinks, sender))

    @property
    def quiet_at(self) -> float:
        return max(super().quiet_at, self._paused_at)

    @property
    def _paused_at(self) -> float:
        return self._port_free_at + _PAUSE_BYTES / self._port_rate

    def _take(self, piece: bytes, sinks: list[Sink], sender: Sink | None) -> None:
        kept = int(min(len(piece), self.line.queue - len(self._buffer)))
        self._count(_OVERFLOWED, len(piece) - kept)
        self._buffer += piece[:kept]
        self._try_to_send(sinks, sender)

    def _try_to_send(self, sinks: list[Sink], sender: Sink | None) -> None:
        now, size = self._clock.now, int(min(self.line.packet or 1, self.line.queue))
        is_ready = len(self._buffer) >= size or (self._buffer and now >= self._paused_at)
        if is_ready and now >= self.free_at:
            packet, self._buffer = self._buffer[:size], self._buffer[size:]
            self._transmit(packet, self.line.preamble, sinks, sender)
            self._clock.at(self.free_at, partial(self._try_to_send, sinks, sender))


def wires(
    clock: Timers,
    line: Line,
    channel: Channel,
    seed: int,
    *,
    copy: int = 0,
    counts: Counter[str] | None = None,
) -> tuple[Wire, Wire]:
    """Return both directions of a line. Each `copy` of it has noise and fades of its own.

    Both directions note what they inject in `counts`, if it is given.
    """

    def wire(*, is_back: bool) -> Wire:
        own_seed, own_counts = [seed, 2 * copy + is_back], Counter() if counts is None else counts
        first, steps = steps_of(line, channel, own_seed, own_counts, is_back=is_back)
        fades = Fades(line.fade_every, line.fade_length, f"fades {seed} {copy}")
        return (Radio if line.packet else Wire)(clock, line, first, steps, fades)

    forward, back = wire(is_back=False), wire(is_back=True)
    forward.others, back.others = [back], [forward]
    return forward, back
