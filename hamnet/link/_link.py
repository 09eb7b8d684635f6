"""One end of a connection, as a state machine with no I/O and no clock.

Give it bytes with `receive`. After that, after any other call, and when `deadline` comes, call
`transmit` and put what it returns on the carrier. Its rules:

1. What `read` returns is a prefix of what the peer wrote, and `at_eof` means all of it.
2. Unless aborted, it finishes without `error` only if the peer acknowledged every byte written.
3. It never waits for ever on a peer that it cannot hear, or that cannot hear its data.
4. A packet for another connection id changes nothing, unless it proves that the peer restarted.

`_dispatcher` takes what arrives, `_scheduler` does the sending, and `_ending` the closing.
"""

import math
from collections.abc import Callable
from random import Random, SystemRandom

from hamnet._errors import LinkError
from hamnet.framing import Reception
from hamnet.link._airtime import Flow, Wait
from hamnet.link._dispatcher import Dispatcher
from hamnet.link._ending import Ending
from hamnet.link._lifecycle import State
from hamnet.link._options import Options
from hamnet.link._parts import Parts
from hamnet.link._scheduler import Scheduler
from hamnet.link.stream import Supply
from hamnet.link.wire import Capabilities

_STATS_INTERVAL = 0.05  # The estimates in `stats` are brought up to date at most this often.


