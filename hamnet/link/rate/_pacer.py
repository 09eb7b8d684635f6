"""The pacer decides when each write may go, and measures the path from the ACKs.

An ACK carries the receiver's clock and its count of bytes off the line, damaged or not. These give
the three measures by which `_controller` and `_turn_rate` set the rate.

The drain rate is the bytes sent between two packets, over the time between their arrivals. The
queue comes from the one-way delay. The loss is the bytes that never arrived. A frame that noise has
ruined still arrives, so it does not count as loss.
"""

import math

from hamnet.link._trace import Trace
from hamnet.link.path import Mark, Path, Round, RoundTrip, Timeout
from hamnet.link.rate._controller import RateController
from hamnet.link.rate._turn_rate import TurnRate
from hamnet.link.wire import HEARD_BITS, RATELESS_STAMP_PLACE, Ack, Report, Sent, nearest

# The first flight is RFC 9002's initial window, or what a small modem can buffer.
_FIRST_FLIGHT_FRAMES = 8
_MAX_FIRST_FLIGHT_BYTES = 12000
_FIRST_STREAM_BYTES = 512
_FIRST_DATA_BYTES = 32  # Every buffer has room for a packet with this much data.
_GUESSED_RTT = 0.25  # The RTT is taken as at least this many seconds until it is measured.
_HANDSHAKE_BYTES = 128  # About this many bytes cross the line in the handshake's round trip.
_RADIO_FLUSH_BYTES = 8  # After a pause of this many byte times, a radio sends what it has.
# A path delays a byte by at most this many seconds each way. The rest of a longer RTT is taken for
# transmission time.
_MAX_ONE_WAY_DELAY = 1.25
_PLAIN_HELLO_BYTES = 80  # A HELLO is this long under the code that any peer can read.
# If the first rate is between these shares of the port's rate, the port's is most likely right.
_MIN_NEAR_STATED_SHARE = 0.5
_MAX_NEAR_STATED_SHARE = 1.4

# These times are in seconds. The event loop's timers are no finer.
_SHORTEST_ROUND = 0.002
_MIN_HANDSHAKE_RTT = 0.002

# In each epoch, a pause drains the queue and so renews the least delay, as in BBR's ProbeRTT.
_MIN_EPOCH_SECONDS = 2.0
_MAX_EPOCH_SECONDS = 30.0
# An epoch lasts this many target queues, so that pauses cost 2% at most.
_TARGETS_IN_AN_EPOCH = 200
# A packet path pauses for this many target queues, because other flows fill the queue too.
_PACKET_PAUSE_TARGETS = 4
_MAX_PACKET_PAUSE_SECONDS = 0.25
_STREAM_PAUSE_QUEUES = 1.5  # A byte stream pauses for this many times its queue.

LEAST_PIECE = 48  # A piece of this many bytes fits a 64-byte modem buffer.
_PIECE_TIME = 0.008  # A piece lasts at least this many seconds, so that few timers are needed.
# A burst makes up for a write that is late by up to this many seconds.
_STREAM_SLACK = 0.02
_PACKET_SLACK = 0.004
_WINDOW_RTTS = 2  # The window holds this many RTTs of data, as in BBR.
# Each byte that is known to have arrived lets the window grow by this many bytes.
_WINDOW_PER_PROVEN_BYTE = 2
_SPARE_FRAMES = 3  # The window also holds this many frames, like BBR's three quanta.
_IDLE_RTT_DIVISOR = 4  # A line that is idle for longer than the RTT divided by this has emptied.


