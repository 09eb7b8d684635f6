"""What goes on the line next. Every byte that a link sends passes through here.

A frame, once begun, is finished before the next. Of those that are due and that the duplex policy
allows, the most urgent goes first, in the order of `Due`. Data and parity wait for the pacer.
Acknowledgements do not, and only delay what does.
"""

import math

from hamnet.link._airtime import Wait
from hamnet.link._builder import PacketBuilder
from hamnet.link._lifecycle import State
from hamnet.link._packer import Packed, Packer
from hamnet.link._parts import Parts
from hamnet.link._runs import rest_of_run
from hamnet.link._writing import Writing
from hamnet.link.access import Due
from hamnet.link.stream import ACK_DELAY, ACK_DELAY_BYTES
from hamnet.link.wire import GONE, OVER

_CUT_HELLOS = 2  # of the peer's, after which this end's too are taken to overflow a modem


class Scheduler:
    """After `writes`, `deadline` is when there will be more."""

    def __init__(self, parts: Parts) -> None:
        self._parts, self._packer, self._writing = parts, Packer(parts), Writing(parts)
        self._builder = PacketBuilder(parts, self._packer)
        self.deadline = math.inf

    def writes(self, now: float) -> list[bytes]:
        parts, writes = self._parts, []
        while piece := self._next_piece(now):
            writes.append(piece)
            if parts.sends_runs and not parts.lifecycle.finished:
                writes += rest_of_run(parts, self._writing.packed, self._window, now)
        return writes

    @property
    def waits_for(self) -> Wait:
        """After `writes`, this is why there are no more."""
        parts, outgoing = self._parts, self._parts.outgoing
        if not parts.handshake.established:
            return Wait.HANDSHAKE
        if self._writing.left or parts.duplex.policy.keeps_line:
            return Wait.PACER
        has_data = outgoing.has_data or outgoing.needing_increment
        if outgoing.unsent and not (has_data or outgoing.waiting):
            return Wait.READER
        if not (has_data or outgoing.unsent or outgoing.is_finishing):
            return Wait.WRITER
        if parts.duplex.takes_turns:
            return Wait.TURN
        return Wait.PACER if has_data and outgoing.in_flight < self._window else Wait.ACKS

    def _next_piece(self, now: float) -> bytes:
        writing, closed = self._writing, self._parts.lifecycle.finished
        if not writing.left:
            if not (packed := self._last_word() if closed else self._next_frame(now)):
                return b""
            writing.begin(packed)
        if closed:
            return writing.take_rest()
        if now < writing.ready_at:
            self.deadline = writing.ready_at
            return b""
        return writing.take_piece(now)

    def _next_frame(self, now: float) -> Packed | None:
        """The most urgent that is due. If there is none, note when there will be."""
        parts, duplex = self._parts, self._parts.duplex
        duplex.review(parts.reading.reader.busy, now)
        if now < (free_at := duplex.policy.free_at):
            self.deadline = free_at
            return None
        wanted = self._due(now)
        due = duplex.policy.arbitrate(wanted, now)
        asks_again = min(due.handshake, due.probe) <= now and parts.outgoing.last_sent
        if asks_again and duplex.on_no_answer(parts.probes.unanswered, now):
            return self._next_frame(now)  # under the new policy
        if duplex.policy.keeps_line and not duplex.turns.packets:
            parts.pacer.on_turn(parts.stats.bytes_sent, now)

        if due.handshake <= now:
            return self._handshake(now)
        if due.goodbye <= now:
            return self._goodbye(now)
        if due.ack <= now:
            return self._packer.ack(0 if duplex.is_signalled else OVER, now)
        if due.probe <= now:
            return self._builder.probe(now)
        if due.data <= now and parts.outgoing.needing_increment:
            return self._builder.increment(now) or self._next_frame(now)
        if due.data <= now:
            return self._builder.data(now) or self._next_frame(now)
        if due.parity <= now:
            return self._builder.parity(now)
        if due.hand_over <= now:
            return self._builder.hand_over(wanted.probe <= now, now)
        self.deadline = min(due)
        return None

    def _due(self, now: float) -> Due:
        parts, outgoing, pacer = self._parts, self._parts.outgoing, self._parts.pacer
        if not ((has_data := outgoing.has_data) or outgoing.needing_increment):
            pacer.on_idle()
            has_data = self._builder.review_protection(self._writing.numbered_size)
        state, handshake = parts.lifecycle.state, parts.handshake.due
        if state is State.OPENING:
            return Due(handshake)
        if state is State.LEAVING:
            return Due(handshake, parts.farewell.due)
        may_send = has_data and (parts.duplex.takes_turns or outgoing.in_flight < self._window)
        data_is_next = may_send and not outgoing.needing_increment
        ack_is_piggybacked = data_is_next and self._packer.should_piggyback(
            parts.coding.full_length, now
        )
        parity = math.inf if has_data or outgoing.unsent else parts.parity_sender.due
        return Due(
            handshake,
            ack=math.inf if ack_is_piggybacked else parts.acks.due,
            probe=parts.probes.due(
                outgoing, self._probe_timeout, parts.watchdog.heard_at, pacer.sent_by
            ),
            data=pacer.ready_at if may_send or outgoing.needing_increment else math.inf,
            parity=max(parity, pacer.ready_at),
        )

    @property
    def _window(self) -> float:
        parts = self._parts
        return parts.pacer.window(parts.coding.frame_size, parts.acks.peer_may_hold)

    @property
    def _probe_timeout(self) -> float:
        parts = self._parts
        if parts.duplex.takes_turns:
            return 0.0  # the wait for a turn takes its place
        if parts.acks.may_delay and parts.outgoing.in_flight < ACK_DELAY_BYTES:
            return parts.pacer.round_trip.probe_timeout_if_held(ACK_DELAY)
        return parts.pacer.round_trip.probe_timeout

    def _handshake(self, now: float) -> Packed:
        handshake, coding = self._parts.handshake, self._parts.coding
        self._parts.duplex.on_hello_due(now)
        form_for = coding.strongest if handshake.wants_strongest_code else coding.for_stranger
        if handshake.is_for_small_end(now):
            form_for = coding.for_small_end
        packet = handshake.packet(self._parts.acks.take_report, now)
        packed = self._packer.ordinary(packet, form_for(len(packet)))
        handshake.attempts.on_framed(len(packed.frame))
        self._parts.duplex.overlap.on_hello_sent(len(packed.frame), now)
        overflows = self._parts.stats.frames_cut >= _CUT_HELLOS
        return packed._replace(careful=overflows and not self._parts.pacer.writes_whole_frames)

    def _goodbye(self, now: float) -> Packed:
        parts = self._parts
        parts.acks.hurry(urgent=parts.farewell.goodbyes > 0)
        parts.farewell.on_goodbye(parts.pacer.round_trip.probe_timeout, now)
        return self._packer.ack(GONE | OVER, now)

    def _last_word(self) -> Packed | None:
        if not (last_word := self._parts.farewell.take_last_word()):
            return None
        packet, copy = last_word
        return self._packer.ordinary(packet, self._parts.coding.for_control(len(packet), copy))
