"""What goes on the line next. Every byte that a link sends passes through here.

A frame, once begun, is finished before the next. Of those that are due, the most urgent goes
first, in the order of `Due`. Numbered packets, which are data and probes, leave in pieces at the
pacer's rate. The rest go whole and are not charged to it, or they could starve the data.
"""

import math

from hamnet.framing import Kind, encode
from hamnet.framing.rateless import Block, Strength
from hamnet.link._duplex import Due
from hamnet.link._packets import DATA_FORMAT, GONE, OVER, RATELESS_STAMP_PLACE, Sent
from hamnet.link._parts import Parts
from hamnet.link._state import State
from hamnet.link.adapt import Form


class Scheduler:
    """Call `next_piece` until it gives nothing. `deadline` is then when it will give more."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self.deadline = math.inf
        self._frame = b""  # what is left to write of the current frame
        self._numbered: Sent | None = None  # the packet in it, if it is numbered
        self._written = self._timed_place = 0  # bytes of it, and the one that the peer times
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
        if not ((available := parts.outgoing.available) or parts.outgoing.wanting_checks):
            parts.pacer.on_idle()
        due = parts.duplex.arbitrate(self._due(available), now)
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
            self._start_data(available, now)
        else:
            self.deadline = min(due)

    def _due(self, available: int) -> Due:
        parts = self._parts
        state, handshake = parts.lifecycle.state, parts.handshake.due
        if state is State.OPENING:
            return Due(handshake)
        if state is State.LEAVING:
            return Due(handshake, parts.farewell.due)
        outgoing, pacer = parts.outgoing, parts.pacer
        probe = parts.probes.due(
            outgoing, pacer.round_trip.probe_timeout, parts.watchdog.heard_at, pacer.ready_at
        )
        may_send = available and outgoing.in_flight < pacer.window(
            parts.coding.frame_size, parts.duplex.ack_hold
        )
        data = pacer.ready_at if may_send or outgoing.wanting_checks else math.inf
        return Due(handshake, math.inf, parts.acks.due, probe, data)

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
        parts, acks = self._parts, self._parts.acks
        packet = acks.packet(parts.handshake.peer_id, flags, now)
        self._start(
            packet, parts.coding.for_control(len(packet), acks.tries if acks.urgent else None)
        )
        acks.on_sent(len(self._frame))

    def _start_probe(self, now: float) -> None:
        parts = self._parts
        if parts.probes.first_met_silence(parts.outgoing):
            parts.pacer.on_silence(parts.outgoing.in_flight)
        packet, sent = parts.outgoing.packet(parts.handshake.peer_id, 0)
        self._start(packet, parts.coding.for_control(len(packet), parts.probes.unanswered), sent)
        parts.probes.on_sent(now)

    def _start_data(self, available: int, now: float) -> None:
        parts, outgoing = self._parts, self._parts.outgoing
        if not outgoing.in_flight:
            parts.pacer.on_resume(parts.stats.bytes_sent, now)
            available = int(min(available, parts.pacer.first_data))
        form, length = parts.coding.for_data(DATA_FORMAT.size + available)
        packet, sent = outgoing.packet(parts.handshake.peer_id, length - DATA_FORMAT.size)
        parts.stats.retransmissions = outgoing.retransmissions
        self._start(packet, form, sent)

    def _start_more_checks(self, now: float) -> None:
        parts, sent = self._parts, self._parts.outgoing.wanting_checks[0]
        assert sent.block
        parts.coding.on_block_failed(sent.block)
        if strength := parts.coding.for_more_checks(sent.block):
            parts.outgoing.on_more_checks()
            self._begin(
                sent.block.frame(strength) + self._filler(strength, None), sent, rateless=True
            )
        else:
            parts.outgoing.on_out_of_checks()
            self._start_frame(now)

    def _start(self, packet: bytes, form: Form, numbered: Sent | None = None) -> None:
        block = None
        if isinstance(form, int):
            frame = encode(packet, form, Kind.PACKET)
        elif numbered and numbered.end > numbered.start:
            block = Block(packet, Kind.PACKET, numbered.number, kept=True)
            frame = block.frame(form) + self._filler(form, len(packet))
        else:
            once = Block(packet, Kind.PACKET, self._parts.stats.frames_sent, kept=False)
            frame = once.frame(form) + self._filler(form, len(packet), always=True)
        before = self._parts.stats.bytes_sent
        self._begin(frame, numbered, rateless=not isinstance(form, int))
        if numbered:
            self._parts.outgoing.on_framed(numbered, before, len(frame), self._timed_place, block)

    def _filler(self, strength: Strength, length: int | None, always: bool = False) -> bytes:
        """While there is more data, the next frame will end this one."""
        if self._parts.outgoing.available and not always:
            return b""
        return strength.filler(length)[: self._parts.cap - strength.frame_size(length)]

    def _begin(self, frame: bytes, numbered: Sent | None, *, rateless: bool) -> None:
        self._frame, self._numbered, self._written = frame, numbered, 0
        self._timed_place = RATELESS_STAMP_PLACE if rateless else len(frame)
        self._without_gaps = rateless and self._parts.pacer.bare_wire  # where a gap lets junk in
        self._parts.stats.frames_sent += 1
        self._parts.stats.bytes_sent += len(frame)
