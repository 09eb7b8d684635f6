"""How fast to send: enough to keep a short queue at the bottleneck, and no more.

Acknowledgements carry the receiver's clock and its count of bytes off the line, damaged or not.
From these come the three things that the rate depends on:

- the drain rate: bytes sent between two packets, over the time between their arrivals;
- the queue, from the one-way delay;
- bytes that never arrived. Frames lost to noise still arrive, and so do not count.

Once a round, an empty queue raises the rate, and otherwise it is set to the drain rate, corrected
towards the target queue. The target is partly a number of bytes, which makes flows share fairly.

More missing bytes than usual start a trial: one round below the rate that was getting through.
If that cures the loss, a queue was overflowing, and the target shrinks to fit it. If not, the loss
is the path's own, and becomes the usual.
"""

import math

from hamnet.link._packets import HEARD_BITS, RATELESS_STAMP_PLACE, Ack, Sent, nearest
from hamnet.link.adapt._delay import OneWayDelay
from hamnet.link.adapt._loss import UsualLoss
from hamnet.link.adapt._report import Report
from hamnet.link.adapt._round_trip import RoundTrip
from hamnet.link.adapt._rounds import Mark, Round, Trial
from hamnet.link.adapt._timeout import Timeout
from hamnet.link.adapt._turn_rate import LEAST_QUEUE, MIN_RATE, TurnRate

# Starting. The first flight is RFC 9002's initial window, or what a small modem can buffer.
_FIRST_FRAMES, _MOST_FIRST_BYTES, _FIRST_STREAM_BYTES = 8, 12000, 512
_FIRST_DATA = 32  # bytes, which no buffer is too small for
_GUESSED_ROUND_TRIP = 0.25
_HANDSHAKE_BYTES = 128  # about what crosses the line in the handshake's round trip
_PAUSE_BYTES = 8  # byte times, after which a radio sends what it has
_LONGEST_DELAY = 1.25  # seconds each way; the rest of a longer round trip is taken for line time
_PLAIN_HELLO = 80  # bytes, under the code for any peer
_NEAR_STATED = (0.5, 1.4)  # if a first rate is this near to the port's, that is most likely right

# Growth is the share by which a round with an empty queue raises the rate. It triples each time,
# as CUBIC's probing speeds up, so a steady line is barely disturbed and a freed one soon filled.
_STARTUP_GROWTH = 1.0
_CRUISE_GROWTH = 1 / 256
_SPEED_UP = 3
_GROWTH_NEAR_STATED = _STARTUP_GROWTH / _SPEED_UP**3  # three rounds short of start-up
_GROWTH_AFTER_SILENCE = 0.25  # two rounds short of it
_GROWTH_SETBACK = _SPEED_UP**2  # an overflow takes two rounds of speeding up away
_STARTUP_CEILING, _CRUISE_CEILING = 3, 2  # times the drain rate: BBR's gains, rounded

# Steering.
_SHORTEST_ROUND = 0.002  # seconds; the event loop's timers are no finer
_EMPTY = 3  # a queue below one part in this many of the target counts as empty
_ROUNDS_TO_CORRECT = 2  # a correction shows a round late, so a full one each round would oscillate
_LEAST_CORRECTION, _MOST_CORRECTION = -0.5, 0.25  # halve as TCP does, and probe as BBR does
_TELLING_QUEUES = 2  # targets: a round that sent less cannot show a slower line by a short queue
_RADIO_SHARE = 0.9  # of its sure rate: its packets are late by their length, which is no queue
_LONG_QUEUE = 2  # targets: this much is acted on even in a round that measured no rate

# The target queue. On a stream it covers late timers, and among packets the bunching of frames.
_STREAM_TARGET, _STREAM_TARGET_BYTES = 0.03, 64
_PACKET_TARGET, _PACKET_TARGET_FRAMES = 0.002, 8
_RADIO_TARGET_FRAMES = 1.5  # a radio's buffer may hold only two
_LONGEST_TARGET = 2.0  # seconds, however slow the line
_JITTERS = 3  # added to the target, so that jitter is seldom taken for a queue
_LEAST_DEPTH, _DEPTH_RECOVERY = 0.25, 1.002  # a halved target is whole again in 350 rounds
_DEPTH_CUT, _SHARED_DEPTH_CUT = 0.5, 0.75  # after an overflow; flows share a path by their targets
_STREAM_SAMPLES, _PACKET_SAMPLES = 2, 8  # of which the least is the queue

