"""This module builds each packet of the outgoing stream.

A packet holds data, incremental redundancy for a block that failed, packet-level FEC, a probe, or
the hand-over that ends a turn. `Scheduler` says which is due, and `Packer` makes the frame.
"""

import math
from dataclasses import dataclass, field

from hamnet.framing import Stats
from hamnet.link._trace import Decision, Trace
from hamnet.link.access import Duplex
from hamnet.link.coding import Coding
from hamnet.link.handshake import Handshake
from hamnet.link.path import PathModel
from hamnet.link.rate import Pacer
from hamnet.link.send._packer import Packed, Packer
from hamnet.link.stream import PARITY_OVERHEAD, Acks, ParitySender, SendBuffer
from hamnet.link.timers import Probes
from hamnet.link.wire import DATA_FORMAT, OVER, Sent, bundled_size

# As parity starts, the data in flight is repeated if it takes at most this share of a round trip.
_REPEATED_SHARE = 0.75
_MIN_PROBE_DATA = 128  # A probe may carry this many bytes, however slow the line is.
_BACKLOG_FRAMES = 4  # If more frames than this wait, the path is full and has no room for parity.
_MAX_PIGGYBACK_SHARE = 0.5  # An ACK that would take more of a frame than this goes alone.
_MAX_HAND_OVER_DATA = 200  # A packet with more bytes is lost too often to carry a hand-over.
_DRAW_TIME = 0.002  # At least this many seconds of data are drawn from a supply at once.


