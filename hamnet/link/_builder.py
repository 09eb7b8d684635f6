"""What goes in each frame of the outgoing stream: data, checks, parity, a probe or a hand-over."""

import math

from hamnet.link._packer import Packed, Packer
from hamnet.link._parts import Parts
from hamnet.link.stream import PARITY_OVERHEAD
from hamnet.link.wire import DATA_FORMAT, OVER, Sent, bundled_size

_REPEATED_SHARE = 0.75  # of a round trip's bytes: a sender with more in flight has no room
_LEAST_PROBE_DATA = 128  # bytes that a probe may carry, however slow the line
_BACKLOG_FRAMES = 4  # with more than these waiting, the path is full and has no room for parity
_MOST_PIGGYBACK_SHARE = 0.5  # of a frame; a longer acknowledgement goes alone
_SHORT_DATA = 200  # bytes; a longer packet is too often lost to carry a hand-over
_DRAW_TIME = 0.002  # seconds of data that are drawn at once, where frames are shorter


class PacketBuilder:
    def __init__(self, parts: Parts, packer: Packer) -> None:
        self._parts, self._packer = parts, packer
        self._has_probed = False  # ahead of a hand-over

    def data(self, now: float) -> Packed | None:
        """Pack new or resent bytes, with any acknowledgement that can ride on them.

        Returns None if there are none after all, as when a bridge's write has just expired.
        """
        available = self._available(now)
        return self._data(available, now) if self._parts.outgoing.available else None

    def _data(self, available: int, now: float) -> Packed:
        parts = self._parts
        if ack := self._piggybacked_hand_over(available, now):
            parts.duplex.turns.end_turn()
        elif self._packer.should_piggyback(min(available, self._room), now):
            ack = parts.acks.packet(parts.handshake.peer_id, 0, now)
            if bundled_size(ack) > _MOST_PIGGYBACK_SHARE * self._room:
                return self._packer.ack(0, now)
        overhead = DATA_FORMAT.size + bundled_size(ack)
        form, length = parts.coding.for_data(overhead + available, parts.outgoing.is_resending)
        length = max(1, length - overhead)
        may_hold_more = length < available and not (ack or parts.parity_sender.active)
        if may_hold_more and (fill := self._packer.brief_fill(available, form)).length > length:
            packet, sent = self._next_packet(fill.length, now)
            packed = self._packer.filled(packet, fill.checks, sent)
        else:
            packet, sent = self._next_packet(length, now)
            packed = self._packer.data(ack, packet, form, sent)
        parts.duplex.on_data_sent(
            len(packed.frame) + packed.padding, sent.number, self._waiting, now
        )
        return packed

    def increment(self, now: float) -> Packed | None:
        """None if the block has had all, and its data is now to go afresh."""
        parts, sent = self._parts, self._parts.outgoing.needing_increment[0]
        assert sent.block
        parts.coding.on_block_failed(sent.block)
        if not (strength := parts.coding.for_increment(sent.block)):
            parts.outgoing.on_out_of_increments()
            return None
        parts.outgoing.on_increment_sent()
        packed = self._packer.increment(sent.block, strength, sent)
        parts.duplex.on_data_sent(len(packed.frame), None, self._waiting, now)
        return packed

    def probe(self, now: float) -> Packed:
        """The first probe carries the data in doubt, if that is little. Later ones are short.

        None is brief: a peer that has restarted, or sees a new address, needs the connection's id.
        """
        parts, outgoing, heard = self._parts, self._parts.outgoing, self._parts.stats.bytes_received
        met_silence = parts.probes.first_met_silence(outgoing, heard, parts.pacer.rate, now)
        if met_silence and not parts.duplex.takes_turns:  # where it only says that one was lost
            parts.pacer.on_silence(outgoing.in_flight)
        may_hold_data = parts.handshake.confirmed and not parts.duplex.takes_turns
        is_repeat = may_hold_data and self._repeat_if_little()
        if is_repeat and parts.handshake.peer_capabilities.is_small:  # which reads only brief data
            parts.probes.on_sent(heard, now)
            return self._data(self._available(now), now)
        if is_repeat:
            form, length = parts.coding.for_data(DATA_FORMAT.size + self._available(now))
        else:
            length = DATA_FORMAT.size
            form = parts.coding.for_control(length, parts.probes.unanswered)
        packet, sent = self._next_packet(length - DATA_FORMAT.size, now)
        parts.probes.on_sent(heard, now)
        return self._packer.ordinary(packet, form, sent)

    def hand_over(self, probe_is_due: bool, now: float) -> Packed:
        """With data in flight it is a probe too, so that the answer tells what became of all."""
        parts, outgoing, turns = self._parts, self._parts.outgoing, self._parts.duplex.turns
        is_bare = not turns.packets
        is_retry = is_bare and outgoing.last_sent is not None
        if (
            is_retry
            and self._piggybacked_hand_over(outgoing.unacked, now)
            and self._repeat_if_little()
        ):
            parts.probes.on_sent(parts.stats.bytes_received, now)
        if is_bare and self._piggybacked_hand_over(available := self._available(now), now):
            return self._data(available, now)
        has_probed, self._has_probed = self._has_probed, False
        if has_probed or not (outgoing.last_sent or outgoing.has_data or probe_is_due):
            turns.end_turn()
            return self._packer.ack(OVER, now)
        ack = parts.acks.packet(parts.handshake.peer_id, OVER, now)
        has_room = parts.coding.has_room_to_guard(DATA_FORMAT.size + bundled_size(ack))
        peer = parts.handshake.peer_capabilities
        if not (has_room and (peer.live if is_retry else peer.reads_brief)):
            self._has_probed = True  # the acknowledgement follows by itself
            return self.probe(now)
        turns.end_turn()
        parts.duplex.air.on_asked()
        probe, sent = self._next_packet(0, now)
        packed = self._packer.hand_over(
            ack, probe, parts.probes.unanswered if is_retry else None, sent
        )
        if is_bare:
            parts.pacer.on_idle()
            parts.probes.on_sent(parts.stats.bytes_received, now)
        return packed

    def parity(self, now: float) -> Packed:
        parts = self._parts
        packet = parts.parity_sender.packet(parts.handshake.peer_id, now)
        packed = self._packer.ordinary(packet, parts.coding.for_control(len(packet)))
        parts.pacer.on_write(len(packed.frame), now)
        return packed._replace(fec=len(packed.frame))

    def review_protection(self, packet_size: int) -> bool:
        """The line has room. Returns whether there is now data to send.

        As parity starts, what is in flight has none, and each loss in it would hold up the rest.
        """
        parts, pacer, outgoing = self._parts, self._parts.pacer, self._parts.outgoing
        if parts.duplex.takes_turns or not (
            parts.handshake.peer_capabilities.live and outgoing.waiting
        ):
            parts.parity_sender.forget()
            return False
        starts = parts.parity_sender.review(pacer.round_trip.least, packet_size / pacer.rate)
        if not (starts and outgoing.repeat(pacer.rate * pacer.round_trip.least * _REPEATED_SHARE)):
            return False
        pacer.allow_burst()
        return True

    @property
    def _waiting(self) -> float:
        """The bytes that are left to send, if they are all in one run."""
        outgoing = self._parts.outgoing
        return math.inf if outgoing.has_more_than(outgoing.available) else outgoing.available

    @property
    def _room(self) -> int:
        """The bytes of data in a full frame, unless it is brief."""
        return self._parts.coding.full_length - DATA_FORMAT.size

    def _available(self, now: float) -> int:
        """The offsets that the next packet could carry, if frames had no limit."""
        parts, outgoing, room = self._parts, self._parts.outgoing, self._room
        if outgoing.supply:
            most = max(room, self._packer.brief_fill(parts.cap, 0).length)
            outgoing.draw(most * math.ceil(parts.pacer.rate * _DRAW_TIME / most), parts.pacer.rate)
        available, takes_turns = outgoing.available, parts.duplex.takes_turns
        if not (outgoing.in_flight or takes_turns):
            parts.pacer.on_resume(parts.stats.bytes_sent, now)
            available = int(min(available, parts.pacer.first_data))
        if outgoing.unsent > _BACKLOG_FRAMES * room or takes_turns:
            parts.parity_sender.suspend()
        if parts.parity_sender.active and room > 2 * PARITY_OVERHEAD:
            available = min(available, room - PARITY_OVERHEAD)
        return available

    def _piggybacked_hand_over(self, available: int, now: float) -> bytes:
        """The ack that ends a turn, if one short packet holds it and all that waits."""
        parts = self._parts
        if not (parts.duplex.takes_turns and parts.handshake.peer_capabilities.live):
            return b""
        if not 0 < available <= _SHORT_DATA or parts.outgoing.has_more_than(available):
            return b""
        ack = parts.acks.packet(parts.handshake.peer_id, OVER, now)
        length = DATA_FORMAT.size + bundled_size(ack) + available
        return ack if parts.coding.for_data(length)[1] == length else b""

    def _repeat_if_little(self) -> bool:
        parts, pacer = self._parts, self._parts.pacer
        little = max(_LEAST_PROBE_DATA, pacer.rate * pacer.round_trip.least / 2)
        most = parts.handshake.peer_capabilities.small_window or min(little, self._room)
        return not parts.probes.unanswered and parts.outgoing.repeat(most)

    def _next_packet(self, length: int, now: float) -> tuple[bytes, Sent]:
        parts = self._parts
        packet, sent = parts.outgoing.packet(parts.handshake.peer_id, length)
        parts.stats.retransmissions = parts.outgoing.retransmissions
        if parts.parity_sender.active:
            if len(packet) + PARITY_OVERHEAD <= parts.coding.full_length:
                parts.parity_sender.on_sent(packet, now)
            else:
                parts.parity_sender.forget()
        return packet, sent
