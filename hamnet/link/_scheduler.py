"""What goes on the line next. Every byte that a link sends passes through here.

A frame, once begun, is finished before the next. Of those that are due, the most urgent goes
first, in the order of `Due`. Numbered packets, which are data and probes, leave in pieces at the
pacer's rate. The rest go whole. Parity waits for the pacer too, and acknowledgements only delay
what does.
"""

import math

from hamnet.framing import Kind, encode
from hamnet.framing.brief import MAX_BRIEF_PAYLOAD, Key, encode_brief
from hamnet.framing.rateless import Block, Strength
from hamnet.link._abbreviation import RIDER_SIZE, abbreviate
from hamnet.link._acks import PATIENCE, PATIENT_BYTES
from hamnet.link._duplex import Due
from hamnet.link._packets import (
    BLOCK_ACK,
    DATA_FORMAT,
    GONE,
    OVER,
    RATELESS_STAMP_PLACE,
    Sent,
    type_and_id,
)
from hamnet.link._parts import Parts
from hamnet.link._repair import PARITY_OVERHEAD
from hamnet.link._state import State
from hamnet.link.adapt import Form

_BRIEF_ACK_BYTES = 1000  # after more data than this, an acknowledgement is too cheap to shorten
_REPEATED_SHARE = 0.75  # of a round trip's bytes: a sender with more in flight has no room
_LEAST_PROBE_DATA = 128  # bytes that a probe may carry, however slow the line
_BACKLOG_FRAMES = 4  # with more than these waiting, the path is full and has no room for parity
_DRAW_TIME = 0.002  # seconds of data that are drawn at once, where frames are shorter


