"""What goes on the line next. Every byte that a link sends passes through here.

A frame, once begun, is finished before the next. Of those that are due, the most urgent goes
first, in the order of `Due`. Numbered packets, which are data and probes, leave in pieces at the
pacer's rate. The rest go whole. Parity waits for the pacer too, and acknowledgements only delay
what does.
"""

import math

from hamnet.link._acks import PATIENCE, PATIENT_BYTES
from hamnet.link._duplex import Due
from hamnet.link._packer import Packed, Packer
from hamnet.link._packets import (
    DATA_FORMAT,
    GONE,
    OVER,
    RATELESS_STAMP_PLACE,
    Sent,
    bundled_size,
)
from hamnet.link._parts import Parts
from hamnet.link._repair import PARITY_OVERHEAD
from hamnet.link._state import State
from hamnet.link.adapt import Form

_REPEATED_SHARE = 0.75  # of a round trip's bytes: a sender with more in flight has no room
_LEAST_PROBE_DATA = 128  # bytes that a probe may carry, however slow the line
_BACKLOG_FRAMES = 4  # with more than these waiting, the path is full and has no room for parity
_MOST_RIDER_SHARE = 0.5  # of a frame; a longer acknowledgement goes alone
_DRAW_TIME = 0.002  # seconds of data that are drawn at once, where frames are shorter


