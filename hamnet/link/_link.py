"""One end of a connection, as a state machine with no I/O and no clock.

Give it bytes with `receive`. After that, after any other call, and when `deadline` comes, call
`transmit` and put what it returns on the carrier. Its rules:

1. What `read` returns is a prefix of what the peer wrote, and `at_eof` means all of it.
2. Unless aborted, it finishes without `error` only if the peer acknowledged every byte written.
3. It never waits for ever on a peer that it cannot hear, or that cannot hear its data.
4. A packet for another connection id changes nothing, unless it proves that the peer restarted.

This module passes what arrives to the parts, and moves the state. `_scheduler` does the sending.
"""

import math
from collections.abc import Callable
from random import Random, SystemRandom

from hamnet._errors import LinkError, LinkResetError
from hamnet.framing import CRC_FAILED, DELIVERED, RATELESS, Kind, Reception
from hamnet.framing.brief import BriefReception, Key
from hamnet.link._abbreviation import Context, expand
from hamnet.link._offers import Offers
from hamnet.link._options import Options
from hamnet.link._outgoing import Supply
from hamnet.link._packets import (
    ACK,
    BLOCK_ACK,
    BUNDLE,
    CHALLENGE,
    CLOSED,
    DATA,
    DATA_FORMAT,
    FIN,
    GONE,
    HELLO,
    OVER,
    PARITY,
    RESET,
    WELCOME,
    Ack,
    type_and_id,
    unbundle,
)
from hamnet.link._parts import Parts
from hamnet.link._scheduler import Scheduler
from hamnet.link._state import Event, State

