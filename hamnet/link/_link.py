"""One end of a connection, as a state machine with no I/O and no clock.

Give it bytes with `receive`. After that, after any other call, and when `deadline` comes, call
`transmit` and put what it returns on the carrier. Its rules:

1. What `read` returns is a prefix of what the peer wrote, and `at_eof` means all of it.
2. Unless aborted, it finishes without `error` only if the peer acknowledged every byte written.
3. It never waits for ever on a peer that it cannot hear, or that cannot hear its data.
4. A frame, once begun, is finished before the next; control packets go before data.
5. A packet for another connection id changes nothing, unless it proves that the peer restarted.
"""

import math
from random import Random, SystemRandom

from hamnet._errors import LinkError, LinkResetError
from hamnet.framing import DELIVERED, FrameReader, Kind, Reception, Stats, encode, frame_size
from hamnet.link import _packets as packets
from hamnet.link._acks import Acks
from hamnet.link._handshake import Handshake
from hamnet.link._incoming import Incoming
from hamnet.link._options import MAX_LINK_FRAME, Options
from hamnet.link._outgoing import Outgoing
from hamnet.link._packets import ACK_FORMAT, DATA_FORMAT, GONE, OVER, Ack, Sent
from hamnet.link._turns import Turns
from hamnet.link._watchdog import Watchdog
from hamnet.link.adapt import Damage, Ladder, Pacer

_GOODBYES = 6