class Scheduler:
    """Call `next_piece` until it gives nothing. `deadline` is then when it will give more."""

    def __init__(self, parts: Parts) -> None:
        self._parts, self._packer = parts, Packer(parts)
        self.deadline = math.inf
        self._frame = b""  # what is left to write of the current frame
        self._numbered: Sent | None = None  # the packet in it, if it is numbered
        self._written = self._timed_place = 0  # bytes of it, and the one that the peer times
        self._numbered_size = 0  # of the latest frame with a numbered packet
        self._without_gaps = False

    def next_piece(self, now: float) -> bytes:
        parts = self._parts
        closed = parts.lifecycle.state is State.CLOSED
        if not self._frame:
            # A frame's first piece goes at once: data has waited already, and the rest need not.
            if closed:
                self._start_last_word()
            else:
                self._start_frame(now)
            if not self._frame:
                return b""
        elif now < parts.pacer.ready_at and not (closed or self._without_gaps):
            self.deadline = parts.pacer.ready_at
            return b""

        size = len(self._frame)
        if self._numbered and not closed:
            size = parts.pacer.piece(size, self._timed_place == RATELESS_STAMP_PLACE)
            parts.pacer.on_write(size, now)
            timed_byte = self._written < self._timed_place <= self._written + size
            parts.outgoing.on_written(self._numbered, timed_byte, size == len(self._frame), now)
        self._written += size
        parts.duplex.on_write(size, now)
        piece, self._frame = self._frame[:size], self._frame[size:]
        return piece

    def _start_frame(self, now: float) -> None:
        """Encode the most urgent frame that is due, or else note when one will be."""
        parts = self._parts
        if now < parts.duplex.free_at:
            self.deadline = parts.duplex.free_at
            return
        if not ((has_data := parts.outgoing.has_data) or parts.outgoing.wanting_checks):
            parts.pacer.on_idle()
            has_data = self._review_protection()
        due = parts.duplex.arbitrate(self._due(has_data, now), now)
        if due.handshake <= now:
            self._start_handshake(now)
        elif due.goodbye <= now:
            self._start_goodbye(now)
        elif due.ack <= now:
            self._start_ack(0 if parts.duplex.keeps_line else OVER, now)
        elif due.probe <= now:
            self._start_probe(now)
        elif due.data <= now and parts.outgoing.wanting_checks:
            self._start_more_checks(now)
        elif due.data <= now:
            self._start_data(now)
        elif due.parity <= now:
            self._start_parity(now)
        else:
            self.deadline = min(due)

    def _due(self, has_data: bool, now: float) -> Due:
        parts = self._parts
        state, handshake = parts.lifecycle.state, parts.handshake.due
        if state is State.OPENING:
            return Due(handshake)
        if state is State.LEAVING:
            return Due(handshake, parts.farewell.due)
        outgoing, pacer = parts.outgoing, parts.pacer
        timeout = pacer.round_trip.probe_timeout
        if parts.acks.patient and outgoing.in_flight < PATIENT_BYTES:
            timeout = pacer.round_trip.probe_timeout_if_held(PATIENCE)
        probe = parts.probes.due(outgoing, timeout, parts.watchdog.heard_at, pacer.sent_by)
        may_send = has_data and outgoing.in_flight < pacer.window(
            parts.coding.frame_size, parts.duplex.ack_hold
        )
        data = pacer.ready_at if may_send or outgoing.wanting_checks else math.inf
        parity = math.inf if has_data or outgoing.unsent else parts.protector.due
        rides = (
            may_send
            and not outgoing.wanting_checks
            and self._packer.takes_rider(parts.coding.full_length, now)
        )
        ack = math.inf if rides else parts.acks.due
        return Due(handshake, math.inf, ack, probe, data, max(parity, pacer.ready_at))

    def _review_protection(self) -> bool:
        """The line has room. Returns whether there is now data to send.

        As parity starts, what is in flight has none, and each loss in it would hold up the rest.
        """
        parts, pacer, outgoing = self._parts, self._parts.pacer, self._parts.outgoing
        if not (parts.handshake.peer_offers.live and outgoing.waiting):
            parts.protector.forget()
            return False
        starts = parts.protector.review(pacer.round_trip.least, self._numbered_size / pacer.rate)
        if not (starts and outgoing.repeat(pacer.rate * pacer.round_trip.least * _REPEATED_SHARE)):
            return False
        pacer.allow_burst()
        return True

    def _start_handshake(self, now: float) -> None:
        handshake, coding = self._parts.handshake, self._parts.coding
        form_for = coding.strongest if handshake.wants_strongest_code else coding.for_stranger
        packet = handshake.packet(self._parts.acks.take_report, now)
        self._start(packet, form_for(len(packet)))

    def _start_last_word(self) -> None:
        if packet := self._parts.farewell.take_last_word():
            turn = self._parts.farewell.last_words_left
            self._start(packet, self._parts.coding.for_control(len(packet), unanswered=turn))

    def _start_goodbye(self, now: float) -> None:
        parts = self._parts
        parts.acks.hurry(urgent=parts.farewell.goodbyes > 0)
        parts.farewell.on_goodbye(parts.pacer.round_trip.probe_timeout, now)
        self._start_ack(GONE | OVER, now)

    def _start_ack(self, flags: int, now: float) -> None:
        self._begin(self._packer.ack(flags, now))
        self._parts.pacer.on_unpaced(len(self._frame), self._parts.coding.frame_size, now)

    def _start_probe(self, now: float) -> None:
        """The first probe carries the data in doubt, if that is little. Later ones are short.

        None is brief: a peer that has restarted, or sees a new address, needs the connection's id.
        """
        parts, outgoing, pacer = self._parts, self._parts.outgoing, self._parts.pacer
        if parts.probes.first_met_silence(outgoing, parts.stats.bytes_received, pacer.rate, now):
            pacer.on_silence(outgoing.in_flight)
        little = max(_LEAST_PROBE_DATA, pacer.rate * pacer.round_trip.least / 2)
        fitting = parts.coding.full_length - DATA_FORMAT.size
        if not parts.probes.unanswered and outgoing.repeat(min(little, fitting)):
            self._start_data(now, as_probe=True)
        else:
            packet, sent = self._next_packet(0, now)
            form = parts.coding.for_control(len(packet), parts.probes.unanswered)
            self._start(packet, form, sent)
        parts.probes.on_sent(parts.stats.bytes_received, now)

    def _start_data(self, now: float, as_probe: bool = False) -> None:
        parts, room = self._parts, self._parts.coding.full_length - DATA_FORMAT.size
        available, ack = self._available(room, now), b""
        if not as_probe and self._packer.takes_rider(min(available, room), now):
            ack = parts.acks.packet(parts.handshake.peer_id, 0, now)
        if bundled_size(ack) > _MOST_RIDER_SHARE * room:
            self._start_ack(0, now)
            return
        overhead = DATA_FORMAT.size + bundled_size(ack)
        form, length = parts.coding.for_data(overhead + available)
        packet, sent = self._next_packet(max(1, length - overhead), now)
        parts.stats.retransmissions = parts.outgoing.retransmissions
        if as_probe:
            self._start(packet, form, sent)
        else:
            self._begin_packet(self._packer.data(ack, packet, form, sent), sent)

    def _available(self, room: int, now: float) -> int:
        """The offsets that the next packet could carry, if frames had no limit."""
        parts, outgoing = self._parts, self._parts.outgoing
        outgoing.draw(room * math.ceil(parts.pacer.rate * _DRAW_TIME / room), parts.pacer.rate)
        available = outgoing.available
        if not outgoing.in_flight:
            parts.pacer.on_resume(parts.stats.bytes_sent, now)
            available = int(min(available, parts.pacer.first_data))
        if outgoing.unsent > _BACKLOG_FRAMES * room:
            parts.protector.suspend()
        if parts.protector.active and room > 2 * PARITY_OVERHEAD:
            available = min(available, room - PARITY_OVERHEAD)
        return available

    def _next_packet(self, length: int, now: float) -> tuple[bytes, Sent]:
        parts = self._parts
        packet, sent = parts.outgoing.packet(parts.handshake.peer_id, length)
        if parts.protector.active:
            if len(packet) + PARITY_OVERHEAD <= parts.coding.full_length:
                parts.protector.on_sent(packet, now)
            else:
                parts.protector.forget()
        return packet, sent

    def _start_parity(self, now: float) -> None:
        parts = self._parts
        packet = parts.protector.packet(parts.handshake.peer_id, now)
        self._start(packet, parts.coding.for_control(len(packet)))
        parts.pacer.on_write(len(self._frame), now)

    def _start_more_checks(self, now: float) -> None:
        parts, sent = self._parts, self._parts.outgoing.wanting_checks[0]
        assert sent.block
        parts.coding.on_block_failed(sent.block)
        if strength := parts.coding.for_more_checks(sent.block):
            parts.outgoing.on_more_checks()
            self._begin(self._packer.more_checks(sent.block, strength), sent)
        else:
            parts.outgoing.on_out_of_checks()
            self._start_frame(now)

    def _start(self, packet: bytes, form: Form, numbered: Sent | None = None) -> None:
        self._begin_packet(self._packer.ordinary(packet, form, numbered), numbered)

    def _begin_packet(self, packed: Packed, sent: Sent | None) -> None:
        start, size = self._parts.stats.bytes_sent, len(packed.frame)
        self._begin(packed, sent)
        if sent:
            self._numbered_size = size
            self._parts.outgoing.on_framed(sent, start, size, self._timed_place)
            sent.block, sent.brief = packed.block, packed.brief

    def _begin(self, packed: Packed, numbered: Sent | None = None) -> None:
        self._frame, self._numbered, self._written = packed.frame, numbered, 0
        self._timed_place = RATELESS_STAMP_PLACE if packed.rateless else len(packed.frame)
        self._without_gaps = packed.rateless and self._parts.pacer.bare_wire  # a gap lets junk in
        self._parts.stats.frames_sent += 1
        self._parts.stats.bytes_sent += len(packed.frame)
