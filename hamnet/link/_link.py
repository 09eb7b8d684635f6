"""One end of a connection, as a state machine with no I/O and no clock.

Give it bytes with `receive`. After that, after any other call, and when `deadline` comes, call
`transmit` and put what it returns on the carrier. Its rules:

1. What `read` returns is a prefix of what the peer wrote, and `at_eof` means all of it.
2. It finishes without `error` only if the peer acknowledged every byte written.
3. It never waits for ever on a peer that it cannot hear, or that cannot hear its data.
4. A frame, once begun, is finished before the next; control packets go before data.
5. A packet for another connection id changes nothing, unless it proves that the peer restarted.
"""

import math
from random import Random, SystemRandom

from hamnet._errors import LinkError, LinkResetError, LinkTimeoutError
from hamnet.framing import (
    CUT_SHORT,
    DELIVERED,
    SHORT,
    FrameReader,
    Kind,
    Reception,
    encode,
    frame_size,
)
from hamnet.link import _packets as packets
from hamnet.link._damage import Damage, Report
from hamnet.link._handshake import Handshake
from hamnet.link._incoming import Incoming
from hamnet.link._ladder import Ladder
from hamnet.link._options import MAX_LINK_FRAME, Options
from hamnet.link._outgoing import Outgoing, Sent
from hamnet.link._pacer import Pacer
from hamnet.link._packets import ACK_FORMAT, DATA_FORMAT, RESET_FORMAT, Ack
from hamnet.link._turns import Turns