_HOPEFUL_HELLOS = 3  # so many from the peer each start a default timeout afresh
_UNREAD = "the peer closed the connection before it had read everything"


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
        self._scheduler = Scheduler(self._parts)
        self.stats = self._parts.stats
        self.deadline = now
        self._reader, self._on_frame = self._parts.reading.reader, on_frame
        self._foreign_bytes = 0  # in frames that were not for this connection

    @property
    def state(self) -> State:
        return self._parts.lifecycle.state

    @property
    def established(self) -> bool:
        """Whether the handshake has succeeded, whatever has happened since."""
        return self._parts.handshake.peer_id != 0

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
    def peer_offers(self) -> Offers:
        return self._parts.handshake.peer_offers

    @property
    def finished(self) -> bool:
        return self._parts.lifecycle.state is State.CLOSED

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
        self._parts.outgoing.write_eof()
        self._parts.incoming.close()
        if self.refused:
            self._parts.probes.challenge()  # the answer ends the link, once the peer has our ack
        self._advance_closing()

    def abort(self, error: LinkError | None = None) -> None:
        """Finish now, and tell the peer."""
        self._finish(error, self._parts.handshake.abort() if self.answered else None)

    def give_up_writing(self) -> None:
        """Abort because what was written is `refused`."""
        self.abort(LinkResetError(_UNREAD))

    def lose_peer(self, error: LinkError) -> None:
        """The peer is out of reach. That is no error if neither end was owed anything."""
        settled = self.state is State.LEAVING or (self._parts.incoming.ended and not self.unacked)
        self._finish(None if settled else error)

    def transmit(self, now: float) -> list[bytes]:
        """Decode a step, run the timers, and return what to write now: an item for each write."""
        parts, writes = self._parts, []
        decoding = self._reader.busy and not self.finished
        if decoding and (heard := parts.reading.work(now)):
            self._take(*heard, now)
        if not self.finished:
            self._run_timers(now)
        while piece := self._scheduler.next_piece(now):
            writes.append(piece)
        timers = now if decoding else parts.watchdog.deadline, parts.outgoing.loss_deadline
        self.deadline = math.inf if self.finished else min(self._scheduler.deadline, *timers)
        return writes

    def receive(self, data: bytes, now: float) -> None:
        """Take bytes from the carrier."""
        self._parts.duplex.on_bytes(data, now)
        self._parts.causes.on_bytes(data)
        for frame in self._parts.reading.read(data, now):
            self._take(frame, now, frame.offset + frame.size, now)
        if self._reader.idle_junk:
            self._parts.pacer.on_idle_junk()
        if not self._parts.handshake.confirmed:
            self._parts.handshake.on_noise(self.stats, now)

    def _take(self, frame: Reception, at: float, line_bytes: int, now: float) -> None:
        parts = self._parts
        if self._on_frame:
            self._on_frame(frame)
        if self.finished:
            return
        was_established = self.established
        if frame.outcome != DELIVERED:
            parts.damage.observe(frame)
            parts.acks.on_failure(frame)
            if frame.outcome == CRC_FAILED:
                parts.duplex.on_frame(frame, now)
        elif frame.kind == Kind.PACKET and self._on_frame_of_packets(frame, at, line_bytes, now):
            parts.damage.observe(frame)
            if self.established and not was_established:
                parts.save_estimates()
            if frame.code == RATELESS or isinstance(frame, BriefReception):
                parts.coding.on_marker_heard()
            if self.established:
                parts.watchdog.on_heard(now)
        else:
            self._foreign_bytes += frame.size

    def _run_timers(self, now: float) -> None:
        parts, watchdog = self._parts, self._parts.watchdog
        if self.state is State.OPENING or not (parts.outgoing.waiting or parts.outgoing.available):
            watchdog.on_progress(now)
        if watchdog.deadline <= now:
            give_up = self.lose_peer if watchdog.peer_is_silent(now) else self.abort
            give_up(watchdog.error(parts.duplex.is_colliding, now))
        elif parts.farewell.given_up(now):
            self._finish(None)
        parts.outgoing.detect_losses(now)
        parts.acks.review_report(parts.pacer.round_trip.probe_timeout, now)

    def _advance_closing(self) -> None:
        """`close` may come before the handshake ends, or after all is acknowledged."""
        parts = self._parts
        if parts.incoming.closed:
            parts.lifecycle.on(Event.CLOSE_CALLED)
            if parts.outgoing.complete:
                parts.lifecycle.on(Event.ALL_ACKNOWLEDGED)

    def _finish(self, error: LinkError | None, last_word: bytes | None = None) -> None:
        if not self.finished:
            self._parts.lifecycle.end(error)
            if last_word:
                self._parts.farewell.leave_last_word(last_word)

    def _on_frame_of_packets(
        self, frame: Reception, at: float, line_bytes: int, now: float
    ) -> bool:
        """Returns whether the frame came from the peer."""
        if not isinstance(frame, BriefReception):
            return self._on_packet(frame.payload, frame, at, line_bytes, now)
        for packet in reversed(frame.packets):
            self._on_packet(packet, frame, at, line_bytes, now)
        return True

    def _on_packet(
        self, packet: bytes, frame: Reception, at: float, line_bytes: int, now: float
    ) -> bool:
        handshake = self._parts.handshake
        kind, connection = type_and_id(packet)
        if kind in (HELLO, WELCOME):
            return self._on_hello(frame, now)
        if kind == RESET:
            if cause := handshake.reset_cause(packet):
                self.lose_peer(LinkResetError(cause))
            return False
        if kind is None or not handshake.admit(connection) or self.finished:
            return False
        self._parts.duplex.on_frame(frame, now)
        if kind in (DATA, FIN):
            arrival = line_bytes - self._foreign_bytes, at
            self._on_data(packet, kind == FIN, frame.size, arrival, now)
        elif kind in (ACK, BLOCK_ACK):
            self._on_ack(Ack.unpack(packet), frame, now)
        elif kind == BUNDLE:
            for part in reversed(unbundle(packet)):  # a hand-over ends its frame's data too
                self._on_packet(part, frame, at, line_bytes, now)
        elif kind == PARITY:
            self._on_parity(packet, now)
        elif kind == CHALLENGE:
            handshake.on_challenge(packet)
        return True

    def _expand(self, payload: bytes) -> tuple[bytes, ...]:
        parts = self._parts
        context = Context(
            parts.handshake.own_id, parts.outgoing.acked_offset, *parts.incoming.place
        )
        return expand(payload, context)

    def _on_hello(self, frame: Reception, now: float) -> bool:
        parts, handshake = self._parts, self._parts.handshake
        was_established, was_confirmed = self.established, handshake.confirmed
        if not (hello := handshake.accept(frame, now)):
            return False
        if parts.timeout.follows_line and handshake.hellos_heard <= _HOPEFUL_HELLOS:
            parts.watchdog.on_heard(now)
        parts.duplex.on_frame(frame, now)
        parts.duplex.on_hello(frame, now)
        if was_established and hello.sender != handshake.peer_id:
            # A restart, or a stale frame? Only a restarted peer answers a probe with a reset.
            parts.probes.challenge()
            return False
        if self.established:
            parts.timeout.on_round_trip(min(handshake.round_trip, self.round_trip))
            parts.pacer.start(handshake.round_trip, frame.size, not handshake.confirmed, now)
        if was_confirmed:
            parts.acks.hurry(urgent=True)  # the peer has heard nothing that confirms it
            return True
        if self.established and not was_established:
            self._on_peer_found()
        parts.coding.update(hello.report, parts.pacer, now)
        return True

    def _on_peer_found(self) -> None:
        parts = self._parts
        parts.incoming.start(parts.handshake.peer_id)
        parts.coding.start(parts.handshake.peer_offers.rateless)
        if parts.options.offers.live:
            key = Key.between(parts.handshake.peer_id, parts.handshake.own_id)
            self._reader.expect_brief(key, self._expand)
        parts.acks.patient = self.peer_offers.live
        if parts.handshake.confirmed:
            parts.acks.hurry()  # this end says no WELCOME, so an acknowledgement must confirm it
        parts.lifecycle.on(Event.PEER_FOUND)
        self._advance_closing()

    def _on_data(
        self, packet: bytes, fin: bool, size: int, arrival: tuple[int, float] | None, now: float
    ) -> None:
        """`arrival` is the bytes heard and the time, unless the packet was rebuilt."""
        parts = self._parts
        _, number, offset = DATA_FORMAT.unpack_from(packet)
        data, arrived_before = packet[DATA_FORMAT.size :], parts.incoming.arrived
        had_gap, is_next = parts.incoming.has_gap, number == parts.incoming.place[0] + 1 & 0xFFFF
        if parts.incoming.accept(offset, data, fin) and arrival:
            parts.incoming.on_arrival(number, bool(data), *arrival)
            parts.rebuilder.on_packet(number, packet)
        is_probe, takes_turns = not (data or fin), parts.duplex.takes_turns
        is_repeat = is_probe and not (takes_turns and parts.acks.unacked_bytes)
        busy_rate = parts.pacer.rate if parts.outgoing.has_data and not takes_turns else None
        parts.acks.on_data(size, parts.pacer.round_trip.least, busy_rate, now)
        if not is_probe:
            parts.acks.on_progress()
            parts.duplex.turns.waiting.on_data_heard(len(data), now)
        if takes_turns and is_probe:
            parts.duplex.air.turnaround.on_answers_lost(
                parts.acks.tries if is_repeat and is_next else 0
            )
        if parts.incoming.has_gap:
            is_news = not (busy_rate and had_gap and parts.acks.patient)
        else:
            is_news = parts.incoming.arrived == arrived_before  # the peer is repeating itself
        if fin or is_probe or is_news:
            parts.acks.hurry(urgent=is_repeat)

    def _on_parity(self, parity: bytes, now: float) -> None:
        for packet in self._parts.rebuilder.on_parity(parity):
            if (kind := type_and_id(packet)[0]) in (DATA, FIN):
                self._on_data(packet, kind == FIN, len(packet), None, now)

    def _on_ack(self, ack: Ack, frame: Reception, now: float) -> None:
        parts = self._parts
        acked_before, arrivals_before = parts.outgoing.acked_offset, parts.outgoing.arrivals
        if timed := parts.outgoing.on_ack(ack, now):
            parts.pacer.on_arrival(timed, ack, now)
            parts.protector.on_arrival(timed, ack.heard)
            parts.timeout.on_round_trip(self.round_trip)
            parts.duplex.air.on_ack(parts.outgoing.in_flight, now)
        answered = timed is not None or bool(parts.outgoing.wanting_checks)
        advanced = parts.outgoing.acked_offset > acked_before
        parts.probes.on_ack(answered or advanced, now)
        if timed:
            parts.duplex.turns.on_report(parts.outgoing.was_heard)
        if advanced or parts.outgoing.arrivals > arrivals_before or ack.flags & CLOSED:
            parts.watchdog.on_progress(now)
        over, leaving = bool(ack.flags & OVER), bool(ack.flags & GONE)
        parts.duplex.on_ack(over, leaving, now)
        if parts.duplex.takes_turns and (over or not parts.duplex.turns.agreed):
            parts.duplex.on_handed_over(frame, parts.outgoing.in_flight > 0, now)
        parts.coding.on_ack(ack, parts.pacer, parts.duplex.policy.ack_hold, now)
        self._advance_closing()
        if ack.flags & CLOSED:
            self._on_peer_closed(leaving, now)

    def _on_peer_closed(self, leaving: bool, now: float) -> None:
        parts = self._parts
        if leaving and parts.incoming.ended:
            goodbye = None
            if not parts.farewell.goodbyes:
                goodbye = parts.acks.packet(parts.handshake.peer_id, GONE | OVER, now)
            self._finish(LinkResetError(_UNREAD) if self.unacked else None, goodbye)
        elif parts.incoming.closed and self.unacked:
            self.give_up_writing()