class Link:
    """`datagrams` says that the carrier keeps writes whole, and may reorder them.

    `rate` is the carrier's stated bytes a second, if it has one. A `passive` end only answers.
    `on_frame` is called with each frame that is received, good or not.
    """

    def __init__(
        self,
        options: Options,
        now: float,
        *,
        datagrams: bool = False,
        rate: float = math.inf,
        passive: bool = False,
        rng: Random | None = None,
        on_frame: Callable[[Reception], object] | None = None,
    ) -> None:
        self._parts = Parts(options, now, datagrams, rate, passive, rng or SystemRandom())
        self._scheduler, self._ending = Scheduler(self._parts), Ending(self._parts)
        self._dispatcher = Dispatcher(self._parts, self._ending, on_frame)
        self.stats, self.airtime = self._parts.stats, self._parts.airtime
        self._wait, self._wait_began, self._stats_due = Wait.HANDSHAKE, now, now
        self.deadline = now
        self._reader = self._parts.reading.reader

    @property
    def state(self) -> State:
        return self._parts.lifecycle.state

    @property
    def established(self) -> bool:
        """Whether the handshake has succeeded, whatever has happened since."""
        return self._parts.handshake.established

    @property
    def answered(self) -> bool:
        """Whether this end has heard a HELLO. The peer may then be connected before it is."""
        return self._parts.handshake.heard_id != 0

    @property
    def ids(self) -> tuple[int, int]:
        """This end's connection id, and the peer's."""
        return self._parts.handshake.own_id, self._parts.handshake.peer_id

    @property
    def rate(self) -> float:
        """The bytes a second that the line is believed to carry."""
        return self._parts.pacer.rate

    @property
    def round_trip(self) -> float:
        """The shortest so far, in seconds."""
        return self._parts.pacer.round_trip.least

    @property
    def timeout(self) -> float:
        return self._parts.timeout.seconds

    @property
    def peer_capabilities(self) -> Capabilities:
        return self._parts.handshake.peer_capabilities

    @property
    def finished(self) -> bool:
        return self._parts.lifecycle.finished

    @property
    def error(self) -> LinkError | None:
        return self._parts.lifecycle.error

    @property
    def unsent(self) -> int:
        return self._parts.outgoing.unsent

    @property
    def unacked(self) -> int:
        return self._parts.outgoing.unacked

    @property
    def refused(self) -> bool:
        """Whether the peer has closed without taking all that was written. Nothing more is sent."""
        return self._parts.outgoing.refused

    @property
    def arrived(self) -> int:
        """The bytes of the peer's stream that have arrived in order, read or not."""
        return self._parts.incoming.arrived

    @property
    def holds_early_data(self) -> bool:
        """Whether more has come than has `arrived`: out of order, or in a block that is kept."""
        incoming = self._parts.incoming
        return incoming.has_gap or any(map(incoming.may_need, self._reader.kept))

    @property
    def is_behind_with_decoding(self) -> bool:
        return self._parts.reading.behind

    @property
    def outward(self) -> Flow:
        report, stats = self._parts.coding.peer_report, self.stats
        return Flow.of(report, self.airtime.data, stats.bytes_sent, stats.frames_sent)

    @property
    def inward(self) -> Flow:
        report = self._parts.error_estimate.report()
        return Flow.of(report, *self._dispatcher.carried, self.stats.frames_delivered)

    @property
    def at_eof(self) -> bool:
        return self._parts.incoming.ended and not self._parts.incoming.unread

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self._parts.outgoing.write(data)

    def draw_from(self, supply: Supply) -> None:
        """Send what this has, whenever all that was written has gone."""
        self._parts.outgoing.supply = supply

    def write_eof(self) -> None:
        self._parts.outgoing.write_eof()

    def read(self) -> bytes:
        """All that has arrived in order. Reading is what lets the peer send more."""
        data = self._parts.incoming.read()
        if self._parts.incoming.window_reopened:
            self._parts.acks.hurry()
        return data

    def close(self) -> None:
        """Read no more, and finish once all that was written is acknowledged."""
        self._ending.close()

    def abort(self, error: LinkError | None = None, *, cause: str = "") -> None:
        """Finish now, with this error. The peer is told so, and is given any `cause`."""
        self._ending.abort(error, cause)

    def give_up_writing(self) -> None:
        """Abort because what was written is `refused`."""
        self._ending.give_up_writing()

    def lose_peer(self, error: LinkError) -> None:
        """The peer is out of reach. That is no error if neither end was owed anything."""
        self._ending.lose_peer(error)

    def transmit(self, now: float) -> list[bytes]:
        """Decode a step, run the timers, and return what to write now: an item for each write."""
        parts = self._parts
        parts.trace.now = now
        decoding = self._reader.busy and not self.finished
        if decoding and (heard := parts.reading.work(now)):
            self._dispatcher.take(*heard, now)
        if not self.finished:
            self._run_timers(now)
        writes = self._scheduler.writes(now)
        timers = now if decoding else parts.watchdog.deadline, parts.outgoing.loss_deadline
        self.deadline = math.inf if self.finished else min(self._scheduler.deadline, *timers)
        self._account(now)
        return writes

    def _account(self, now: float) -> None:
        """Note what the time since the last call went on, and refresh the estimates in `stats`."""
        parts, stats = self._parts, self.stats
        self.airtime.waits[self._wait] += max(0.0, now - self._wait_began)
        self._wait_began = math.inf if self.finished else now
        self._wait = self._scheduler.waits_for
        if self.established and (now >= self._stats_due or self.finished):
            self._stats_due = now + _STATS_INTERVAL
            stats.round_trip = parts.pacer.round_trip.smoothed
            stats.line_rate = parts.pacer.turn.confirmed_rate
            stats.code, stats.takes_turns = parts.coding.code_name, parts.duplex.takes_turns
            self.airtime.show_in(stats, stats.line_rate)

    def receive(self, data: bytes, now: float) -> None:
        """Take bytes from the carrier."""
        parts, handshake = self._parts, self._parts.handshake
        parts.trace.now = now
        parts.duplex.on_bytes(data, now)
        parts.diagnosis.on_bytes(data)
        for frame in parts.reading.read(data, now):
            self._dispatcher.take(frame, now, frame.offset + frame.size, now)
        if self._reader.idle_junk:
            parts.pacer.on_idle_junk()
        if not handshake.confirmed and handshake.attempts.on_noise(self.stats, now):
            parts.duplex.on_garbled_hello(now)

    def _run_timers(self, now: float) -> None:
        parts, watchdog = self._parts, self._parts.watchdog
        if self.state is State.OPENING or not (parts.outgoing.waiting or parts.outgoing.available):
            watchdog.on_progress(now)
        may_collide = parts.handshake.attempts.is_slow and not parts.handshake.confirmed
        watchdog.on_line(may_collide, parts.duplex.takes_turns)
        if watchdog.is_stalled(now):
            parts.duplex.on_stall()
        if watchdog.deadline <= now:
            give_up = self.lose_peer if watchdog.peer_is_silent(now) else self.abort
            give_up(watchdog.error(parts.duplex.is_colliding, now))
        elif parts.farewell.given_up(now):
            self._ending.finish(None)
        parts.outgoing.detect_losses(now)
        parts.acks.review_report(parts.pacer.round_trip.probe_timeout, now)