_FRAME_TIME = 0.4  # seconds: longer frames would slow the answer to a change of line
_GOODBYES = 6
_NEVER = math.inf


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
        rng = rng or SystemRandom()
        cap = options.frame_cap(datagrams)
        self._options = options
        self._reader = FrameReader(MAX_LINK_FRAME)
        self._handshake = Handshake(options, rng, passive, now, rate)
        self._out = Outgoing(self._handshake.own_id, reorders=datagrams)
        self._in = Incoming(0)
        self._damage = Damage()
        self._ladder = Ladder(cap, options.fixed_code)
        self._pacer = Pacer(cap if datagrams or options.max_frame else None, rate)
        self._turns = Turns(options.turnaround, rng) if options.half_duplex else None
        self._mask_bytes = min(128, max(4, cap // 4 - ACK_FORMAT.size))
        self.stats = self._reader.stats
        self.error: LinkError | None = None
        self.finished = False
        self.deadline = now

        self._frame = b""  # what is left to write of the current frame
        self._frame_begun = False
        self._timed: Sent | None = None
        self._foreign = 0  # bytes in frames that were not for this connection
        self._ack_at = _NEVER
        self._ack_urgent = False
        self._unacked_bytes = self._ack_size = 0
        self._report_sent: Report | None = None
        self._reported_after = self._failures_reported = 0
        self._reported_at = now
        self._heard_at = self._progress_at = now
        self._probed_at = self._acked_at = -_NEVER
        self._probes = 0
        self._challenged = False
        self._stray = 0
        self._stray_answered_at = -_NEVER
        self._goodbyes, self._goodbye_at = 0, -_NEVER
        self._last_words: list[bytes] = []

    @property
    def established(self) -> bool:
        return bool(self._handshake.peer_id)

    @property
    def unsent(self) -> int:
        return self._out.unsent

    @property
    def unacked(self) -> int:
        return self._out.unacked

    @property
    def at_eof(self) -> bool:
        return self._in.ended and not self._in.unread

    @property
    def code(self) -> int:
        """The number of the code that full frames are sent with now."""
        return self._ladder.plan.code

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self._out.write(data)

    def write_eof(self) -> None:
        self._out.write_eof()

    def read(self) -> bytes:
        """All that has arrived in order. Reading is what lets the peer send more."""
        data = self._in.read()
        if self._in.window_reopened:
            self._ack_at = -_NEVER
        return data

    def close(self) -> None:
        """Read no more, and finish once all that was written is acknowledged."""
        self._out.write_eof()
        self._in.closed = True

    def abort(self, error: LinkError | None = None) -> None:
        """Finish now, and tell the peer."""
        if not self.finished:
            reset = self._reset(self._handshake.own_id, packets.ABORTED)
            self._finish(error, [reset] * 2 * self.established)

    def lose_peer(self, error: LinkError) -> None:
        """The peer is out of reach. That is no error if neither end was owed anything."""
        if not self.finished:
            settled = self._out.complete if self._in.closed else False
            self._finish(None if settled or (self._in.ended and not self.unacked) else error, [])

    def _finish(self, error: LinkError | None, last_words: list[bytes]) -> None:
        self.finished, self.error, self._last_words = True, error, last_words

    def receive(self, data: bytes, now: float) -> list[Reception]:
        """Take bytes from the carrier. Returns the frames in them, for captures."""
        frames = self._reader.read(data)
        if self._turns:
            self._turns.heard(self._quiet, now)
        for frame in frames:
            if self.finished:
                break
            if frame.outcome != DELIVERED:
                self._damage.observe(frame)
                if self.established and frame.outcome != CUT_SHORT and frame.length > 64:
                    self._ack_at = now  # so that the sender knows that this is noise
            elif frame.kind == Kind.PACKET and self._on_packet(frame, now):
                self._damage.observe(frame)
                if self.established:
                    self._heard_at = now
            else:
                self._foreign += frame.size
        return frames

    def _on_packet(self, frame: Reception, now: float) -> bool:
        """Returns whether the packet came from the peer."""
        packet, handshake = frame.payload, self._handshake
        head = int.from_bytes(packet[:4])
        kind, connection = head >> 28, head & packets.ID_MASK
        if len(packet) < packets.MIN_SIZES.get(kind, _NEVER):
            return False
        if kind <= packets.WELCOME:
            return self._on_hello(packet, now)
        if kind == packets.RESET:
            _, link_id, reason = RESET_FORMAT.unpack_from(packet)
            if connection and (connection, link_id) == (handshake.peer_id, self._options.link_id):
                cause = "aborted" if reason == packets.ABORTED else "restarted, and does not know"
                self.lose_peer(LinkResetError(f"the peer {cause} the connection"))
            return False
        if not handshake.peer_id or connection != handshake.own_id:
            if not handshake.peer_id and connection != handshake.own_id:
                self._stray = connection
            return False
        if not handshake.confirmed:
            handshake.confirm()
        if kind == packets.ACK:
            self._on_ack(Ack.unpack(packet), now)
            return True
        _, number, offset = DATA_FORMAT.unpack_from(packet)
        data, fin = packet[DATA_FORMAT.size :], kind == packets.FIN
        heard = frame.offset + frame.size - self._foreign
        self._in.accept(number, offset, data, fin, heard, now)
        self._unacked_bytes += frame.size
        self._ack_urgent |= not (data or fin)
        if fin or not data or self._unacked_bytes >= 3 * self._ack_size or self._in.has_gap:
            self._ack_at = now
        else:
            self._ack_at = min(self._ack_at, now + max(0.005, self._pacer.least_rtt / 4))
        return True

    def _on_hello(self, packet: bytes, now: float) -> bool:
        handshake = self._handshake
        was_established, was_confirmed = self.established, handshake.confirmed
        if not (accepted := handshake.accept(packet, now)):
            return False
        sender, report = accepted
        if self._turns:
            self._turns.handed_over(now)
        if was_established and sender != handshake.peer_id:
            # A restart, or a stale frame? Only a restarted peer answers a probe with a reset.
            self._challenged = True
            return False
        if handshake.rtt is not None and not was_established:
            self._in = Incoming(sender, self._in.closed)
            self._pacer.start(handshake.rtt)
        if handshake.confirmed and (was_confirmed or not was_established):
            self._ack_at, self._ack_urgent = now, was_confirmed
        if not was_confirmed:
            self._on_report(report)
        return True

    def _on_report(self, report: int) -> None:
        self._ladder.update(Report.unpack(report), self._pacer.rate * _FRAME_TIME)

    def _on_ack(self, ack: Ack, now: float) -> None:
        before = self._out.acked_offset
        if timed := self._out.on_ack(ack, now):
            self._pacer.on_arrival(timed, ack, now)
            self._probes = 0
        if self._out.acked_offset > before:
            self._progress_at = now
        self._acked_at = now
        self._on_report(ack.report)
        if ack.flags & packets.OVER and self._turns:
            self._turns.handed_over(now)
        unread = LinkResetError("the peer closed the connection before it had read everything")
        if ack.flags & packets.GONE and self._in.ended:
            goodbye = self._ack(packets.GONE | packets.OVER)
            self._finish(unread if self.unacked else None, [goodbye] * (not self._goodbyes))
        elif ack.flags & packets.CLOSED and self._in.closed and self.unacked:
            self.abort(unread)

    def transmit(self, now: float) -> list[bytes]:
        """Run the timers, and return what to write now: one item for each write."""
        writes: list[bytes] = []
        self.deadline = _NEVER
        if not self.finished:
            self._check_timeouts(now)
            self._out.detect_losses(now)
            self._due(self._out.loss_deadline, now)
        while self._frame or self._start_frame(now):
            if self._frame_begun and not self.finished and not self._due(self._pacer.ready_at, now):
                break
            size = len(self._frame) if self.finished else self._pacer.piece(len(self._frame))
            writes.append(self._frame[:size])
            self._frame, self._frame_begun = self._frame[size:], True
            self._pacer.charge(size, now)
            if not self._frame:
                if self._timed:
                    self._timed.at = now
                if self._turns and self._turns.budget is None:
                    self._turns.end(self._quiet, now)
        return writes

    def _due(self, when: float, now: float) -> bool:
        """Whether a time has come. If not, `transmit` will be called when it does."""
        if when <= now:
            return True
        self.deadline = min(self.deadline, when)
        return False

    def _check_timeouts(self, now: float) -> None:
        timeout = self._options.timeout
        if not self._out.waiting:
            self._progress_at = now
        if self._due(self._heard_at + timeout, now):
            self.lose_peer(LinkTimeoutError(self._why_silent()))
        elif self._due(self._progress_at + timeout, now):
            self.abort(
                LinkTimeoutError(
                    f"the peer answers, but no data has got through for {timeout:g} s: "
                    "the line is too noisy for the code"
                )
            )

    def _why_silent(self) -> str:
        wait, stats = f"{self._options.timeout:g} s", self.stats
        if self.established:
            return f"nothing valid from the peer for {wait}: it has gone, or the line is too noisy"
        if self._handshake.other_link is not None:
            return (
                f"no answer on link id {self._options.link_id} in {wait}, "
                f"though link id {self._handshake.other_link} was heard"
            )
        if noise := stats.bytes_skipped + stats.frames_failed * SHORT.size:
            return (
                f"no connection in {wait}: {noise} bytes arrived that were no valid frame, so the "
                "line is too noisy, the baud rates differ, or the peer is not hamnet"
            )
        return f"no answer from the peer in {wait}"

    @property
    def _quiet(self) -> float:
        """How long a half-duplex line must be silent before an end may take it unasked."""
        return self._pacer.patience * min(4, 1 + self._probes)

    def _start_frame(self, now: float) -> bool:
        """Encode the next frame, if one is due."""
        self._timed, self._frame_begun = None, False
        if self.finished:
            return bool(self._last_words) and self._control(self._last_words.pop(), True)
        if not (turns := self._turns):
            return self._start_control(now) or self._start_data(now)
        if turns.budget is not None:
            if turns.budget > 0 and self._out.available() and self._has_room():
                return self._start_data(now)
            turns.budget = None
            return self._send_ack(packets.OVER, now)
        if not self._due(turns.free_at, now):
            return False
        if not (self._start_control(now) or self._start_data(now)):
            return False
        if self.established and (self._timed or self._out.available()):
            turns.budget = self._pacer.rate * self._turn_length
        return True

    @property
    def _turn_length(self) -> float:
        return (
            self._turns.length(self._pacer.least_rtt, self._options.timeout) if self._turns else 0
        )

    def _has_room(self) -> bool:
        frame = frame_size(*self._ladder.plan)
        return self._out.in_flight < self._pacer.window(frame, self._turn_length)

    def _start_control(self, now: float) -> bool:
        if self._due(self._handshake.due, now):
            self._report_sent = self._damage.report()
            return self._control(self._handshake.hello(self._report_sent.pack(), now), True)
        if not self.established:
            if not self._stray or not self._due(self._stray_answered_at + 0.25, now):
                return False
            self._stray_answered_at, stray, self._stray = now, self._stray, 0
            return self._control(self._reset(stray, packets.UNKNOWN_CONNECTION), True)
        if self._in.closed and self._out.complete:
            return self._say_goodbye(now)
        if self._due(self._ack_at, now) or self._report_is_stale(now):
            return self._send_ack(0 if self._out.available() else packets.OVER, now)
        return self._probe(now)

    def _report_is_stale(self, now: float) -> bool:
        """An end that only sends data must still tell the peer how its acks are faring."""
        stats, old = self.stats, self._report_sent
        if self._reported_after == stats.bytes_received or not old:
            return False
        if now < self._reported_at + self._pacer.patience:
            return False
        self._reported_after = stats.bytes_received
        new = self._damage.report()
        worse = stats.frames_failed > self._failures_reported or new.ber > 2 * old.ber
        self._ack_urgent |= worse
        return worse or new.clean != old.clean or (not new.clean and new.ber < old.ber / 4)

    def _say_goodbye(self, now: float) -> bool:
        if not self._due(self._goodbye_at, now):
            return False
        if self._goodbyes == _GOODBYES:
            self._finish(None, [])
            return False
        self._ack_urgent = self._goodbyes > 0
        self._goodbyes += 1
        self._goodbye_at = now + min(self._pacer.patience, self._options.timeout / 10)
        return self._send_ack(packets.GONE | packets.OVER, now)

    def _probe(self, now: float) -> bool:
        """Ask for an acknowledgement: of a silent peer, or to learn the fate of the last packets.

        A probe carries no data, so a slow path never causes a retransmission.
        """
        timeout, last = self._options.timeout, self._out.last_sent
        wait = min(self._pacer.patience * 1.5**self._probes, timeout / 8)
        if self._challenged:
            due = self._probed_at + min(wait, 0.25)
        elif last:
            due = max(last.at, self._acked_at) + wait
        elif self.unsent and not self._out.available():
            due = max(self._acked_at, self._probed_at) + timeout / 8  # a window update may be lost
        else:
            due = self._heard_at + timeout / 4
        if not self._due(due, now):
            return False
        if last and self._out.waiting and self._acked_at < last.at and self._probes == 1:
            self._pacer.on_silence(self._out.in_flight)
        self._challenged, self._probed_at = False, now
        self._probes = min(self._probes + 1, 32)
        packet, sent = self._out.packet(self._handshake.peer_id, 0)
        return self._send(packet, self._ladder.for_control(len(packet), True), sent)

    def _start_data(self, now: float) -> bool:
        out = self._out
        if not self.established:
            return False
        if not (available := out.available()):
            self._pacer.idle()
            return False
        if not self._has_room() or not self._due(self._pacer.ready_at, now):
            return False
        if not out.in_flight:
            self._pacer.resume(self.stats.bytes_sent, now)
        code, length = self._ladder.for_data(DATA_FORMAT.size + available)
        packet, sent = out.packet(self._handshake.peer_id, length - DATA_FORMAT.size)
        self.stats.retransmissions = out.retransmissions
        return self._send(packet, code, sent)

    def _ack(self, flags: int) -> bytes:
        self._report_sent = self._damage.report()
        ack = self._in.ack(flags, self._report_sent.pack(), self._mask_bytes)
        return ack.pack(self._handshake.peer_id)

    def _send_ack(self, flags: int, now: float) -> bool:
        self._control(self._ack(flags), self._ack_urgent)
        self._reported_at, self._failures_reported = now, self.stats.frames_failed
        self._ack_at, self._ack_urgent = _NEVER, False
        self._unacked_bytes, self._ack_size = 0, len(self._frame)
        return True

    def _reset(self, connection: int, reason: int) -> bytes:
        return RESET_FORMAT.pack(packets.RESET << 28 | connection, self._options.link_id, reason)

    def _control(self, packet: bytes, urgent: bool) -> bool:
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
