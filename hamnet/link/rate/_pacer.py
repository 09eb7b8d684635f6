"""When each write may go, and what the acknowledgements show of the path.

They carry the receiver's clock and its count of bytes off the line, damaged or not. From these come
the three things that `_controller` and `_turn_rate` set the rate by:

- the drain rate: bytes sent between two packets, over the time between their arrivals;
- the queue, from the one-way delay;
- bytes that never arrived. Frames lost to noise still arrive, and so do not count.
"""

import math

from hamnet.link._trace import Trace
from hamnet.link.path import Mark, Path, Round, RoundTrip, Timeout
from hamnet.link.rate._controller import RateController
from hamnet.link.rate._turn_rate import TurnRate
from hamnet.link.wire import HEARD_BITS, RATELESS_STAMP_PLACE, Ack, Report, Sent, nearest

# Starting. The first flight is RFC 9002's initial window, or what a small modem can buffer.
_FIRST_FRAMES, _MOST_FIRST_BYTES, _FIRST_STREAM_BYTES = 8, 12000, 512
_FIRST_DATA = 32  # bytes, which no buffer is too small for
_GUESSED_ROUND_TRIP = 0.25
_HANDSHAKE_BYTES = 128  # about what crosses the line in the handshake's round trip
_PAUSE_BYTES = 8  # byte times, after which a radio sends what it has
_LONGEST_DELAY = 1.25  # seconds each way; the rest of a longer round trip is taken for line time
_PLAIN_HELLO = 80  # bytes, under the code for any peer
_NEAR_STATED = (0.5, 1.4)  # if a first rate is this near to the port's, that is most likely right

_SHORTEST_ROUND = 0.002  # seconds; the event loop's timers are no finer

# The least delay is renewed each epoch, by a pause that drains the queue, as in BBR's ProbeRTT.
_SHORTEST_EPOCH, _LONGEST_EPOCH = 2.0, 30.0
_TARGETS_IN_AN_EPOCH = 200  # so that pauses cost 2% at most
_PACKET_PAUSE, _LONGEST_PAUSE = 4, 0.25  # targets, since other flows fill the queue too; seconds
_STREAM_PAUSE = 1.5  # times the queue

# Writing.
LEAST_PIECE, _PIECE_TIME = 48, 0.008  # fits a 64-byte modem buffer, and needs few timers
_STREAM_SLACK, _PACKET_SLACK = 0.02, 0.004  # seconds of lateness that are made up in a burst
_WINDOW_GAIN = 2  # round trips in flight, as in BBR
_SPARE_FRAMES = 3  # in flight beyond that, as BBR's three quanta
_PAUSE = 4  # a line idle for over one part in this many of a round trip has emptied