@dataclass(kw_only=True, eq=False)
class PacketBuilder:
    packer: Packer
    handshake: Handshake
    outgoing: SendBuffer
    acks: Acks
    probes: Probes
    parity: ParitySender
    path: PathModel
    pacer: Pacer
    coding: Coding
    duplex: Duplex
    stats: Stats
    trace: Trace

    _has_probed: bool = field(default=False, init=False)  # The hand-over's own ACK is to follow.
    _repairs: int = field(default=0, init=False)

    def data(self, now: float) -> Packed | None:
        """Pack new or retransmitted bytes, with any ACK that can be piggybacked on them.

        Return None if there are none after all, as when a bridge's write has just expired.
        """
        available = self._available()
        return self._data(available, now) if self.outgoing.available else None

    def _data(self, available: int, now: float) -> Packed:
        packer = self.packer
        if ack := self._piggybacked_hand_over(available, now):
            self.duplex.end_turn()
        elif packer.should_piggyback(min(available, self._room), now):
            ack = self.acks.packet(self.handshake.peer_id, 0, now)
            if bundled_size(ack) > _MAX_PIGGYBACK_SHARE * self._room:
                return packer.ack(0, now)
        overhead = DATA_FORMAT.size + bundled_size(ack)
        form, length = self.coding.for_data(overhead + available)
        length = max(1, length - overhead)
        may_hold_more = length < available and not (ack or self.parity.active)
        if may_hold_more and (fill := packer.brief_fill(available, form)).length > length:
            packet, sent = self._next_packet(fill.length, now)
            packed = packer.filled(packet, fill.checks, sent)
        else:
            packet, sent = self._next_packet(length, now)
            packed = packer.data(ack, packet, form, sent)
        self._on_data_sent(len(packed.frame) + packed.padding, sent.number, now)
        return packed

    def _on_data_sent(self, size: int, number: int, now: float) -> None:
        self.duplex.on_data_sent(size, number, self._bytes_waiting, now)
        self.probes.on_data_sent(size, max(now, self.pacer.sent_by) + size / self.pacer.likely_rate)

    def increment(self, now: float) -> Packed | None:
        """Pack the next increment of parity for a block that failed.

        Return None if the block can have no more. Its data is then retransmitted.
        """
        sent = self.outgoing.needing_increment[0]
        assert sent.block
        self.coding.on_block_failed(sent.block, sent.erased)
        if not (strength := self.coding.for_increment(sent.block, sent.erased)):
            self.outgoing.on_out_of_increments()
            return None
        self.outgoing.on_increment_sent()
        self._record_repair("a block has failed, and gets more parity")
        packed = self.packer.increment(sent.block, strength, sent)
        self._on_data_sent(len(packed.frame), sent.number, now)
        return packed

    def probe(self, now: float) -> Packed:
        """Pack a probe, which asks the peer for an ACK.

        The first probe repeats the unacknowledged data, if there is little. Later probes are empty.

        No probe is brief. A peer that has restarted, or sees a new address, needs the whole id.
        """
        takes_turns = self.duplex.takes_turns
        is_repeat = self.handshake.confirmed and not takes_turns and self._repeat_if_little()
        if is_repeat and self.handshake.peer_capabilities.is_small:
            self.probes.on_sent(now)
            return self._data(self._available(), now)  # A microcontroller reads only brief data.
        if is_repeat:
            form, length = self.coding.for_data(DATA_FORMAT.size + self._available())
        else:
            length = DATA_FORMAT.size
            form = self.coding.for_control(length, self.probes.unanswered, self._probe_budget)
        packet, sent = self._next_packet(length - DATA_FORMAT.size, now)
        self.probes.on_sent(now)
        return self.packer.ordinary(packet, form, sent)

    def hand_over(self, now: float, *, probe_is_due: bool) -> Packed:
        """End the turn.

        With data in flight this is a probe too, so that the answer covers all. It is also a probe
        if something waits to be sent, because a turn may be held empty until the line is timed.
        """
        outgoing, is_alone = self.outgoing, self.duplex.turn_is_empty
        is_retry = is_alone and outgoing.last_sent is not None
        fits_again = is_retry and self._piggybacked_hand_over(outgoing.unacked, now)
        if fits_again and self._repeat_if_little():
            self.probes.on_sent(now)
        if is_alone and self._piggybacked_hand_over(available := self._available(), now):
            return self._data(available, now)
        has_probed, self._has_probed = self._has_probed, False
        if has_probed or not (outgoing.last_sent or outgoing.has_data_or_increment or probe_is_due):
            self.duplex.end_turn()
            return self.packer.ack(OVER, now)
        ack = self.acks.packet(self.handshake.peer_id, OVER, now)
        has_room = self.coding.has_room_to_guard(DATA_FORMAT.size + bundled_size(ack))
        peer = self.handshake.peer_capabilities
        if not (has_room and (peer.live if is_retry else peer.reads_brief)):
            if not self.duplex.has_peer_agreed():
                # The peer would answer a separate probe at once, and ruin the ACK behind it.
                self.duplex.end_turn()
                return self.packer.ack(OVER, now)
            self._has_probed = True
            return self.probe(now)
        self.duplex.end_turn(asks=True)
        probe, sent = self._next_packet(0, now)
        unanswered = self.probes.unanswered if is_retry else None
        packed = self.packer.hand_over(ack, probe, unanswered, sent)
        if is_alone:
            self.probes.on_sent(now)
        return packed

    def parity_packet(self, now: float) -> Packed:
        packet = self.parity.packet(self.handshake.peer_id, now)
        packed = self.packer.ordinary(packet, self.coding.for_control(len(packet)))
        return packed._replace(fec=len(packed.frame))

    def review_parity(self, packet_size: int) -> bool:
        """Start or stop parity, now that the line has room. Return whether there is data to send.

        As parity starts, the data in flight has none. A loss in it would hold up all that follows,
        so it is sent again.
        """
        pacer, outgoing = self.pacer, self.outgoing
        if self.duplex.takes_turns or not (
            self.handshake.peer_capabilities.live and outgoing.waiting
        ):
            self.parity.forget()
            return False
        starts = self.parity.review(self.path.round_trip.least, packet_size / pacer.likely_rate)
        return starts and outgoing.repeat(
            pacer.likely_rate * self.path.round_trip.least * _REPEATED_SHARE
        )

    @property
    def _probe_budget(self) -> int:
        """This is the frame size that the next probe is worth.

        The handshake's test needs a frame about as long as the one that it must overlap.
        """
        if self.duplex.is_testing:
            return self.handshake.attempts.latest_size
        return 0 if self.duplex.takes_turns else self.probes.budget

    @property
    def _bytes_waiting(self) -> float:
        """The bytes that are left to send, or infinity if they are not all in one range."""
        available = self.outgoing.available
        return math.inf if self.outgoing.has_more_than(available) else available

    @property
    def _room(self) -> int:
        """The bytes of data in a full frame that is not brief."""
        return self.coding.full_length - DATA_FORMAT.size

    def _available(self) -> int:
        """Return the offsets that the next packet could carry, if frames had no limit."""
        outgoing, pacer, room = self.outgoing, self.pacer, self._room
        if outgoing.supply:
            most = max(room, self.packer.brief_fill(self.packer.cap, 0).length)
            outgoing.draw(
                most * math.ceil(pacer.likely_rate * _DRAW_TIME / most), pacer.likely_rate
            )
        available, takes_turns = outgoing.available, self.duplex.takes_turns
        if not (outgoing.in_flight or takes_turns):
            available = int(min(available, pacer.max_lone_data))
        if outgoing.unsent > _BACKLOG_FRAMES * room or takes_turns:
            self.parity.suspend()
        if self.parity.active and room > 2 * PARITY_OVERHEAD:
            available = min(available, room - PARITY_OVERHEAD)
        return available

    def _piggybacked_hand_over(self, available: int, now: float) -> bytes:
        """Return the ACK that ends a turn, if one short packet can hold it and all that waits."""
        if not (self.duplex.takes_turns and self.handshake.peer_capabilities.live):
            return b""
        if not 0 < available <= _MAX_HAND_OVER_DATA or self.outgoing.has_more_than(available):
            return b""
        ack = self.acks.packet(self.handshake.peer_id, OVER, now)
        length = DATA_FORMAT.size + bundled_size(ack) + available
        return ack if self.coding.for_data(length)[1] == length else b""

    def _record_repair(self, cause: str) -> None:
        self._repairs += 1
        self.trace.record(Decision.REPAIRS, self._repairs, cause)

    def _repeat_if_little(self) -> bool:
        little = max(_MIN_PROBE_DATA, self.pacer.likely_rate * self.path.round_trip.least / 2)
        most = self.handshake.peer_capabilities.small_window or min(little, self._room)
        return not self.probes.unanswered and self.outgoing.repeat(most)

    def _next_packet(self, length: int, now: float) -> tuple[bytes, Sent]:
        packet, sent = self.outgoing.packet(self.handshake.peer_id, length)
        if sent.is_resend:
            self.stats.retransmissions += 1
            self._record_repair("data is sent again")
        if self.parity.active:
            if len(packet) + PARITY_OVERHEAD <= self.coding.full_length:
                self.parity.on_sent(packet, now)
            else:
                self.parity.forget()
        return packet, sent
