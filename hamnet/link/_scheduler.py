"""What goes on the line next. Every byte that a link sends passes through here.

A frame, once begun, is finished before the next. Of those that are due, the most urgent goes
first, in the order of `Due`. Numbered packets, which are data and probes, leave in pieces at the
pacer's rate. The rest go whole and are not charged to it, or they could starve the data.
"""

import math

from hamnet.framing import Kind, encode
from hamnet.link._duplex import Due
from hamnet.link._packets import DATA_FORMAT, GONE, OVER, Sent
from hamnet.link._parts import Parts
from hamnet.link._state import State


class Scheduler:
    """Call `next_piece` until it gives nothing. `deadline` is then when it will give more."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self.deadline = math.inf
        self._frame = b""  # what is left to write of the current frame
        self._numbered: Sent | None = None  # the packet in it, if it is numbered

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
        elif now < parts.pacer.ready_at and not closed:
            self.deadline = parts.pacer.ready_at
            return b""

        size = len(self._frame)
        if self._numbered and not closed:
            size = parts.pacer.piece(size)
            parts.pacer.on_write(size, now)
            if size == len(self._frame):
                parts.outgoing.on_written(self._numbered, now)
        parts.duplex.on_write(size, now)
        piece, self._frame = self._frame[:size], self._frame[size:]
        return piece

    def _start_frame(self, now: float) -> None:
        """Encode the most urgent frame that is due, or else note when one will be."""
        parts = self._parts
        if now < parts.duplex.free_at:
            self.deadline = parts.duplex.free_at
            return
        if not (available := parts.outgoing.available):
            parts.pacer.on_idle()
        due = parts.duplex.arbitrate(self._due(available), now)
        if due.handshake <= now:
            self._start_control(parts.handshake.packet(parts.acks.take_report, now), urgent=True)
        elif due.goodbye <= now:
            self._start_goodbye(now)
        elif due.ack <= now:
            self._start_ack(0 if parts.duplex.keeps_line else OVER, now)
        elif due.probe <= now:
            self._start_probe(now)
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
        probe = parts.probes.due(outgoing, pacer.round_trip.probe_timeout, parts.watchdog.heard_at)
        may_send = available and outgoing.in_flight < pacer.window(
            parts.ladder.frame_size, parts.duplex.ack_hold
        )
        data = pacer.ready_at if may_send else math.inf
        return Due(handshake, math.inf, parts.acks.due, probe, data)

    def _start_last_word(self) -> None:
        if packet := self._parts.farewell.take_last_word():
            self._start_control(packet, urgent=True)

    def _start_goodbye(self, now: float) -> None:
        parts = self._parts
        parts.acks.hurry(urgent=parts.farewell.goodbyes > 0)
        parts.farewell.on_goodbye(parts.pacer.round_trip.probe_timeout, now)
        self._start_ack(GONE | OVER, now)

    def _start_ack(self, flags: int, now: float) -> None:
        acks = self._parts.acks
        self._start_control(acks.packet(self._parts.handshake.peer_id, flags, now), acks.urgent)
        acks.on_sent(len(self._frame))

    def _start_control(self, packet: bytes, urgent: bool) -> None:
        self._start(packet, self._parts.ladder.for_control(len(packet), urgent), None)

    def _start_probe(self, now: float) -> None:
        parts = self._parts
        if parts.probes.first_met_silence(parts.outgoing):
            parts.pacer.on_silence(parts.outgoing.in_flight)
        parts.probes.on_sent(now)
        packet, sent = parts.outgoing.packet(parts.handshake.peer_id, 0)
        self._start(packet, parts.ladder.for_control(len(packet), urgent=True), sent)

    def _start_data(self, available: int, now: float) -> None:
        parts, outgoing = self._parts, self._parts.outgoing
        if not outgoing.in_flight:
            parts.pacer.on_resume(parts.stats.bytes_sent, now)
        code, length = parts.ladder.for_data(DATA_FORMAT.size + available)
        packet, sent = outgoing.packet(parts.handshake.peer_id, length - DATA_FORMAT.size)
        parts.stats.retransmissions = outgoing.retransmissions
        self._start(packet, code, sent)

    def _start(self, packet: bytes, code: int, numbered: Sent | None) -> None:
        stats = self._parts.stats
        self._frame, self._numbered = encode(packet, code, Kind.PACKET), numbered
        stats.frames_sent += 1
        stats.bytes_sent += len(self._frame)
        if numbered:
            self._parts.outgoing.on_framed(numbered, len(self._frame), stats.bytes_sent)
