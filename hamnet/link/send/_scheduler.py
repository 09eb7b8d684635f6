"""This module decides what goes on the line next. Every byte that a link sends passes here.

A frame, once begun, is finished before the next. Of those that are due and that `Duplex` allows,
the most urgent goes first, in the order of `Due`. Data and parity wait for the pacer. ACKs do not
wait, but their bytes delay the data behind them.
"""

import math
from dataclasses import dataclass, field

from hamnet.framing import Stats
from hamnet.link._airtime import Wait
from hamnet.link._trace import Decision, Trace
from hamnet.link.access import Due, Duplex
from hamnet.link.coding import Coding
from hamnet.link.handshake import Handshake
from hamnet.link.lifecycle import Farewell, Lifecycle, State
from hamnet.link.path import PathModel
from hamnet.link.rate import Pacer
from hamnet.link.send._builder import PacketBuilder
from hamnet.link.send._packer import Packed, Packer
from hamnet.link.send._runs import Runs
from hamnet.link.send._writer import FrameWriter
from hamnet.link.stream import Acks, ParitySender, Reading, SendBuffer
from hamnet.link.timers import Probes, Watchdog
from hamnet.link.wire import DATA_FORMAT, GONE, OVER

# After this many of the peer's frames were cut short, this end's HELLOs may overflow a modem too.
_CUT_HELLOS = 2


