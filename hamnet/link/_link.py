"""This module holds `Link`: one end of a connection, as a state machine with no I/O or clock.

Give it bytes with `receive`. After that, after any other call, and when `deadline` comes, call
`transmit` and put what it returns on the carrier. The link makes four guarantees:

1. What `read` returns is a prefix of what the peer wrote, and `at_eof` means all of it.
2. Unless aborted, it finishes without `error` only if the peer acknowledged every byte written.
3. It never waits for ever on a peer that is silent, or that receives none of its data.
4. A packet for another connection id changes nothing, unless it proves that the peer restarted.

`_wiring` builds the parts. The package `receive` takes what arrives, and `send` decides what goes
out. docs/architecture.md has a map of the rest.
"""

import math
from collections.abc import Callable
from random import Random, SystemRandom

from hamnet._errors import LinkError
from hamnet.framing import Reception, Stats
from hamnet.link._airtime import Airtime, Flow, Wait
from hamnet.link._options import Options
from hamnet.link._wiring import Wiring
from hamnet.link.lifecycle import State
from hamnet.link.stream import Supply
from hamnet.link.wire import Capabilities

_STATS_INTERVAL = 0.05  # The estimates in `stats` are brought up to date at most this often.


class Link:
    """A link is one end of a reliable stream.

    `datagrams` says that the carrier (the port or socket) keeps writes whole, and may reorder them.

    `rate` is the carrier's stated bytes a second, if it has one. A `passive` end only answers.
    `on_frame` is called with each frame that is received, good or not.

    An end on a bus is given its connection id as `bus_id`. It sends only after `take_turn`.
    """

    def __init__(
        self,
        options: Options,
        now: float,
        *,
        datagrams: bool = False,
        rate: float = math.inf,
        passive: bool = False,
        bus_id: int = 0,
        rng: Random | None = None,
        on_frame: Callable[[Reception], object] | None = None,
    ) -> None:
        self.stats, self.airtime, self.deadline = Stats(), Airtime(), now
        self._wait, self._wait_began, self._stats_due = Wait.HANDSHAKE, now, now
        self._wiring = Wiring(
            options,
            self.stats,
            self.airtime,
            now,
            datagrams=datagrams,
            rate=rate,
            passive=passive,
            bus_id=bus_id,
            rng=rng or SystemRandom(),
            on_frame=on_frame,
        )

    @property
    def state(self) -> State:
        return self._wiring.lifecycle.state

    @property
    def established(self) -> bool:
        """This is true if the handshake has succeeded, whatever has happened since."""
        return self._wiring.handshake.established

    @property
    def answered(self) -> bool:
        """This is true if this end has received a HELLO.

        The peer may then be connected before this end is.
        """
        return self._wiring.handshake.heard_id != 0

    @property
    def ids(self) -> tuple[int, int]:
        """This end's connection id, and the peer's."""
        return self._wiring.handshake.own_id, self._wiring.handshake.peer_id

    @property
    def rate(self) -> float:
        """The bytes a second that the line is believed to carry."""
        return self._wiring.pacer.likely_rate

    @property
    def confirmed_rate(self) -> float:
        """The bytes a second that the line is known to carry."""
        return self._wiring.path.rate.confirmed

    @property
    def least_round_trip(self) -> float:
        """The minimum RTT so far, in seconds."""
        return self._wiring.path.round_trip.least

    @property
    def timeout(self) -> float:
        return self._wiring.timeout.seconds

    @property
    def peer_capabilities(self) -> Capabilities:
        return self._wiring.handshake.peer_capabilities

    @property
    def finished(self) -> bool:
        return self._wiring.lifecycle.finished

    @property
    def is_leaving(self) -> bool:
        """This is true if all data is acknowledged, and only the goodbyes are left."""
        return self.state is State.LEAVING

    @property
    def error(self) -> LinkError | None:
        return self._wiring.lifecycle.error

    @property
    def unsent(self) -> int:
        return self._wiring.outgoing.unsent

    @property
    def unacked(self) -> int:
        return self._wiring.outgoing.unacked

    @property
    def refused(self) -> bool:
        """This is true if the peer has closed without taking all that was written.

        Nothing more is sent.
        """
        return self._wiring.outgoing.refused

    @property
    def arrived(self) -> int:
        """The bytes of the peer's stream that have arrived in order, read or not."""
        return self._wiring.incoming.arrived

    @property
    def holds_early_data(self) -> bool:
        """This is true if data has come out of order, or in a failed block that is kept."""
        incoming = self._wiring.incoming
        return incoming.has_gap or any(map(incoming.may_need, self._wiring.reading.reader.kept))

    @property
    def wants_turn(self) -> bool:
        """This is true if this end has something to send, or is waiting for a retransmission."""
        wiring, outgoing = self._wiring, self._wiring.outgoing
        is_open = wiring.handshake.confirmed and not self.is_leaving
        has_data = outgoing.has_data_or_increment or outgoing.last_sent
        return bool(not is_open or has_data or wiring.incoming.lacks_data)

    @property
    def is_in_turn(self) -> bool:
        """This is true if this end has begun a turn or a frame, and has more of it to write."""
        wiring = self._wiring
        return not self.finished and bool(wiring.duplex.keeps_line or wiring.scheduler.writer.left)

    @property
    def is_behind_with_decoding(self) -> bool:
        return self._wiring.reading.behind

    @property
    def outward(self) -> Flow:
        report, stats = self._wiring.coding.peer_report, self.stats
        return Flow.of(report, self.airtime.data, stats.bytes_sent, stats.frames_sent)

    @property
    def inward(self) -> Flow:
        report = self._wiring.error_estimate.report()
        return Flow.of(
            report,
            self._wiring.dispatcher.data_handler.data_bytes,
            self._wiring.dispatcher.line_bytes,
            self.stats.frames_delivered,
        )

    @property
    def at_eof(self) -> bool:
        return self._wiring.incoming.ended and not self._wiring.incoming.unread

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self._wiring.outgoing.write(data)

    def draw_from(self, supply: Supply) -> None:
        """Send bytes from this supply whenever all written bytes have been sent."""
        self._wiring.outgoing.supply = supply

    def write_eof(self) -> None:
        self._wiring.outgoing.write_eof()

    def read(self) -> bytes:
        """Return all that has arrived in order. Reading is what lets the peer send more."""
        data = self._wiring.incoming.read()
        if self._wiring.incoming.window_reopened:
            self._wiring.acks.hurry()
        return data

    def close(self) -> None:
        """Read no more, and finish once all that was written is acknowledged."""
        self._wiring.ending.close()

    def abort(self, error: LinkError | None = None, *, cause: str = "") -> None:
        """Finish now, with this error. The peer is told so, and is given any `cause`."""
        self._wiring.ending.abort(error, cause)

    def give_up_writing(self) -> None:
        """Abort because what was written is `refused`."""
        self._wiring.ending.give_up_writing()

    def lose_peer(self, error: LinkError) -> None:
        """End the link because the peer is gone. `error` is ignored if no data was outstanding."""
        self._wiring.ending.lose_peer(error)

    def transmit(self, now: float) -> list[bytes]:
        """Decode a step, run the timers, and return what to write now: an item for each write."""
        wiring, reading = self._wiring, self._wiring.reading
        wiring.trace.now = now
        if (tail_lost_at := reading.tail_lost_at(wiring.path.rate.confirmed)) <= now:
            reading.on_tail_lost(now)
        decoding = reading.reader.busy and not self.finished
        if decoding and (heard := reading.work(now)):
            wiring.dispatcher.take(*heard, now)
        if not self.finished:
            self._run_timers(now)
        writes = wiring.scheduler.writes(now)
        decode_at = now if decoding else tail_lost_at
        timers = decode_at, wiring.watchdog.deadline, wiring.outgoing.loss_deadline
        self.deadline = math.inf if self.finished else min(wiring.scheduler.deadline, *timers)
        self._account(now)
        return writes

    def take_turn(self, now: float) -> list[bytes]:
        """Start a turn on a bus, and return its first writes. `transmit` gives the rest."""
        wiring = self._wiring
        wiring.handshake.timer.answer_by(now)
        wiring.farewell.hurry()
        wiring.acks.hurry(urgent=not wiring.duplex.was_handed_over)
        wiring.duplex.grant(is_granted=True)
        try:
            return Link.transmit(self, now)
        finally:
            wiring.duplex.grant(is_granted=False)

    def receive(self, data: bytes, now: float) -> None:
        """Take bytes from the carrier."""
        wiring, handshake, reading = self._wiring, self._wiring.handshake, self._wiring.reading
        wiring.trace.now = now
        if wiring.duplex.is_active:
            wiring.duplex.on_bytes(data, now)
        wiring.diagnosis.on_bytes(data)
        for frame in reading.read(data, now):
            at = now - reading.lateness(frame) if frame.bits_corrected else now
            wiring.dispatcher.take(frame, at, frame.offset + frame.size, now)
        if not wiring.path.is_shared and reading.reader.idle_junk:
            wiring.path.on_idle_junk()
            if not handshake.confirmed:
                handshake.announce(hears_junk=True)
        if not handshake.confirmed and handshake.on_noise(self.stats, now):
            wiring.duplex.on_garbled_hello(now)

    def _run_timers(self, now: float) -> None:
        wiring, watchdog, outgoing = self._wiring, self._wiring.watchdog, self._wiring.outgoing
        if self.state is State.OPENING or not (outgoing.waiting or outgoing.available):
            watchdog.on_progress(now)
        watchdog.on_line(
            is_contended=wiring.handshake.may_collide or wiring.duplex.takes_turns,
            unanswered=wiring.probes.unanswered,
        )
        if watchdog.is_stalled(now):
            wiring.duplex.on_stall()
        if watchdog.deadline <= now:
            self._time_out(now)
        elif wiring.farewell.given_up(now):
            wiring.ending.finish(None)
        outgoing.detect_losses(now)
        wiring.acks.review_report(wiring.probes.ack_wait(), now)

    def _time_out(self, now: float) -> None:
        wiring = self._wiring
        seconds, still_answers = wiring.watchdog.expired_wait(now)
        error = wiring.diagnosis.error(
            seconds, still_answers=still_answers, colliding=wiring.duplex.is_colliding
        )
        if wiring.watchdog.peer_is_silent(now):
            self.lose_peer(error)
        else:
            self.abort(error)

    def _account(self, now: float) -> None:
        """Record what the link has waited for since the last call, and refresh `stats`."""
        wiring, stats = self._wiring, self.stats
        self.airtime.waits[self._wait] += max(0.0, now - self._wait_began)
        self._wait_began = math.inf if self.finished else now
        self._wait = wiring.scheduler.waits_for
        if self.established and (now >= self._stats_due or self.finished):
            self._stats_due = now + _STATS_INTERVAL
            stats.round_trip = wiring.path.round_trip.smoothed
            stats.line_rate = wiring.path.rate.confirmed
            stats.code, stats.takes_turns = wiring.coding.code_name, wiring.duplex.takes_turns
            self.airtime.show_in(stats, stats.line_rate)
