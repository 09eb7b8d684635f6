"""One direction of a line: its queue, pace, noise and fades, and its collisions with the other."""

import math
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import Protocol

from hamnet_sim.channels import Channel, stages
from hamnet_sim.network._fades import Fades
from hamnet_sim.network._line import Line, port_rate_of
from hamnet_sim.network._schedule import Step, steps_of

_IDLE_HEARD = 1.0  # seconds of an idle line that are simulated; more junk would change nothing
_PIECE_TIME, _LEAST_PIECE = 0.01, 4  # a half-duplex line is heard and ruined in such pieces
_REMEMBERED_TIME = 10.0  # seconds of sending, beyond the delay, that could still collide
_PAUSE_BYTES = 3  # byte times on a radio's port, after which it sends what it has
_OVERFLOWED, _COLLIDED = "bytes overflowing the buffer", "bytes in collisions"
_FADED = "bytes lost in fades"


class Timers(Protocol):
    @property
    def now(self) -> float: ...

    def at(self, when: float, action: Callable[[], object]) -> None: ...


class Sink(Protocol):
    def receive(self, data: bytes) -> None: ...


class Wire:
    """Several ends may share it, and so share its queue. The counts are of bytes.

    `line` and `channel` are those in force. Bytes get the rate and the delay that are in force when
    they join the queue, and the noise that is in force when they arrive. A wire sets no timer for
    its schedule, so that a clock with nothing under way has nothing pending.
    """

    def __init__(
        self, clock: Timers, line: Line, channel: Channel, steps: list[Step], fades: Fades
    ) -> None:
        self.line, self.channel = line, channel
        self._steps, self._fades = deque(steps), fades
        self._began_at = math.inf
        self._reaches_end_at = -math.inf  # This is when the latest bytes reach the far end.
        self.others: list[Wire] = []  # These carry what the line's other ends send.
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
        """Start the time of the schedule and the fades, both ways. The first byte does so too."""
        if self._began_at == math.inf:
            self._began_at = self._clock.now
            for other in self.others:
                other._began_at = self._began_at

    def _follow_schedule(self) -> None:
        while self._steps and self._began_at + self._steps[0].at <= self._clock.now:
            _, self.line, channel = self._steps.popleft()
            self.channel = self.channel if channel is None else channel

    def _count(self, event: str, size: int) -> None:
        """The channel may be swapped for another, and its counts may be both directions'."""
        if size:
            self._counts[event] += size
            self.channel.counts[event] += size

    @property
    def free_at(self) -> float:
        return self._busy[-1][1]

    @property
    def quiet_at(self) -> float:
        """When all has arrived, unless more is found to be under way by then."""
        return max(self._reaches_end_at, self._last_arrival)

    def send(self, data: bytes, sinks: list[Sink], sender: Sink | None = None) -> None:
        """The `sender` gets the echo, if the line has one."""
        self.begin()
        self._follow_schedule()
        line, now = self.line, self._clock.now
        began = max(now, self._port_free_at)
        self._port_free_at = began + len(data) / (line.port_rate or math.inf)
        backlog = (max(began, self.free_at) - self._port_free_at) * line.rate  # once it is all in
        if len(data) > (room := line.queue - backlog):
            kept = 0 if line.datagrams else max(0, int(room))
            self._count(_OVERFLOWED, len(data) - kept)
            data = data[:kept]
        step = len(data) or 1
        if line.half_duplex and not line.datagrams:
            step = max(_LEAST_PIECE, int(_PIECE_TIME * line.rate))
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
        while self._busy[0][1] < now - line.delay - _REMEMBERED_TIME:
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
        """Whether its channel does so now, or a later one will."""
        channels = [self.channel, *(step.channel for step in self._steps if step.channel)]
        return self.has_idle_time and any(
            type(stage).idle is not Channel.idle for one in channels for stage in stages(one)
        )

    def pass_idle_time(self, sinks: list[Sink]) -> None:
        """Deliver the junk of an idle line now. Otherwise it comes just ahead of the next data."""
        self._follow_schedule()
        if (idle := self._idle_bytes_before(self._clock.now)) > 0:
            self._idle_passed_at = self._clock.now
            self._hand_over(self.channel.idle(idle), 0.0, sinks)

    def _idle_bytes_before(self, time: float) -> int:
        """Return for how many byte times the line was idle and not in a fade."""
        if not self.has_idle_time:
            return 0
        seconds = min(time - max(self.free_at, self._idle_passed_at), time, _IDLE_HEARD)
        start, end = time - seconds - self._began_at, time - self._began_at
        for begins, ends in self._fades.during(start, end) if seconds > 0 else ():
            seconds -= min(ends, end) - max(begins, start)
        return int(seconds * self.line.rate)

    def _arrive(self, data: bytes, start: float, end: float, idle: int, sinks: list[Sink]) -> None:
        """Junk from the `idle` bytes of time before the data comes just ahead of it."""
        self._follow_schedule()
        if idle and (junk := self.channel.idle(idle)):
            self._hand_over(junk, 0.0, sinks)
        if not data:
            return
        if self.line.half_duplex and any(other._was_deaf(start, end) for other in self.others):
            self._count(_COLLIDED, len(data))
            if self.line.packet:
                return
            data = self.channel.rng.bytes(len(data))
        for delay, copy in self.channel.deliver(data):
            self._hand_over(copy, delay, sinks)

    def _hand_over(self, data: bytes, delay: float, sinks: list[Sink]) -> None:
        when = self._clock.now + delay
        if not self.line.datagrams:
            when = self._last_arrival = max(when, self._last_arrival)
        for sink in sinks:
            self._clock.at(when, partial(sink.receive, data))

    def _was_deaf(self, start: float, end: float) -> bool:
        for begun, ended in reversed(self._busy):
            if begun < end:
                return start < ended + self.line.turnaround
        return False


class Radio(Wire):
    """Bytes cross the port to a buffer, and leave it in packets. It does not listen first."""

    def __init__(
        self, clock: Timers, line: Line, channel: Channel, steps: list[Step], fades: Fades
    ) -> None:
        super().__init__(clock, line, channel, steps, fades)
        self._port_rate = port_rate_of(line)
        self._buffer = b""

    def send(self, data: bytes, sinks: list[Sink], sender: Sink | None = None) -> None:
        self.begin()
        step = max(_LEAST_PIECE, int(_PIECE_TIME * self._port_rate / 2))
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

    there, home = wire(is_back=False), wire(is_back=True)
    there.others, home.others = [home], [there]
    return there, home