def hello_bulk(exchange_size: int) -> int:
    """The most by which strong HELLOs, of this size together, lengthen the round trip."""
    return max(1, exchange_size // (2 * _PLAIN_HELLO))


class Pacer:
    """Rates are line bytes a second. The next write may go at `ready_at`."""

    def __init__(
        self,
        packet_size: int | None,
        datagrams: bool,
        stated_rate: float,
        timeout: Timeout,
        trace: Trace,
    ) -> None:
        round_trip = max(_GUESSED_ROUND_TRIP, _HANDSHAKE_BYTES / stated_rate)
        self._path, self._timeout = Path(packet_size, datagrams, stated_rate, round_trip), timeout
        self._first_flight = _FIRST_STREAM_BYTES
        if packet_size and datagrams:
            self._first_flight = min(_FIRST_FRAMES * packet_size, _MOST_FIRST_BYTES)
        elif packet_size:
            self._first_flight = max(1, _FIRST_STREAM_BYTES // packet_size) * packet_size
        self._full_flight = self._first_flight
        rate = min(stated_rate, self._first_flight / _GUESSED_ROUND_TRIP)
        self.turn = TurnRate(stated_rate, rate, self._first_flight)
        self._controller = RateController(self._path, self.turn, rate, trace)

        self.ready_at = -math.inf
        self.sent_by = -math.inf  # when the latest paced write should have left
        self._burst = 0  # bytes that need not wait
        self._unpaced = 0  # bytes that were charged since data was last written
        self._proven_bytes = 0  # up to the end of the latest frame that is known to have arrived
        self._flight_time = math.inf  # kept, because it is asked for before every frame
        self._latency = math.inf

        self._latest: Mark | None = None
        self._round_start: Mark | None = None
        self._round_began = self._epoch_began = -math.inf
        self._in_turn = False
        self._idled = False  # in this round, so it measures the writer and not the line
        self.saw_gap = False  # before the latest timed packet: many bytes never arrived

    @property
    def rate(self) -> float:
        return self._controller.rate

    @property
    def confirmed_rate(self) -> float:
        """The line has been seen to carry this much."""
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
        """Whether a frame that is written whole may come faster than a small buffer empties."""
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
        """From the last byte of a frame until the first of its answer."""
        return min(self._latency, self.round_trip.shortest_or_guess)

    def window(self, frame_size: int, held_bytes: int) -> float:
        """A bound on the bytes in flight, for when acknowledgements stop.

        The peer may put one off for `held_bytes`.
        """
        paced = self.rate * self._flight_time + _SPARE_FRAMES * frame_size + held_bytes
        return min(paced, self._first_flight + _WINDOW_GAIN * self._proven_bytes) + self._burst

    def frames_allowed(self, size: int, room: float, now: float) -> int:
        """How many of this size may go at once, with this `room` left in the window."""
        if self._burst or now < self.ready_at:
            return 0
        return min(math.ceil(room / size), 1 + int((now - self.ready_at) * self.rate / size))

    @property
    def first_data(self) -> float:
        """The most data in a packet that starts a flight. Measuring starts once one has arrived."""
        return math.inf if self._latest or self._path.datagrams else _FIRST_DATA

    def piece(self, size: int, *, timed_at_start: bool) -> int:
        """How much of the `size` bytes left of a frame to write now.

        A modem with a small buffer needs a frame paced within itself. The odd piece goes at the
        end that is not timed, so that every timed piece is alike.
        """
        if self._path.packet_size:
            return size
        step = max(LEAST_PIECE, int(self.rate * _PIECE_TIME))
        return min(size, step) if timed_at_start else size % step or step

    def start(self, round_trip: float, exchange_size: int, now: float, *, answers: bool) -> None:
        """Begin from the handshake's round trip, or again from a shorter one."""
        if self._latest or round_trip >= self.round_trip.least:
            return
        again, stated_rate = self.round_trip.least < math.inf, self._path.stated_rate
        self._path.restart_round_trip(round_trip)
        self._latency = max(0.0, round_trip - exchange_size / stated_rate)
        seconds = max(round_trip, _SHORTEST_ROUND)
        # The whole round trip may have been line time, and the first flight must not time out.
        sure_to_leave = int(_HANDSHAKE_BYTES / seconds * self._timeout.seconds / 2)
        self._first_flight = min(self._full_flight, max(_FIRST_STREAM_BYTES, sure_to_leave))
        self._guess_rate(seconds, exchange_size)
        # The answer to that HELLO goes first, and data behind it could overflow a small buffer.
        answer_size = (answers and not self._path.datagrams) * (exchange_size / 2 + _PAUSE_BYTES)
        answered_at = now + answer_size / self.rate
        self.ready_at = min(self.ready_at, answered_at) if again else answered_at
        self._update_flight_time()

    def _guess_rate(self, round_trip: float, exchange_size: int) -> None:
        """A first flight in a round trip, unless that is more than the line could carry."""
        stated_rate, line_time = self._path.stated_rate, round_trip - 2 * _LONGEST_DELAY
        most_rate = exchange_size / line_time if line_time > 0 else math.inf
        plausible = min(most_rate, max(stated_rate, _HANDSHAKE_BYTES / round_trip))
        rate = min(hello_bulk(exchange_size) * self._full_flight / round_trip, plausible)
        self.turn.start(min(rate, exchange_size / round_trip), most_rate)
        low, high = _NEAR_STATED
        near_stated = low * stated_rate < rate < high * stated_rate
        self._controller.start(rate, "a guess from the handshake", near_stated=near_stated)
        if (near_stated and most_rate >= stated_rate) or self.bare_wire:
            self._controller.take_stated_rate("the line seems to be as fast as its port")
        if self.bare_wire:
            self.turn.on_proven(self.rate)

    def on_duplex_change(self) -> None:
        self._in_turn = False

    def _update_flight_time(self) -> None:
        trip, queue = self.round_trip, self._controller.target_queue
        self._flight_time = max(_WINDOW_GAIN * (trip.least + queue), trip.smoothed)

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
        """A sender that has not been filling the path may send a first flight's worth at once."""
        self._burst = self._full_flight

    def on_unpaced(self, size: int, frame_size: int, now: float) -> None:
        """An acknowledgement goes at once, and data makes way for it, but never by over a frame."""
        charged = min(size, frame_size - self._unpaced)
        if charged > 0:
            self._charge(charged, now)
            self._unpaced += charged

    def on_idle_junk(self) -> None:
        """A bare wire is as fast as its port."""
        if not (self._path.heard_idle_junk or self.has_queue or self._path.depth < 1):
            self._controller.take_stated_rate("junk on the idle line shows a bare wire")
            self.turn.on_proven(self.rate)
        self._path.on_idle_junk()

    def on_idle(self) -> None:
        """There was room to send and nothing to put in it."""
        self._idled = True

    def on_resume(self, total: int, now: float) -> None:
        """Sending starts on an empty line: measure from here, not from before the pause."""
        self._in_turn = False
        if self._controller.trial and not self._idled:
            return  # it is slow enough to empty the line, and would never have its round
        if self._round_start and self._round_began < now - self.round_trip.smoothed / _PAUSE:
            self._measure_from(total, now)

    def on_turn(self, total: int, now: float) -> None:
        """A turn starts on a half-duplex line. It is a round by itself."""
        self._in_turn, self.ready_at = True, now
        self._controller.on_turn()
        self._measure_from(total, now)

    def on_turn_unanswered(self, goes_on: bool) -> None:
        self._controller.set_rate(
            self.turn.on_unanswered(self.rate, goes_on), "a turn drew no answer"
        )

    def plan_turn(self, seconds: float) -> float:
        """Set the rate for a turn of at most so long, and return its bytes."""
        if (rate := self.turn.first_rate(self.rate)) > self.rate:
            self._path.delay.assume_fast_line()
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
        """Nothing at all came back in time. That is our doing only if much was sent."""
        if in_flight >= self._first_flight / 2:
            self._controller.on_silence()
            self._update_flight_time()

    def on_arrival(self, sent: Sent, ack: Ack, now: float) -> None:
        controller, is_probe = self._controller, sent.end == sent.start
        self.round_trip.add(now - sent.at)
        self._proven_bytes = sent.total + sent.untimed
        previous, self._latest = self._latest, (mark := self._mark(sent, ack))
        if not previous and is_probe and sent.total > self._first_flight:  # and no data has come
            slower = max(min(self.rate, self.turn.confirmed_rate), self.rate / 2)
            controller.set_rate(slower, "the whole first flight was lost")
        rate, span_rate = self.rate, self._look_at_span(previous, mark, ack.report)
        if not controller.trial or sent.timed_at > controller.trial.began:
            self._advance_round(mark, sent, ack.report, now)
        if self._in_turn and span_rate < rate:
            slower = min(self.rate, max(span_rate, self.turn.confirmed_rate))
            controller.set_rate(slower, "bytes of the turn went missing")
        self._update_flight_time()

    def _mark(self, sent: Sent, ack: Ack) -> Mark:
        path, doubt = self._path, 0.0
        # A short frame arrives sooner, which is no sign of a shorter queue.
        if path.packet_size:
            spared = max(0, path.packet_size - sent.size)
            head_start = spared / path.stated_rate
            if path.radio_packet and not self._in_turn:  # it crosses the port, and then the air
                head_start += spared / min(self.rate, path.stated_rate)
        else:
            head_start = max(0, LEAST_PIECE - sent.size) / self.rate
            doubt = head_start * max(0.0, 1 - self.rate / path.stated_rate)
        # A packet arrives whole, whichever of its bytes is timed.
        rest = sent.untimed if path.packet_size else 0
        total, heard = sent.total + rest, ack.heard + rest
        if latest := self._latest:
            heard = nearest(heard, latest.heard + total - latest.total, HEARD_BITS)
        arrival = path.delay.add(sent.timed_at - head_start, ack.stamp, doubt)
        return Mark(sent.number, total, heard, arrival)

    def _look_at_span(self, start: Mark | None, end: Mark, report: int) -> float:
        self.saw_gap = False
        if not start or not self._path.is_serial or self.bare_wire or end.total <= start.total:
            return self.rate
        span = Round.between(start, end, Report.unpack(report).slips, math.inf, drops_bytes=True)
        self.saw_gap = span.has_gap
        return self.turn.on_span(span, self.rate, self._path.delay.latest_queue)

    def _advance_round(self, latest: Mark, sent: Sent, report: int, now: float) -> None:
        """A round ends with the first packet that was sent after it began."""
        controller = self._controller
        # A frame that is timed at its start only marks the place where sending resumed.
        if self._round_start and latest.total - self._round_start.total > RATELESS_STAMP_PLACE:
            if sent.timed_at < self._round_began + _SHORTEST_ROUND and not controller.has_overshot:
                return
            ended = controller.round_between(self._round_start, latest, Report.unpack(report).slips)
            if controller.trial and controller.trial.is_undecided(
                ended, not self._path.packet_size
            ):
                return
            self._end_round(ended, sent.end == sent.start, now)
            if controller.trial:  # it has just begun, and its round starts with its first packet
                self._round_start = None
                return
            self._renew_least_delay(now)
        self._round_start, self._round_began, self._idled = latest, now, False
        self._path.delay.start_round()

    def _end_round(self, ended: Round, stalled: bool, now: float) -> None:
        # A trickle fills no queue, so its losses and delays are not its doing.
        if self._idled and ended.sent < self._first_flight / 2 and not self._controller.trial:
            self._controller.skip_round()
        elif self._in_turn and not self._controller.trial:
            self._controller.end_turn(ended)
        else:
            self._controller.end_round(ended, self._idled, stalled, now)

    def _renew_least_delay(self, now: float) -> None:
        """Now and then, let an old minimum go, and drain the queue to see a new one."""
        target = self._controller.target_queue
        if self._path.packet_size:
            epoch = min(_LONGEST_EPOCH, max(_SHORTEST_EPOCH, _TARGETS_IN_AN_EPOCH * target))
            pause = min(_PACKET_PAUSE * target, _LONGEST_PAUSE)
        else:
            epoch, pause = _LONGEST_EPOCH, _STREAM_PAUSE * min(self._path.delay.queue, target)
        if now > self._epoch_began + epoch:
            if not self._idled and self._epoch_began > -math.inf:
                self.ready_at = max(self.ready_at, now) + pause
            self._path.delay.start_epoch()
            self._epoch_began = now
