"""Passing each frame that arrives, and the packets in it, to the parts that they concern."""

from collections.abc import Callable

from hamnet._errors import LinkResetError
from hamnet.framing import CRC_FAILED, DELIVERED, RATELESS, Kind, Reception
from hamnet.framing.brief import BriefReception, Key
from hamnet.framing.rateless import MARKER
from hamnet.link._ending import Ending
from hamnet.link._lifecycle import Event
from hamnet.link._parts import Parts
from hamnet.link.rate import hello_bulk
from hamnet.link.wire import (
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
    Context,
    decompress,
    most_small_data,
    type_and_id,
    unbundle,
)

_PACKET = Kind.PACKET  # an enum's member is slow to look up


class Dispatcher:
    def __init__(
        self, parts: Parts, ending: Ending, on_frame: Callable[[Reception], object] | None
    ) -> None:
        self._parts, self._ending, self._on_frame = parts, ending, on_frame
        self._foreign_bytes = 0  # in frames that were not for this connection
        self._data_bytes = self._line_bytes = 0

    @property
    def carried(self) -> tuple[int, int]:
        """Return the bytes of data in the peer's packets, and those that the line took for them."""
        return self._data_bytes, self._line_bytes - self._foreign_bytes

    def take(self, frame: Reception, at: float, line_bytes: int, now: float) -> None:
        """The frame arrived `at` this time, when `line_bytes` had come off the line."""
        parts = self._parts
        if self._on_frame:
            self._on_frame(frame)
        if parts.lifecycle.finished:
            return
        if frame.outcome != DELIVERED:
            self._on_failure(frame, now)
            return
        was_established = parts.handshake.established
        if isinstance(frame, BriefReception):
            for packet in reversed(frame.packets):
                self._on_packet(packet, frame, at, line_bytes, now)
            is_peers = has_marker = True
        else:
            is_packet, has_marker = frame.kind == _PACKET, frame.code == RATELESS
            is_peers = is_packet and self._on_packet(frame.payload, frame, at, line_bytes, now)
        if not is_peers:
            self._foreign_bytes += frame.size
            return
        self._line_bytes = frame.offset + frame.size
        parts.error_estimate.observe(frame)
        if has_marker:
            parts.coding.on_marker_heard()
        if parts.handshake.established:
            parts.watchdog.on_heard(now)
            if not was_established:
                parts.save_estimates()

    def _on_failure(self, frame: Reception, now: float) -> None:
        parts = self._parts
        parts.error_estimate.observe(frame)
        parts.acks.on_failure(frame)
        if not parts.handshake.confirmed:
            damaged = parts.stats.frames_failed + parts.stats.frames_cut
            parts.watchdog.on_sign_of_peer(damaged, now, is_hello=False)
        if frame.outcome == CRC_FAILED:
            parts.duplex.on_frame(frame, now)

    def _on_packet(
        self, packet: bytes, frame: Reception, at: float, line_bytes: int, now: float
    ) -> bool:
        """Returns whether the packet came from the peer."""
        parts, handshake = self._parts, self._parts.handshake
        kind, connection = type_and_id(packet)
        if kind in (HELLO, WELCOME):
            return self._on_hello(frame, now)
        if kind == RESET:
            if cause := handshake.reset_cause(packet):
                self._ending.lose_peer(LinkResetError(cause))
            return False
        if not handshake.confirmed:
            parts.probes.forget_silence()  # the peer answers none until it has committed
        if kind is None or not handshake.admit(connection, frame.code) or parts.lifecycle.finished:
            return False
        parts.duplex.on_frame(frame, now)
        if kind in (DATA, FIN):
            arrival = line_bytes - self._foreign_bytes, at
            self._on_data(packet, kind == FIN, frame.size, arrival, now)
            parts.duplex.on_packet(frame, len(packet) == DATA_FORMAT.size, now)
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

    def _decompress(self, payload: bytes) -> tuple[bytes, ...]:
        parts = self._parts
        place = parts.incoming.number, parts.incoming.offset
        context = Context(parts.handshake.own_id, parts.outgoing.acked_offset, *place)
        return decompress(payload, context)

    def _on_hello(self, frame: Reception, now: float) -> bool:
        parts, handshake = self._parts, self._parts.handshake
        was_established, was_confirmed = handshake.established, handshake.confirmed
        if not (hello := handshake.accept(frame, now)):
            return False
        if was_established and hello.sender != handshake.peer_id:
            # A restart, or a stale frame? Only a restarted peer answers a probe with a reset.
            parts.probes.challenge()
            return False
        parts.watchdog.on_sign_of_peer(handshake.hellos_heard, now, is_hello=True)
        parts.duplex.on_hello(hello, frame, handshake.established and not was_established, now)
        if handshake.established:
            plain_trip = handshake.round_trip / hello_bulk(handshake.exchange_size)
            parts.timeout.on_round_trip(min(plain_trip, parts.pacer.round_trip.least))
            parts.pacer.start(
                handshake.round_trip, handshake.exchange_size, not handshake.confirmed, now
            )
        if was_confirmed:
            parts.acks.hurry(urgent=True)  # the peer has heard nothing that confirms it
            return True
        if handshake.established and not was_established:
            self._on_peer_found()
        if handshake.confirmed:
            parts.acks.hurry()  # this end says no more WELCOME, so this must confirm it
        parts.coding.update(hello.report, parts.pacer, now)
        return True

    def _on_peer_found(self) -> None:
        parts = self._parts
        peer = parts.handshake.peer_capabilities
        parts.incoming.start(parts.handshake.peer_id)
        parts.coding.start(peer.rateless)
        parts.acks.start(peer)
        if peer.is_small:
            parts.coding.start_small(most_small_data(peer.small_window, parts.cap))
            parts.outgoing.start_small(peer.small_window)
        if parts.options.capabilities.live or peer.is_small:
            key = Key.between(parts.handshake.peer_id, parts.handshake.own_id, peer.is_small)
            parts.reading.reader.expect_brief(key, self._decompress)
        parts.lifecycle.on(Event.PEER_FOUND)
        self._ending.advance()

    def _on_data(
        self, packet: bytes, fin: bool, size: int, arrival: tuple[int, float] | None, now: float
    ) -> None:
        """`arrival` is the bytes heard and the time, unless the packet was rebuilt."""
        parts, incoming, acks = self._parts, self._parts.incoming, self._parts.acks
        _, number, offset = DATA_FORMAT.unpack_from(packet)
        data = packet[DATA_FORMAT.size :]
        self._data_bytes += len(data)
        arrived_before, had_gap = incoming.arrived, incoming.has_gap
        is_next, is_first = number == incoming.number + 1 & 0xFFFF, not incoming.has_heard_packet
        if incoming.accept(offset, data, fin) and arrival:
            incoming.on_arrival(number, bool(data), *arrival)
            parts.parity_receiver.on_packet(number, packet)
        advanced, has_gap = incoming.arrived > arrived_before, incoming.has_gap
        is_probe, takes_turns = not (data or fin), parts.duplex.takes_turns
        is_repeat = is_probe and not (takes_turns and (acks.unacked_bytes or is_first))
        busy_rate = parts.pacer.rate if parts.outgoing.has_data and not takes_turns else None
        acks.on_data(size, parts.pacer.round_trip.least, busy_rate, now)
        if is_first or not is_probe:
            acks.on_progress()
        if not is_probe:
            parts.duplex.turns.waiting.on_data_heard(len(data), now)
        if takes_turns:
            parts.duplex.turns.on_packet(advanced or (has_gap and not is_probe), is_next, now)
        # With no gap, a packet that brings nothing new shows that the peer is repeating itself.
        is_news = not (busy_rate and had_gap and acks.may_delay) if has_gap else not advanced
        if fin or is_probe or is_news:
            acks.hurry(urgent=is_repeat)

    def _on_parity(self, parity: bytes, now: float) -> None:
        for packet in self._parts.parity_receiver.on_parity(parity):
            if (kind := type_and_id(packet)[0]) in (DATA, FIN):
                self._on_data(packet, kind == FIN, len(packet), None, now)

    def _on_ack(self, ack: Ack, frame: Reception, now: float) -> None:
        parts = self._parts
        acked_before, arrivals_before = parts.outgoing.acked_offset, parts.outgoing.new_arrivals
        if timed := parts.outgoing.on_ack(ack, now):
            parts.pacer.on_arrival(timed, ack, now)
            if parts.pacer.saw_gap:
                parts.outgoing.give_up_blocks()
            parts.parity_sender.on_arrival(timed, ack.heard)
            parts.timeout.on_round_trip(parts.pacer.round_trip.least)
            parts.duplex.air.on_ack(parts.outgoing.in_flight, now)
        answered = timed is not None or bool(parts.outgoing.needing_increment)
        advanced = parts.outgoing.acked_offset > acked_before
        parts.probes.on_ack(answered or advanced, now)
        if timed:
            parts.duplex.turns.on_report(parts.outgoing.was_heard)
            parts.duplex.turns.on_timed(not parts.outgoing.in_flight)
        if advanced or ack.flags & CLOSED:
            parts.watchdog.on_progress(now)
        elif parts.outgoing.new_arrivals > arrivals_before:
            parts.watchdog.on_arrival_behind_gap(now)
        over, leaving = bool(ack.flags & OVER), bool(ack.flags & GONE)
        parts.duplex.on_ack(over, leaving, now)
        if parts.duplex.takes_turns and (over or not parts.duplex.turns.agreed):
            parts.duplex.on_handed_over(frame, parts.outgoing.in_flight > 0, now)
        if not parts.diagnosis.has_seen(MARKER):
            parts.coding.on_marker_absent()
        parts.coding.on_ack(ack, parts.pacer, parts.duplex.policy.ack_hold, now)
        self._ending.advance()
        if ack.flags & CLOSED:
            self._ending.on_peer_closed(leaving, now)