class Link:
    """`datagrams` says that the carrier keeps writes whole, and may reorder them.

    `rate` is the carrier's stated bytes a second, if it has one.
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
    ) -> None:
        rng, cap = rng or SystemRandom(), options.frame_cap(datagrams)
        self.stats = Stats()
        self._reader = FrameReader(self.stats, MAX_LINK_FRAME)
        self.error: LinkError | None = None
        self.established = self.finished = False
        self.deadline = now

        self._options = options
        self._handshake = Handshake(options, rng, passive, now, rate)
        self._out = Outgoing(self._handshake.own_id, reorders=datagrams)
        self._in = Incoming(0)
        self._damage = Damage()
        self._acks = Acks(self._damage, self.stats, now)
        self._watchdog = Watchdog(options, now)
        self._ladder = Ladder(cap, options.fixed_code)
        self._pacer = Pacer(cap if datagrams or options.max_frame else None, rate)
        self._turns = Turns(options, rng) if options.half_duplex else None
        self._mask_bytes = min(128, max(4, cap // 4 - ACK_FORMAT.size))
        self._foreign = 0  # bytes in frames that were not for this connection
        self._frame = b""  # what is left to write of the current frame
        self._timed: Sent | None = None  # the packet in it, if it is numbered
        self._goodbyes, self._goodbye_at = 0, -math.inf
        self._last_words: list[bytes] = []

    @property
    def unsent(self) -> int:
        return self._out.unsent

    @property
    def unacked(self) -> int:
        return self._out.unacked

    @property
    def at_eof(self) -> bool:
        return self._in.ended and not self._in.unread

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self._out.write(data)

    def write_eof(self) -> None:
        self._out.write_eof()

    def read(self) -> bytes:
        """All that has arrived in order. Reading is what lets the peer send more."""
        data = self._in.read()
        if self._in.window_reopened:
            self._acks.hurry()
        return data

    def close(self) -> None:
        """Read no more, and finish once all that was written is acknowledged."""
        self._out.write_eof()
        self._in.closed = True

    def abort(self, error: LinkError | None = None) -> None:
        """Finish now, and tell the peer."""
        self._finish(error, [self._handshake.abort()] * 2 * self.established)

    def lose_peer(self, error: LinkError) -> None:
        """The peer is out of reach. That is no error if neither end was owed anything."""
        settled = self._leaving or (self._in.ended and not self.unacked)
        self._finish(None if settled else error, [])

    def _finish(self, error: LinkError | None, last_words: list[bytes]) -> None:
        if not self.finished:
            self.finished, self.error, self._last_words = True, error, last_words

    @property
    def _leaving(self) -> bool:
        return self._in.closed and self._out.complete

    def receive(self, data: bytes, now: float) -> list[Reception]:
        """Take bytes from the carrier. Returns the frames in them, for captures."""
        frames = self._reader.read(data)
        if self._turns:
            self._turns.busy(self._quiet, now)
        for frame in frames:
            if self.finished:
                break
            if frame.outcome != DELIVERED:
                self._damage.observe(frame)
                self._acks.on_failure(frame)
            elif frame.kind == Kind.PACKET and self._on_packet(frame, now):
                self._damage.observe(frame)
                if self.established:
                    self._watchdog.heard_at = now
            else:
                self._foreign += frame.size
        return frames

    def _on_packet(self, frame: Reception, now: float) -> bool:
        """Returns whether the packet came from the peer."""
        packet, handshake = frame.payload, self._handshake
        head = int.from_bytes(packet[:4])
        kind = head >> 28
        if len(packet) < packets.MIN_SIZES.get(kind, math.inf):
            return False
        if kind <= packets.WELCOME:
            return self._on_hello(packet, now)
        if kind == packets.RESET:
            if cause := handshake.reset_cause(packet):
                self.lose_peer(LinkResetError(cause))
            return False
        if not handshake.admit(head & packets.ID_MASK):
            return False
        if kind == packets.ACK:
            self._on_ack(Ack.unpack(packet), now)
            return True
        _, number, offset = DATA_FORMAT.unpack_from(packet)
        data, fin = packet[DATA_FORMAT.size :], kind == packets.FIN
        self._in.accept(number, offset, data, fin, frame.offset + frame.size - self._foreign, now)
        self._acks.on_data(frame.size, now + 0.005 + self._pacer.least_rtt / 4)
        if fin or not data or self._in.has_gap:
            self._acks.hurry(urgent=not (data or fin))
        return True

    def _on_hello(self, packet: bytes, now: float) -> bool:
        handshake = self._handshake
        was_confirmed = handshake.confirmed
        if not (accepted := handshake.accept(packet, now)):
            return False
        sender, report = accepted
        if self._turns:
            self._turns.handed_over(now)
        if self.established and sender != handshake.peer_id:
            # A restart, or a stale frame? Only a restarted peer answers a probe with a reset.
            self._watchdog.challenged = True
            return False
        if handshake.confirmed and (was_confirmed or not self.established):
            self._acks.hurry(urgent=was_confirmed)
        if handshake.rtt is not None and not self.established:
            self.established = True
            self._in = Incoming(sender, self._in.closed)
            self._pacer.start(handshake.rtt)
        if not was_confirmed:
            self._ladder.update(report, self._pacer.rate)
        return True

    def _on_ack(self, ack: Ack, now: float) -> None:
        before = self._out.acked_offset
        if timed := self._out.on_ack(ack, now):
            self._pacer.on_arrival(timed, ack, now)
            self._watchdog.on_answer(now)
        if self._out.acked_offset > before or ack.flags & packets.CLOSED:
            self._watchdog.progress_at = now
        self._watchdog.acked_at = now
        self._ladder.update(ack.report, self._pacer.rate)
        if ack.flags & OVER and self._turns:
            self._turns.handed_over(now)
        if ack.flags & packets.CLOSED:
            unread = LinkResetError("the peer closed the connection before it had read everything")
            if ack.flags & GONE and self._in.ended:
                goodbye = [] if self._goodbyes else [self._ack(GONE | OVER, now)] * 2
                self._finish(unread if self.unacked else None, goodbye)
            elif self._in.closed and self.unacked:
                self.abort(unread)

    def transmit(self, now: float) -> list[bytes]:
        """Run the timers, and return what to write now: one item for each write."""
        writes: list[bytes] = []
        self.deadline = math.inf
        if not self.finished:
            self._run_timers(now)
        # A frame's first piece goes at once: data has waited already, and control need not.
        while (
            self.finished or self._due(self._pacer.ready_at, now)
            if self._frame
            else self._start_frame(now)
        ):
            # Only numbered packets are paced, or a flood of acknowledgements could starve them.
            paced = self._timed and not self.finished
            size = self._pacer.piece(len(self._frame)) if paced else len(self._frame)
            writes.append(self._frame[:size])
            self._frame = self._frame[size:]
            if self._timed:
                self._pacer.charge(size, now)
                self._timed.at = math.inf if self._frame else now
            if self._turns:
                self._turns.busy(self._quiet, now)
        return writes

    def _due(self, when: float, now: float) -> bool:
        """Whether a time has come. If not, `transmit` will be called when it does."""
        if now < when < self.deadline:
            self.deadline = when
        return when <= now

    def _run_timers(self, now: float) -> None:
        watchdog, timeout = self._watchdog, self._options.timeout
        if not self._out.waiting:
            watchdog.progress_at = now
        if self._due(watchdog.heard_at + timeout, now):
            self.lose_peer(
                watchdog.silent(self.established, self._handshake.other_link, self.stats)
            )
        elif self._due(watchdog.progress_at + timeout, now):
            self.abort(watchdog.stuck(self.stats, now))
        self._out.detect_losses(now)
        self._due(self._out.loss_deadline, now)
        self._acks.review_report(self._pacer.patience, now)

    @property
    def _quiet(self) -> float:
        """How long a half-duplex line must be silent before an end may take it unasked."""
        wait = self._pacer.patience * min(4, 1 + self._watchdog.probes)
        return min(wait, self._options.timeout / 8)

    def _start_frame(self, now: float) -> bool:
        """Encode the next frame, if one is due."""
        if self.finished:
            return bool(self._last_words) and self._send_control(self._last_words.pop(), True)
        if not (turns := self._turns):
            return self._start_control(now) or self._start_data(now)
        if turns.budget is None:
            if not self._due(turns.free_at, now):
                return False
            if self._start_hello(now):
                return True
            if not (self.established and (self._has_data() or self._wants_probe(now))):
                return self._start_control(now)
            turns.budget = self._pacer.rate * turns.length(self._pacer.least_rtt)
            if self._acks.due < math.inf:
                return self._send_ack(0, now)
        if self._wants_probe(now) or (turns.budget > 0 and self._has_data()):
            return self._start_probe(now) or self._start_data(now)
        turns.budget = None
        return self._send_ack(OVER, now)

    def _start_hello(self, now: float) -> bool:
        if self._due(self._handshake.due, now):
            return self._send_control(self._handshake.hello(self._acks.report(now), now), True)
        if self._due(self._handshake.refusal_due, now):
            return self._send_control(self._handshake.refusal(now), True)
        return False

    def _start_control(self, now: float) -> bool:
        if not self._handshake.confirmed and self._start_hello(now):
            return True
        if not self.established:
            return False
        if self._leaving:
            return self._say_goodbye(now)
        return (
            self._send_ack(OVER, now) if self._due(self._acks.due, now) else self._start_probe(now)
        )

    def _say_goodbye(self, now: float) -> bool:
        if not self._due(self._goodbye_at, now):
            return False
        if self._goodbyes == _GOODBYES:
            self._finish(None, [])
            return False
        self._acks.hurry(urgent=self._goodbyes > 0)
        self._goodbyes += 1
        self._goodbye_at = now + min(self._pacer.patience, self._options.timeout / 10)
        return self._send_ack(GONE | OVER, now)

    def _wants_probe(self, now: float) -> bool:
        due = self._watchdog.probe_due(self._out, self._pacer.patience)
        return not self._leaving and self._due(due, now)

    def _start_probe(self, now: float) -> bool:
        if not self._wants_probe(now):
            return False
        last = self._out.last_sent
        if last and self._watchdog.probes == 1 and self._watchdog.acked_at < last.at:
            self._pacer.on_silence(self._out.in_flight)
        self._watchdog.on_probe(now)
        packet, sent = self._out.packet(self._handshake.peer_id, 0)
        return self._send(packet, self._ladder.for_control(len(packet), True), sent)

    def _has_data(self) -> int:
        """How much a packet could carry now, if the window has room for one."""
        if not (available := self._out.available()):
            self._pacer.idle()
            return 0
        hold = self._turns.length(self._pacer.least_rtt) if self._turns else 0
        window = self._pacer.window(frame_size(*self._ladder.plan), hold)
        return available if self._out.in_flight < window else 0

    def _start_data(self, now: float) -> bool:
        available = self.established and self._has_data()
        if not available or not self._due(self._pacer.ready_at, now):
            return False
        if not self._out.in_flight:
            self._pacer.resume(self.stats.bytes_sent, now)
        code, length = self._ladder.for_data(DATA_FORMAT.size + available)
        packet, sent = self._out.packet(self._handshake.peer_id, length - DATA_FORMAT.size)
        self.stats.retransmissions = self._out.retransmissions
        return self._send(packet, code, sent)

    def _ack(self, flags: int, now: float) -> bytes:
        ack = self._in.ack(flags, self._acks.report(now), self._mask_bytes)
        return ack.pack(self._handshake.peer_id)

    def _send_ack(self, flags: int, now: float) -> bool:
        self._send_control(self._ack(flags, now), self._acks.urgent)
        self._acks.sent(len(self._frame))
        return True

    def _send_control(self, packet: bytes, urgent: bool) -> bool:
        return self._send(packet, self._ladder.for_control(len(packet), urgent), None)

    def _send(self, packet: bytes, code: int, sent: Sent | None) -> bool:
        self._frame, self._timed = encode(packet, code, Kind.PACKET), sent
        size = len(self._frame)
        self.stats.frames_sent += 1
        self.stats.bytes_sent += size
        if sent:
            sent.size, sent.total = size, self.stats.bytes_sent
            self._out.in_flight += size
        if self._turns and self._turns.budget is not None:
            self._turns.budget -= size
        return True