# The least delay is renewed each epoch, by a pause that drains the queue, as in BBR's ProbeRTT.
_SHORTEST_EPOCH, _LONGEST_EPOCH = 2.0, 30.0
_TARGETS_IN_AN_EPOCH = 200  # so that pauses cost 2% at most
_PACKET_PAUSE, _LONGEST_PAUSE = 4, 0.25  # targets, since other flows fill the queue too; seconds
_STREAM_PAUSE = 1.5  # times the queue

# Trials.
_TRIAL_SHARE = 0.85  # of the rate that was getting through, so that an overflow must stop
_LEAST_EXCESS, _LOOSELY = 0.03, 4  # of the rate; the bytes lost are about that share
_DEEPEST_CUT = 4  # one round's losses cut the rate by no more than this factor
_ROOMY, _ROOM_DECAY = 0.8, 0.999  # a loss under this share of the longest queue needs no trial
_MOST_LOSS_MADE_UP, _STREAM_LOSS_MADE_UP = 0.9, 0.15  # a stream's frame that is hit loses a part
_STREAM_LOSS = 128  # a stream loses parts of frames, and so many bytes count as one frame hit
_OVERFLOW_LOSS = 8  # or so many, behind a buffer that has overflowed before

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
    """Rates are line bytes a second. The next write may go at `ready_at`.

    `packet_size` is the largest frame if frames are written whole. `stated_rate` is the carrier's,
    which is only a place to start: a radio may be slower, and a pty faster.
    """

    def __init__(
        self, packet_size: int | None, datagrams: bool, stated_rate: float, timeout: Timeout
    ) -> None:
        self._packet_size, self._stated_rate, self._timeout = packet_size, stated_rate, timeout
        self._first_flight = _FIRST_STREAM_BYTES
        self._datagrams = datagrams
        if packet_size and datagrams:
            self._first_flight = min(_FIRST_FRAMES * packet_size, _MOST_FIRST_BYTES)
        elif packet_size:
            self._first_flight = max(1, _FIRST_STREAM_BYTES // packet_size) * packet_size
        self._full_flight = self._first_flight
        self.rate = min(stated_rate, self._first_flight / _GUESSED_ROUND_TRIP)
        self.turn = TurnRate(stated_rate, self.rate, self._first_flight)
        self._in_turn = False
        self._latency = math.inf
        self._saved_rate = self.rate
        self._earlier_rate = math.inf  # at which the packets of this round were sent
        self.ready_at = -math.inf
        self.sent_by = -math.inf  # when the latest paced write should have left
        self.round_trip = RoundTrip(max(_GUESSED_ROUND_TRIP, _HANDSHAKE_BYTES / stated_rate))
        self._delay = OneWayDelay(_PACKET_SAMPLES if packet_size else _STREAM_SAMPLES)
        self._usual_loss = UsualLoss()
        self._growth = _STARTUP_GROWTH
        self._depth = 1.0  # the share of the usual target queue that this path has room for
        self._room = 0.0  # the longest queue of late, which the path must therefore hold
        self._burst = 0  # bytes that need not wait
        self._unpaced = 0  # bytes that were charged since data was last written
        self._latest: Mark | None = None
        self._round_start: Mark | None = None
        self._span_start: Mark | None = None  # the latest too, unless frames have collided since
        self._round_began = self._epoch_began = -math.inf
        self._idled = False  # in this round, so it measures the writer and not the line
        self._trial: Trial | None = None
        self._proven_bytes = 0  # up to the end of the latest frame that is known to have arrived
        self._proven_rate = 0.0  # the most that got through with no loss
        self._heard_idle_junk = False
        self.saw_gap = False  # before the latest timed packet: many bytes never arrived
        self._timed_a_probe = False  # which went after a pause, and so met no queue
        self._drops_bytes = False  # a stream does, however slowly it is fed
        self._flight_time = math.inf  # kept, because it is asked for before every frame

    @property
    def _starting_up(self) -> bool:
        return self._growth == _STARTUP_GROWTH

    @property
    def knows_rate(self) -> bool:
        return self._round_start is not None and not self._starting_up

    @property
    def writes_whole_frames(self) -> bool:
        return self._packet_size is not None

    @property
    def may_overflow_modem(self) -> bool:
        """Whether a frame that is written whole may come faster than a small buffer empties."""
        is_serial = self._stated_rate < math.inf and not self._packet_size
        return is_serial and not (self.bare_wire or self.turn.keeps_up_with_port)

    @property
    def has_timed(self) -> bool:
        return self._latest is not None

    @property
    def has_queue(self) -> bool:
        return self.knows_rate and self._delay.latest_queue > self._target_queue / _EMPTY

    @property
    def latency(self) -> float:
        """From the last byte of a frame until the first of its answer."""
        return min(self._latency, self.round_trip.shortest_or_guess)

    @property
    def bare_wire(self) -> bool:
        """Only that turns noise into bytes. If a buffer keeps overflowing, it was other junk."""
        return self._heard_idle_junk and self._depth >= 2 * _LEAST_DEPTH

    @property
    def _target_queue(self) -> float:
        if self._packet_size:
            frames = _PACKET_TARGET_FRAMES if self._datagrams else _RADIO_TARGET_FRAMES
            seconds = _PACKET_TARGET + frames * self._packet_size / self.rate
        else:
            seconds = _STREAM_TARGET + _STREAM_TARGET_BYTES / self.rate
        jitter = _JITTERS * self._delay.jitter * (1 if self._packet_size else self._depth)
        return self._depth * min(_LONGEST_TARGET, seconds) + jitter

    @property
    def _queue(self) -> float:
        """On a slow path, start-up cannot wait for several samples to agree."""
        if self._starting_up and self._delay.latest_queue > _LONGEST_TARGET:
            return self._delay.latest_queue
        return self._delay.queue

    def window(self, frame_size: int) -> float:
        """A bound on the bytes in flight, for when acknowledgements stop."""
        paced = self.rate * self._flight_time + _SPARE_FRAMES * frame_size
        return min(paced, self._first_flight + _WINDOW_GAIN * self._proven_bytes) + self._burst

    @property
    def first_data(self) -> float:
        """The most data in a packet that starts a flight. Measuring starts once one has arrived."""
        return math.inf if self._latest or self._datagrams else _FIRST_DATA

    def piece(self, size: int, timed_at_start: bool) -> int:
        """How much of the `size` bytes left of a frame to write now.

        A modem with a small buffer needs a frame paced within itself. The odd piece goes at the
        end that is not timed, so that every timed piece is alike.
        """
        if self._packet_size:
            return size
        step = max(LEAST_PIECE, int(self.rate * _PIECE_TIME))
        return min(size, step) if timed_at_start else size % step or step

    def start(self, round_trip: float, exchange_size: int, answers: bool, now: float) -> None:
        """Begin from the handshake's round trip, or again from a shorter one."""
        if self._latest or round_trip >= self.round_trip.least:
            return
        again = self.round_trip.least < math.inf
        self.round_trip = RoundTrip(round_trip)
        self.round_trip.add(round_trip)
        seconds = max(round_trip, _SHORTEST_ROUND)
        # The whole round trip may have been line time, and the first flight must not time out.
        sure_to_leave = int(_HANDSHAKE_BYTES / seconds * self._timeout.seconds / 2)
        self._first_flight = min(self._full_flight, max(_FIRST_STREAM_BYTES, sure_to_leave))
        plausible = max(self._stated_rate, _HANDSHAKE_BYTES / seconds)
        self.rate = min(hello_bulk(exchange_size) * self._full_flight / seconds, plausible)
        line_time = round_trip - 2 * _LONGEST_DELAY
        most_rate = exchange_size / line_time if line_time > 0 else math.inf
        self.rate = min(self.rate, most_rate)
        self.turn.start(min(self.rate, exchange_size / seconds), most_rate)
        self._latency = max(0.0, round_trip - exchange_size / self._stated_rate)
        low, high = _NEAR_STATED
        near_stated = low * self._stated_rate < self.rate < high * self._stated_rate
        self._growth = _GROWTH_NEAR_STATED if near_stated else _STARTUP_GROWTH
        if (near_stated and most_rate >= self._stated_rate) or self.bare_wire:
            self._take_stated_rate()
        if self.bare_wire:
            self.turn.on_proven(self.rate)
        # The answer to that HELLO goes first, and data behind it could overflow a small buffer.
        answered_at = (
            now + (answers and not self._datagrams) * (exchange_size / 2 + _PAUSE_BYTES) / self.rate
        )
        self.ready_at = min(self.ready_at, answered_at) if again else answered_at
        self._update_flight_time()

    def _take_stated_rate(self) -> None:
        if self._stated_rate < math.inf:
            self.rate, self._growth = max(self.rate, self._stated_rate), _GROWTH_NEAR_STATED

    def save(self) -> None:
        """The duplex policy starts, or changes."""
        self._saved_rate, self._in_turn = self.rate, False

    def roll_back(self) -> None:
        """Forget what has been lost since it was saved."""
        self.rate, self._trial, self._round_start = self._saved_rate, None, self._latest
        self._usual_loss, self._depth = UsualLoss(), 1.0
        self._span_start = None

    def _update_flight_time(self) -> None:
        trip = self.round_trip
        self._flight_time = max(_WINDOW_GAIN * (trip.least + self._target_queue), trip.smoothed)

    def on_write(self, size: int, now: float) -> None:
        self._charge(size, now)
        self.sent_by, self._unpaced = self.ready_at, 0

    def _charge(self, size: int, now: float) -> None:
        # Time lost to a late timer is made up, but an idle line earns no long burst.
        slack = _PACKET_SLACK if self._packet_size else _STREAM_SLACK * self._depth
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
        if not (self._heard_idle_junk or self.has_queue or self._depth < 1):
            self._take_stated_rate()
            self.turn.on_proven(self.rate)
        self._heard_idle_junk = True

    def on_idle(self) -> None:
        """There was room to send and nothing to put in it."""
        self._idled = True

    def on_resume(self, total: int, now: float) -> None:
        """Sending starts on an empty line: measure from here, not from before the pause."""
        self._in_turn = False
        if self._round_start and self._round_began < now - self.round_trip.smoothed / _PAUSE:
            self._measure_from(total, now)

    def on_turn(self, total: int, now: float) -> None:
        """A turn starts on a half-duplex line. It is a round by itself."""
        self._in_turn, self._trial, self.ready_at = True, None, now
        self._measure_from(total, now)

    def on_turn_unanswered(self, goes_on: bool) -> None:
        self.rate = self.turn.on_unanswered(self.rate, goes_on)

    def plan_turn(self, seconds: float) -> float:
        """Set the rate for a turn of at most so long, and return its bytes."""
        self.rate = self.turn.first_rate(self.rate)
        return self.turn_bytes(seconds)

    def turn_bytes(self, seconds: float) -> float:
        return self.turn.most_bytes(self.turn.first_rate(self.rate), seconds, self._target_queue)

    def _measure_from(self, total: int, now: float) -> None:
        if latest := self._latest:
            heard = latest.heard + total - latest.total
            self._round_start = Mark(latest.number, total, heard, now + self._delay.least)
            self._idled = False

    def on_silence(self, in_flight: int) -> None:
        """Nothing at all came back in time. That is our doing only if much was sent."""
        if in_flight >= self._first_flight / 2:
            self.rate, self._growth = max(MIN_RATE, self.rate / 2), _GROWTH_AFTER_SILENCE
            self._update_flight_time()

    def on_arrival(self, sent: Sent, ack: Ack, now: float) -> None:
        self.round_trip.add(now - sent.at)
        self._proven_bytes = sent.total + sent.untimed
        # A frame that is shorter than a piece arrives sooner, which is no sign of a shorter queue.
        if self._packet_size:
            head_start = max(0, self._packet_size - sent.size) / self._stated_rate
        else:
            head_start = max(0, LEAST_PIECE - sent.size) / self.rate
        # A packet arrives whole, whichever of its bytes is timed.
        rest = sent.untimed if self._packet_size else 0
        total, heard = sent.total + rest, ack.heard + rest
        if latest := self._latest:
            heard = nearest(heard, latest.heard + total - latest.total, HEARD_BITS)
        arrival = self._delay.add(sent.timed_at - head_start, ack.stamp)
        self._latest = Mark(sent.number, total, heard, arrival)
        self._timed_a_probe = sent.end == sent.start
        if not latest and self._timed_a_probe and sent.total > self._first_flight:
            self.rate = max(min(self.rate, self.turn.sure_rate), self.rate / 2)  # no data has come
        rate = self.rate
        span_rate = self._look_at_span(self._latest, ack.report)
        if not self._trial or sent.timed_at > self._trial.began:
            self._advance_round(self._latest, sent.timed_at, ack.report, now)
        if self._in_turn and span_rate < rate:
            self.rate = min(self.rate, max(span_rate, self.turn.sure_rate))
        self._update_flight_time()

    def _look_at_span(self, end: Mark, report: int) -> float:
        start, self._span_start = self._span_start, end
        self.saw_gap = False
        if not start or self._stated_rate == math.inf or end.total <= start.total:
            return self.rate
        span = Round.between(start, end, Report.unpack(report).slips, math.inf, drops_bytes=True)
        self.saw_gap = span.has_gap and not self.bare_wire
        return self.turn.on_span(span, self.rate, self._delay.latest_queue)

    def _advance_round(self, latest: Mark, sent_at: float, report: int, now: float) -> None:
        """A round ends with the first packet that was sent after it began."""
        # A frame that is timed at its start only marks the place where sending resumed.
        if self._round_start and latest.total - self._round_start.total > RATELESS_STAMP_PLACE:
            overshot = self._starting_up and self._queue > self._target_queue
            if sent_at < self._round_began + _SHORTEST_ROUND and not overshot:
                return
            ended = self._round_between(self._round_start, latest, Report.unpack(report).slips)
            if self._trial and self._trial.is_undecided(ended, stream=not self._packet_size):
                return
            rate = self.rate
            self._end_round(ended, now)
            self._earlier_rate = rate
            if self._trial:  # it has just begun, and its round starts with its first packet
                self._round_start = None
                return
            self._renew_least_delay(now)
        self._round_start, self._round_began, self._idled = latest, now, False
        self._delay.start_round()

    def _round_between(self, start: Mark, end: Mark, slips: float) -> Round:
        if self._packet_size:
            return Round.between(start, end, slips, math.inf, drops_bytes=False)
        at_once = _STREAM_LOSS if self._depth == 1 else _OVERFLOW_LOSS
        return Round.between(start, end, slips, at_once, self._drops_bytes or self.bare_wire)

    def _end_round(self, ended: Round, now: float) -> None:
        if self._trial:
            self._end_trial(self._trial, ended)
            return
        if self._idled and ended.sent < self._first_flight / 2:
            return  # a trickle fills no queue, so its losses and delays are not its doing
        if self._in_turn:
            queue = self._delay.latest_queue
            self.rate = self.turn.on_turn(ended, self.rate, queue, self._target_queue / _EMPTY)
            self._growth = _CRUISE_GROWTH
            return
        fastest = max(self.rate, self._earlier_rate if self._earlier_rate < math.inf else 0)
        self.turn.on_proven(min(ended.heard / ended.seconds, fastest))
        if self._outran_modem(ended, fastest):
            self._on_overflow(self._growth)
            self.rate = self._proven_rate = min(self.rate, self.turn.sure_rate)
            return
        self._usual_loss.add_round(ended.packets, ended.loss)
        self._room = max(
            _ROOM_DECAY * self._room, self._delay.queue - _JITTERS * self._delay.jitter
        )
        had_room = self._datagrams and self._delay.longest_queue < _ROOMY * self._room
        if self._usual_loss.exceeded and not had_room:
            self._start_trial(ended, now)
            return
        if self._usual_loss.exceeded:
            self._usual_loss.add_trial(ended.packets, ended.loss)
        self._steer(ended)

    def _outran_modem(self, ended: Round, rate: float) -> bool:
        """A serial line has one rate, so a loss above what it has carried needs no trial."""
        excess = 1 - self.turn.sure_rate / rate
        if self._stated_rate == math.inf or self.bare_wire or ended.loss <= 0:
            return False
        was_full = self._delay.latest_queue > LEAST_QUEUE or self._timed_a_probe
        return excess > _LEAST_EXCESS and was_full and ended.missing > excess / _LOOSELY

    def _on_overflow(self, growth: float) -> None:
        cut = _SHARED_DEPTH_CUT if self._datagrams else _DEPTH_CUT
        self._depth = max(_LEAST_DEPTH, cut * self._depth)
        self._growth = max(_CRUISE_GROWTH, growth / _GROWTH_SETBACK)

    def _steer(self, ended: Round) -> None:
        drain, queue, target = ended.sent / ended.seconds, self._queue, self._target_queue
        self._depth = min(1.0, self._depth * _DEPTH_RECOVERY)
        if not ended.loss:
            self._proven_rate = max(self._proven_rate, min(drain, self.rate))
        horizon = _ROUNDS_TO_CORRECT * max(ended.seconds, self.round_trip.smoothed)
        correction = min(_MOST_CORRECTION, max(_LEAST_CORRECTION, (target - queue) / horizon))
        steady = min(drain * (1 + correction), _STARTUP_CEILING * self.rate)  # a sample may be wild
        if self._depth < 1 and not self._packet_size:
            # Past what is proven, add no more than a small buffer can take before it shows.
            proven = max(min(drain, ended.heard / ended.seconds, self.rate), self._proven_rate)
            most = proven * (1 + target / horizon)
            steady = min(steady, most)
        else:
            most = math.inf
        if self.turn.gap_rate and drain > _RADIO_SHARE * _TRIAL_SHARE * self.turn.sure_rate:
            steady = max(steady, _RADIO_SHARE * self.turn.sure_rate)
        if queue < target / _EMPTY:
            ceiling = drain * (_STARTUP_CEILING if self._starting_up else _CRUISE_CEILING)
            if self._idled:  # then nothing suggests that the line is faster than its port
                ceiling = min(ceiling, self._stated_rate)
            self.rate = max(self.rate, steady, min(self.rate * (1 + self._growth), ceiling, most))
            self._growth = min(_STARTUP_GROWTH, _SPEED_UP * self._growth)
        elif not self._idled or queue > _LONG_QUEUE * target:
            telling = ended.loss > 0 or ended.sent >= _TELLING_QUEUES * target * self.rate
            if queue < target and not telling:
                steady = max(steady, self.rate)  # so few bytes may have met an older queue
            if queue < target:
                steady = max(steady, ended.sent / self._unpaused_seconds(ended))
            self.rate, self._growth = max(MIN_RATE, steady), _CRUISE_GROWTH

    def _start_trial(self, ended: Round, now: float) -> None:
        if self._starting_up and self._delay.latest_queue > _LONG_QUEUE * self._target_queue:
            self.rate = min(self.rate, ended.sent / ended.seconds)  # whatever caused the loss
        # The round may hold pauses. Without them it would have taken this long, or a little more.
        unpaused = self._unpaused_seconds(ended)
        if self._starting_up and not (self._idled and self._packet_size):
            seconds, self._proven_rate = ended.seconds, _TRIAL_SHARE * ended.heard / unpaused
        else:
            seconds = min(ended.seconds, unpaused)
        heard_rate = min(self.rate, max(ended.heard / seconds, self.rate / _DEEPEST_CUT))
        if self._stated_rate < math.inf:
            heard_rate = max(heard_rate, min(self.rate, self.turn.sure_rate))
        if not self._starting_up:
            self._proven_rate = min(
                self._proven_rate, max(heard_rate, _TRIAL_SHARE * self._proven_rate)
            )
        self._trial = Trial(now, self.rate, heard_rate, ended, self._growth)
        self.rate, self._growth = max(MIN_RATE, _TRIAL_SHARE * heard_rate), _CRUISE_GROWTH

    def _unpaused_seconds(self, ended: Round) -> float:
        """A line that took longer would have a longer queue, so the sender was held back."""
        return ended.sent / min(self.rate, self._earlier_rate) + self._delay.latest_queue

    def _end_trial(self, trial: Trial, ended: Round) -> None:
        self._trial = None
        self._usual_loss.add_trial(ended.packets, ended.loss)
        usual = self._usual_loss.share
        arriving = 1 - min(usual, _MOST_LOSS_MADE_UP if self._packet_size else _STREAM_LOSS_MADE_UP)
        self.rate = max(MIN_RATE, min(trial.rate, trial.heard_rate / arriving))
        self._growth = trial.growth
        if not self._packet_size and not trial.stopped_drops(ended):
            self._drops_bytes = True
        elif trial.stopped_loss(max(ended.loss, usual)):
            self._on_overflow(trial.growth)

    def _renew_least_delay(self, now: float) -> None:
        """Now and then, let an old minimum go, and drain the queue to see a new one."""
        target = self._target_queue
        if self._packet_size:
            epoch = min(_LONGEST_EPOCH, max(_SHORTEST_EPOCH, _TARGETS_IN_AN_EPOCH * target))
            pause = min(_PACKET_PAUSE * target, _LONGEST_PAUSE)
        else:
            epoch, pause = _LONGEST_EPOCH, _STREAM_PAUSE * min(self._delay.queue, target)
        if now > self._epoch_began + epoch:
            if not self._idled and self._epoch_began > -math.inf:
                self.ready_at = max(self.ready_at, now) + pause
            self._delay.start_epoch()
            self._epoch_began = now