class Scheduler:
    """Call `next_piece` until it gives nothing. `deadline` is then when it will give more."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self.deadline = math.inf
        self._frame = b""  # what is left to write of the current frame
        self._numbered: Sent | None = None  # the packet in it, if it is numbered
        self._numbered_size = 0  # of the latest frame that held one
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
        if not ((has_data := parts.outgoing.has_data) or parts.outgoing.wanting_checks):
            parts.pacer.on_idle()
            has_data = self._review_protection()
        due = parts.duplex.arbitrate(self._due(has_data), now)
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

    def _due(self, has_data: bool) -> Due:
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
        probe = parts.probes.due(outgoing, timeout, parts.watchdog.heard_at, pacer.ready_at)
        may_send = has_data and outgoing.in_flight < pacer.window(
            parts.coding.frame_size, parts.duplex.ack_hold
        )
        data = pacer.ready_at if may_send or outgoing.wanting_checks else math.inf
        parity = math.inf if has_data or outgoing.unsent else parts.protector.due
        return Due(handshake, math.inf, parts.acks.due, probe, data, max(parity, pacer.ready_at))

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
        parts, acks = self._parts, self._parts.acks
        packet = acks.packet(parts.handshake.peer_id, flags, now)
        form = parts.coding.for_control(len(packet), acks.tries if acks.urgent else None)
        may_be_brief = acks.unacked_bytes < _BRIEF_ACK_BYTES and not (acks.urgent or flags & GONE)
        if not (may_be_brief and self._start_brief(packet, b"", [(form, len(packet))])):
            self._start(packet, form)
        acks.on_sent(len(self._frame))
        parts.pacer.on_unpaced(len(self._frame), parts.coding.frame_size, now)

    def _start_probe(self, now: float) -> None:
        """The first probe carries the data in doubt, if that is little. Later ones are short."""
        parts, outgoing, pacer = self._parts, self._parts.outgoing, self._parts.pacer
        if parts.probes.first_met_silence(outgoing):
            pacer.on_silence(outgoing.in_flight)
        little = max(_LEAST_PROBE_DATA, pacer.rate * pacer.round_trip.least / 2)
        fitting = parts.coding.full_length - DATA_FORMAT.size
        if not parts.probes.unanswered and outgoing.repeat(min(little, fitting)):
            self._start_data(now, may_be_brief=False)
        else:
            packet, sent = self._next_packet(0, now)
            form = parts.coding.for_control(len(packet), parts.probes.unanswered)
            self._start(packet, form, sent)
        parts.probes.on_sent(now)

    def _start_data(self, now: float, may_be_brief: bool = True) -> None:
        parts, outgoing = self._parts, self._parts.outgoing
        room = parts.coding.full_length - DATA_FORMAT.size
        outgoing.draw(room * math.ceil(parts.pacer.rate * _DRAW_TIME / room), parts.pacer.rate)
        available = outgoing.available
        if not outgoing.in_flight:
            parts.pacer.on_resume(parts.stats.bytes_sent, now)
            available = int(min(available, parts.pacer.first_data))
        if outgoing.unsent > _BACKLOG_FRAMES * room:
            parts.protector.suspend()
        if parts.protector.active and room > 2 * PARITY_OVERHEAD:
            available = min(available, room - PARITY_OVERHEAD)
        form, length = parts.coding.for_data(DATA_FORMAT.size + available)
        packet, sent = self._next_packet(length - DATA_FORMAT.size, now)
        parts.stats.retransmissions = outgoing.retransmissions
        if not (may_be_brief and self._start_brief_data(packet, form, sent, now)):
            self._start(packet, form, sent)

    def _next_packet(self, length: int, now: float) -> tuple[bytes, Sent]:
        parts = self._parts
        packet, sent = parts.outgoing.packet(parts.handshake.peer_id, length)
        if parts.protector.active:
            if len(packet) + PARITY_OVERHEAD <= parts.coding.full_length:
                parts.protector.on_sent(packet, now)
            else:
                parts.protector.forget()
        return packet, sent

    def _start_brief_data(self, packet: bytes, form: Form, sent: Sent, now: float) -> bool:
        """With an acknowledgement, if one is soon due and there is room for it."""
        parts, acks = self._parts, self._parts.acks
        named_code = parts.options.fixed_code is not None
        if len(packet) > MAX_BRIEF_PAYLOAD or named_code or not parts.outgoing.within_reach:
            return False
        alone = [(form, len(packet))]
        if acks.patient and acks.may_ride(now) and len(packet) + RIDER_SIZE <= MAX_BRIEF_PAYLOAD:
            ack = acks.packet(parts.handshake.peer_id, 0, now)
            apart = [*alone, (parts.coding.for_control(len(ack)), len(ack))]
            if self._start_brief(ack, packet, apart, sent):
                acks.on_sent(RIDER_SIZE)
                return True
        return self._start_brief(b"", packet, alone, sent)

    def _start_brief(
        self, ack: bytes, data: bytes, instead: list[tuple[Form, int]], sent: Sent | None = None
    ) -> bool:
        """Returns False if the packets would do better as they are, in the forms `instead`."""
        handshake = self._parts.handshake
        if not (handshake.confirmed and handshake.peer_offers.live):
            return False
        if type_and_id(ack)[0] == BLOCK_ACK:
            return False
        payload = abbreviate(ack, data)
        if (checks := self._parts.coding.for_brief(len(payload), instead, bool(data))) is None:
            return False
        if sent:
            sent.brief = True
        key = Key.between(handshake.own_id, handshake.peer_id)
        self._begin_packet(encode_brief(payload, ack + data, checks, key), sent, None, False)
        return True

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
        self._begin_packet(frame, numbered, block, rateless=not isinstance(form, int))

    def _begin_packet(
        self, frame: bytes, numbered: Sent | None, block: Block | None, rateless: bool
    ) -> None:
        before = self._parts.stats.bytes_sent
        self._begin(frame, numbered, rateless=rateless)
        if numbered:
            self._numbered_size = len(frame)
            self._parts.outgoing.on_framed(numbered, before, len(frame), self._timed_place, block)

    def _filler(self, strength: Strength, length: int | None, always: bool = False) -> bytes:
        """While there is more data, the next frame will end this one."""
        if self._parts.outgoing.has_data and not always:
            return b""
        return strength.filler(length)[: self._parts.cap - strength.frame_size(length)]

    def _begin(self, frame: bytes, numbered: Sent | None, *, rateless: bool) -> None:
        self._frame, self._numbered, self._written = frame, numbered, 0
        self._timed_place = RATELESS_STAMP_PLACE if rateless else len(frame)
        self._without_gaps = rateless and self._parts.pacer.bare_wire  # where a gap lets junk in
        self._parts.stats.frames_sent += 1
        self._parts.stats.bytes_sent += len(frame)