def hello_bulk(exchange_size: int) -> int:
    """Return the largest factor by which strongly coded HELLOs lengthen the RTT.

    `exchange_size` is the size of the two HELLOs together.
    """
    return max(1, exchange_size // (2 * _PLAIN_HELLO_BYTES))


class Pacer:
    """This class spaces writes at the chosen rate, and limits the bytes in flight.

    Rates are in line bytes a second. The next write may go at `ready_at`.
    """

    def __init__(
        self,
        packet_size: int | None,
        datagrams: bool,
        stated_rate: float,
        timeout: Timeout,
        trace: Trace,
    ) -> None:
        round_trip = max(_GUESSED_RTT, _HANDSHAKE_BYTES / stated_rate)
        self._path, self._timeout = Path(packet_size, datagrams, stated_rate, round_trip), timeout
        self._first_flight = _FIRST_STREAM_BYTES
        if packet_size and datagrams:
            self._first_flight = min(_FIRST_FLIGHT_FRAMES * packet_size, _MAX_FIRST_FLIGHT_BYTES)
        elif packet_size:
            self._first_flight = max(1, _FIRST_STREAM_BYTES // packet_size) * packet_size
        self._full_flight = self._first_flight
        rate = min(stated_rate, self._first_flight / _GUESSED_RTT)
        self.turn = TurnRate(stated_rate, rate, self._first_flight)
        self._controller = RateController(self._path, self.turn, rate, trace)

        self.ready_at = -math.inf
        self.sent_by = -math.inf  # The latest paced write should have left by this time.
        self._burst = 0  # This many bytes may go without waiting.
        self._unpaced = 0  # This many bytes of ACKs were charged since data was last written.
        # This counts the bytes up to the end of the latest frame that is known to have arrived.
        self._proven_bytes = 0
        self._flight_time = math.inf  # This is cached, because it is needed before every frame.
        self._latency = math.inf

        self._latest: Mark | None = None
        self._round_start: Mark | None = None
        # This is the latest mark too, unless frames have collided since.
        self._span_start: Mark | None = None
        self._round_began = self._epoch_began = -math.inf
        self._in_turn = False
        # If the writer idled in this round, the round measures the writer and not the line.
        self._idled = False
        self.saw_gap = False  # Many bytes went missing just before the latest timed packet.

    @property
    def rate(self) -> float:
        return self._controller.rate

    @property
    def confirmed_rate(self) -> float:
        """The line has been seen to carry this rate."""
        return self.turn.confirmed_rate

    @property
    def round_trip(self) -> RoundTrip:
        return self._path.round_trip

    @property
    def bare_wire(self) -> bool:
        return self._path.bare_wire

    @property
    def knows_rate(self) -> bool:
        return self._round_start is not None and not self._controller.starting_up

    @property
    def writes_whole_frames(self) -> bool:
        return self._path.packet_size is not None

    @property
    def may_overflow_modem(self) -> bool:
        """This is true if a frame written whole may come faster than a small buffer empties."""
        is_stream = self._path.is_serial and not self._path.packet_size
        return is_stream and not (self.bare_wire or self.turn.keeps_up_with_port)

    @property
    def may_be_too_fast(self) -> bool:
        return self.turn.is_far_above_confirmed(self.rate)

    @property
    def has_timed(self) -> bool:
        return self._latest is not None

    @property
    def has_queue(self) -> bool:
        return self.knows_rate and self._path.delay.latest_queue > self._controller.least_queue

    @property
    def latency(self) -> float:
        """This is the time from the last byte of a frame until the first byte of its answer."""
        return min(self._latency, self.round_trip.shortest_or_guess)

    def window(self, frame_size: int, held_bytes: int) -> float:
        """Return the limit on the bytes in flight, which matters when ACKs stop.

        The peer may delay an ACK until `held_bytes` have arrived.
        """
        paced = self.rate * self._flight_time + _SPARE_FRAMES * frame_size + held_bytes
        return (
            min(paced, self._first_flight + _WINDOW_PER_PROVEN_BYTE * self._proven_bytes)
            + self._burst
        )

    def frames_allowed(self, size: int, room: float, now: float) -> int:
        """Return how many frames of `size` may go at once, with `room` bytes left in the window."""
        if self._burst or now < self.ready_at:
            return 0
        return min(math.ceil(room / size), 1 + int((now - self.ready_at) * self.rate / size))

    @property
    def first_data(self) -> float:
        """This is the most data in a packet that starts a flight.

        It is small until a packet has arrived, because measuring starts only then.
        """
        return math.inf if self._latest or self._path.datagrams else _FIRST_DATA_BYTES

    def piece(self, size: int, *, timed_at_start: bool) -> int:
        """Return how many of a frame's remaining `size` bytes to write now.

        A modem with a small buffer needs each frame to be paced in pieces. The odd-sized piece goes
        at the end that is not timed, so that all timed pieces are alike.
        """
        if self._path.packet_size:
            return size
        step = max(LEAST_PIECE, int(self.rate * _PIECE_TIME))
        return min(size, step) if timed_at_start else size % step or step

    def start(self, round_trip: float, exchange_size: int, now: float, *, answers: bool) -> None:
        """Set the first rate from the handshake's RTT, or set it again from a shorter RTT."""
        if self._latest or round_trip >= self.round_trip.least:
            return
        again, stated_rate = self.round_trip.least < math.inf, self._path.stated_rate
        self._path.restart_round_trip(round_trip)
        self._latency = max(0.0, round_trip - exchange_size / stated_rate)
        seconds = max(round_trip, _MIN_HANDSHAKE_RTT)
        # The whole RTT may have been transmission time, and the first flight must not time out.
        sure_to_leave = int(_HANDSHAKE_BYTES / seconds * self._timeout.seconds / 2)
        self._first_flight = min(self._full_flight, max(_FIRST_STREAM_BYTES, sure_to_leave))
        self._guess_rate(seconds, exchange_size)
        # The answer to the peer's HELLO goes first. Data behind it could overflow a small buffer.
        answer_size = (answers and not self._path.datagrams) * (
            exchange_size / 2 + _RADIO_FLUSH_BYTES
        )
        answered_at = now + answer_size / self.rate
        self.ready_at = min(self.ready_at, answered_at) if again else answered_at
        self._update_flight_time()

    def _guess_rate(self, round_trip: float, exchange_size: int) -> None:
        """Guess one first flight in each RTT, unless that is more than the line could carry."""
        stated_rate, line_time = self._path.stated_rate, round_trip - 2 * _MAX_ONE_WAY_DELAY
        most_rate = exchange_size / line_time if line_time > 0 else math.inf
        plausible = min(most_rate, max(stated_rate, _HANDSHAKE_BYTES / round_trip))
        rate = min(hello_bulk(exchange_size) * self._full_flight / round_trip, plausible)
        self.turn.start(min(rate, exchange_size / round_trip), most_rate)
        low, high = _MIN_NEAR_STATED_SHARE, _MAX_NEAR_STATED_SHARE
        near_stated = low * stated_rate < rate < high * stated_rate
        self._controller.start(rate, "a guess from the handshake", near_stated=near_stated)
        if (near_stated and most_rate >= stated_rate) or self.bare_wire:
            self._controller.take_stated_rate("the line seems to be as fast as its port")
        if self.bare_wire:
            self.turn.on_proven(self.rate)

    def save(self) -> None:
        """Note the state to roll back to. Call this when the link opens, or its duplex changes."""
        self._controller.save()
        self._in_turn = False

    def roll_back(self) -> None:
        """Forget the losses since `save`, because they were collisions."""
        self._controller.roll_back()
        self._path.forget_overflows()
        self._round_start, self._span_start = self._latest, None

    def _update_flight_time(self) -> None:
        trip, queue = self.round_trip, self._controller.target_queue
        self._flight_time = max(_WINDOW_RTTS * (trip.least + queue), trip.smoothed)

    def on_write(self, size: int, now: float) -> None:
        self._charge(size, now)
        self.sent_by, self._unpaced = self.ready_at, 0

    def _charge(self, size: int, now: float) -> None:
        # Time lost to a late timer is made up, but an idle line earns no long burst.
        slack = _PACKET_SLACK if self._path.packet_size else _STREAM_SLACK * self._path.depth
        free = min(size, self._burst)
        self.ready_at = max(self.ready_at, now - slack) + (size - free) / self.rate
        self._burst -= free

    def allow_burst(self) -> None:
        """Let a sender that has not been filling the path send a first flight's worth at once."""
        self._burst = self._full_flight

    def on_unpaced(self, size: int, frame_size: int, now: float) -> None:
        """Charge for an ACK, which goes at once. ACKs delay data by at most one frame's time."""
        charged = min(size, frame_size - self._unpaced)
        if charged > 0:
            self._charge(charged, now)
            self._unpaced += charged

    def on_idle_junk(self) -> None:
        """Note junk on the idle line. It shows a bare wire, which is as fast as its port."""
        if not (self._path.heard_idle_junk or self.has_queue or self._path.depth < 1):
            self._controller.take_stated_rate("junk on the idle line shows a bare wire")
            self.turn.on_proven(self.rate)
        self._path.on_idle_junk()

    def on_idle(self) -> None:
        """Note that there was room to send, but no data."""
        self._idled = True

    def on_resume(self, total: int, now: float) -> None:
        """Note that sending starts on an empty line, so that the round leaves out the pause."""
        self._in_turn = False
        if self._controller.trial and not self._idled:
            # A trial is slow enough to empty the line, so restarting its round would never let it
            # end.
            return
        if (
            self._round_start
            and self._round_began < now - self.round_trip.smoothed / _IDLE_RTT_DIVISOR
        ):
            self._measure_from(total, now)

    def on_turn(self, total: int, now: float) -> None:
        """Start a turn on a half-duplex line. Each turn is a round by itself."""
        self._in_turn, self.ready_at = True, now
        self._controller.on_turn()
        self._measure_from(total, now)

    def on_turn_unanswered(self, *, goes_on: bool) -> None:
        self._controller.set_rate(
            self.turn.on_unanswered(self.rate, goes_on=goes_on), "a turn drew no answer"
        )

    def plan_turn(self, seconds: float) -> float:
        """Set the rate for a turn of at most `seconds`, and return how many bytes it may have."""
        if (rate := self.turn.first_rate(self.rate)) > self.rate:
            self._path.delay.assume_fast_line()
        if rate != self.rate:
            self._controller.set_rate(rate, "a first turn goes as fast as the line could be")
        return self.turn_bytes(seconds)

    def turn_bytes(self, seconds: float) -> float:
        rate = self.turn.first_rate(self.rate)
        return self.turn.most_bytes(rate, seconds, self._controller.target_queue)

    def _measure_from(self, total: int, now: float) -> None:
        if latest := self._latest:
            heard = latest.heard + total - latest.total
            self._round_start = Mark(latest.number, total, heard, now + self._path.delay.least)
            self._idled = False

    def on_silence(self, in_flight: int) -> None:
        """Note that nothing came back in time. The rate is to blame only if much was in flight."""
        if in_flight >= self._first_flight / 2:
            self._controller.on_silence()
            self._update_flight_time()

    def on_arrival(self, sent: Sent, ack: Ack, now: float) -> None:
        controller, is_probe = self._controller, sent.end == sent.start
        self.round_trip.add(now - sent.at)
        self._proven_bytes = sent.total + sent.untimed
        is_first, self._latest = self._latest is None, (mark := self._mark(sent, ack))
        # If the first packet to arrive is a probe, the data before it was lost.
        if is_first and is_probe and sent.total > self._first_flight:
            slower = max(min(self.rate, self.turn.confirmed_rate), self.rate / 2)
            controller.set_rate(slower, "the whole first flight was lost")
        rate, span_rate = self.rate, self._look_at_span(mark, ack.report)
        if not controller.trial or sent.timed_at > controller.trial.began:
            self._advance_round(mark, sent, ack.report, now)
        if self._in_turn and span_rate < rate:
            slower = min(self.rate, max(span_rate, self.turn.confirmed_rate))
            controller.set_rate(slower, "bytes of the turn went missing")
        self._update_flight_time()

    def _mark(self, sent: Sent, ack: Ack) -> Mark:
        path, fast_line_shift = self._path, 0.0
        # A short frame arrives sooner, which is no sign of a shorter queue.
        if path.packet_size:
            shortfall = max(0, path.packet_size - sent.size)
            head_start = shortfall / path.stated_rate
            # A radio's packet crosses the port, and then the air.
            if path.radio_packet and not self._in_turn:
                head_start += shortfall / min(self.rate, path.stated_rate)
        else:
            head_start = max(0, LEAST_PIECE - sent.size) / self.rate
            fast_line_shift = head_start * max(0.0, 1 - self.rate / path.stated_rate)
        # A packet arrives whole, whichever of its bytes is timed.
        rest = sent.untimed if path.packet_size else 0
        total, heard = sent.total + rest, ack.heard + rest
        if latest := self._latest:
            heard = nearest(heard, latest.heard + total - latest.total, HEARD_BITS)
        arrival = path.delay.add(sent.timed_at - head_start, ack.stamp, fast_line_shift)
        return Mark(sent.number, total, heard, arrival)

    def _look_at_span(self, end: Mark, report: int) -> float:
        start, self._span_start = self._span_start, end
        self.saw_gap = False
        if not start or not self._path.is_serial or self.bare_wire or end.total <= start.total:
            return self.rate
        span = Round.between(start, end, Report.unpack(report).slips, math.inf, drops_bytes=True)
        self.saw_gap = span.has_gap
        return self.turn.on_span(span, self.rate, self._path.delay.latest_queue)

    def _advance_round(self, latest: Mark, sent: Sent, report: int, now: float) -> None:
        """End the round if this packet was sent after the round began."""
        controller = self._controller
        # A frame that is timed at its start only marks the place where sending resumed.
        if self._round_start and latest.total - self._round_start.total > RATELESS_STAMP_PLACE:
            if sent.timed_at < self._round_began + _SHORTEST_ROUND and not controller.has_overshot:
                return
            ended = controller.round_between(self._round_start, latest, Report.unpack(report).slips)
            if controller.trial and controller.trial.is_undecided(
                ended, stream=not self._path.packet_size
            ):
                return
            self._end_round(ended, now, stalled=sent.end == sent.start)
            # A trial has just begun, and its round starts with its first packet.
            if controller.trial:
                self._round_start = None
                return
            self._renew_least_delay(now)
        self._round_start, self._round_began, self._idled = latest, now, False
        self._path.delay.start_round()

    def _end_round(self, ended: Round, now: float, *, stalled: bool) -> None:
        # A trickle of data fills no queue, so it did not cause the round's losses or delays.
        if self._idled and ended.sent < self._first_flight / 2 and not self._controller.trial:
            self._controller.skip_round()
        elif self._in_turn and not self._controller.trial:
            self._controller.end_turn(ended)
        else:
            self._controller.end_round(ended, now, idled=self._idled, stalled=stalled)

    def _renew_least_delay(self, now: float) -> None:
        """Once an epoch, expire the oldest minimum delay, and drain the queue to see a new one."""
        target = self._controller.target_queue
        if self._path.packet_size:
            epoch = min(_MAX_EPOCH_SECONDS, max(_MIN_EPOCH_SECONDS, _TARGETS_IN_AN_EPOCH * target))
            pause = min(_PACKET_PAUSE_TARGETS * target, _MAX_PACKET_PAUSE_SECONDS)
        else:
            epoch = _MAX_EPOCH_SECONDS
            pause = _STREAM_PAUSE_QUEUES * min(self._path.delay.queue, target)
        if now > self._epoch_began + epoch:
            if not self._idled and self._epoch_began > -math.inf:
                self.ready_at = max(self.ready_at, now) + pause
            self._path.delay.start_epoch()
            self._epoch_began = now