@dataclass(kw_only=True, eq=False)
class Scheduler:
    """This class returns the writes that are due, and sets `deadline` to when there will be more.

    Only a fast datagram path has `runs`.
    """

    builder: PacketBuilder
    packer: Packer
    writer: FrameWriter
    runs: Runs | None
    lifecycle: Lifecycle
    farewell: Farewell
    handshake: Handshake
    watchdog: Watchdog
    outgoing: SendBuffer
    reading: Reading
    acks: Acks
    probes: Probes
    parity: ParitySender
    path: PathModel
    pacer: Pacer
    coding: Coding
    duplex: Duplex
    stats: Stats
    trace: Trace

    deadline: float = field(default=math.inf, init=False)

    def writes(self, now: float) -> list[bytes]:
        writes = []
        while chunk := self._next_chunk(now):
            writes.append(chunk)
            if self.runs and not self.lifecycle.finished:
                writes += self.runs.rest_of_run(self.writer.packed, self._window, now)
        return writes

    @property
    def waits_for(self) -> Wait:
        """After `writes`, this is why there are no more."""
        outgoing = self.outgoing
        if not self.handshake.established:
            return Wait.HANDSHAKE
        if self.writer.left or self.duplex.keeps_line:
            return Wait.PACER
        has_data = outgoing.has_data_or_increment
        if outgoing.unsent and not (has_data or outgoing.waiting):
            return Wait.READER
        is_ending = outgoing.is_finishing or self.lifecycle.state is State.LEAVING
        if not (has_data or outgoing.unsent or is_ending or self.probes.unanswered):
            return Wait.WRITER
        if self.duplex.takes_turns:
            return Wait.TURN
        return Wait.PACER if has_data and outgoing.in_flight < self._window else Wait.ACKS

    def _next_chunk(self, now: float) -> bytes:
        writer, is_closed = self.writer, self.lifecycle.finished
        if not writer.left:
            if not (packed := self._final_packet() if is_closed else self._next_frame(now)):
                return b""
            writer.begin(packed)
        if is_closed:
            return writer.take_rest()
        if now < writer.ready_at:
            self.deadline = writer.ready_at
            return b""
        return writer.take_chunk(now)

    def _next_frame(self, now: float) -> Packed | None:
        """Return the most urgent frame that is due. If there is none, note when there will be."""
        duplex = self.duplex
        duplex.review(now)
        if now < (free_at := duplex.free_at):
            self.deadline = free_at
            return None
        wanted = self._due(now)
        due = duplex.arbitrate(wanted, now)
        # A probe amid data follows a short silence, which is no sign of collisions by itself.
        is_overdue = due.probe <= now and (duplex.is_in_doubt or self._overdue_at <= now)
        asks_again = (due.handshake <= now or is_overdue) and self.outgoing.last_sent
        if asks_again and duplex.on_no_answer(self.probes.unanswered, now):
            return self._next_frame(now)  # This end now takes turns, so the choice is made again.

        if due.handshake <= now:
            return self._handshake_frame(now)
        if due.goodbye <= now:
            return self._goodbye(now)
        if due.ack <= now:
            return self.packer.ack(0 if duplex.is_signalled else OVER, now)
        if due.probe <= now:
            return self.builder.probe(now)
        if due.data <= now and self.outgoing.needing_increment:
            return self.builder.increment(now) or self._next_frame(now)
        if due.data <= now:
            return self.builder.data(now) or self._next_frame(now)
        if due.parity <= now:
            return self.builder.parity_packet(now)
        if due.hand_over <= now:
            return self.builder.hand_over(now, probe_is_due=wanted.probe <= now)
        self.deadline = min(due)
        return None

    def _due(self, now: float) -> Due:
        outgoing, pacer = self.outgoing, self.pacer
        if not ((has_data := outgoing.has_data) or outgoing.needing_increment):
            has_data = self.builder.review_parity(self.writer.numbered_size)
        state, handshake = self.lifecycle.state, self.handshake.due
        if state is State.OPENING:
            return Due(handshake)
        if state is State.LEAVING:
            return Due(handshake, self.farewell.due)
        may_send = has_data and (self.duplex.takes_turns or outgoing.in_flight < self._window)
        data_is_next = may_send and not outgoing.needing_increment
        piggybacks = data_is_next and self.packer.should_piggyback(self.coding.full_length, now)
        parity = math.inf if has_data or outgoing.unsent else self.parity.due
        return Due(
            handshake,
            ack=math.inf if piggybacks else self.acks.due,
            probe=self._probe_at,
            data=self._data_at if may_send or outgoing.needing_increment else math.inf,
            parity=max(parity, pacer.ready_at),
        )

    @property
    def _overdue_at(self) -> float:
        outgoing, heard_at = self.outgoing, self.watchdog.heard_at
        last = outgoing.last_sent
        is_shut = not last and outgoing.unsent > 0 and not outgoing.available
        return self.probes.due(last, self._ack_wait, heard_at, self.pacer.sent_by, is_shut=is_shut)

    @property
    def _probe_at(self) -> float:
        if self.path.is_shared or self.duplex.takes_turns or not self.path.span:
            return self._overdue_at
        amid_data = self.probes.due_amid_data(self._ack_wait, self.reading.read_at)
        return min(self._overdue_at, amid_data)

    @property
    def _data_at(self) -> float:
        """This is when the next frame of data may go.

        A frame that the peer's window cuts short may yet grow, so it waits until the line is idle.
        """
        outgoing = self.outgoing
        room = self.coding.full_length - DATA_FORMAT.size
        is_cut_short = outgoing.is_held_by_window and outgoing.available < room
        return self.pacer.idle_at if is_cut_short else self.pacer.ready_at

    @property
    def _window(self) -> float:
        return self.pacer.window(self.coding.frame_size, self.acks.peer_may_hold)

    @property
    def _ack_wait(self) -> float:
        if self.duplex.takes_turns:
            return 0.0  # The wait for the next turn serves as the timeout.
        return self.probes.ack_wait(self.acks.peer_delay(self.outgoing.in_flight))

    def _handshake_frame(self, now: float) -> Packed:
        handshake, coding = self.handshake, self.coding
        self.duplex.on_hello_due(now)
        form_for = coding.strongest if handshake.wants_strongest_code else coding.for_unknown_peer
        if handshake.wants_strongest_code and handshake.attempts.knows_damage:
            form_for = coding.for_known_damage
        if handshake.is_for_small_peer(now):
            form_for = coding.for_small_peer
        packet = handshake.packet(self.acks.take_report, now)
        packed = self.packer.ordinary(packet, form_for(len(packet)))
        handshake.on_framed(len(packed.frame))
        self.duplex.on_hello_sent(len(packed.frame), now)
        if self.trace.is_on and not handshake.established:
            self._record_attempt(packed, now)
        may_overflow = self.stats.frames_cut >= _CUT_HELLOS and not self.path.packet_size
        return packed._replace(careful=may_overflow)

    def _record_attempt(self, packed: Packed, now: float) -> None:
        handshake, kind = self.handshake, "rateless" if packed.rateless else "plain"
        whom = "the peer" if handshake.heard_id else "nobody"
        cause = f"{whom} has been heard, and a {kind} HELLO of {len(packed.frame)} bytes goes"
        if handshake.due < math.inf:
            cause += f"; it is repeated in {handshake.due - now:.1f} s"
        self.trace.record(Decision.HANDSHAKE, f"try {handshake.attempts.number}", cause)

    def _goodbye(self, now: float) -> Packed:
        self.acks.hurry(urgent=self.farewell.goodbyes > 0)
        self.farewell.on_goodbye(self.probes.ack_wait(), now)
        return self.packer.ack(GONE | OVER, now)

    def _final_packet(self) -> Packed | None:
        if not (final_packet := self.farewell.take_final_packet()):
            return None
        packet, copy = final_packet
        return self.packer.ordinary(packet, self.coding.for_control(len(packet), copy))
