"""The rate controller keeps a short queue at the bottleneck while an end sends freely.

Too low a rate wastes the line, and too high a rate overflows a buffer. The controller acts once a
round. If the queue is empty, it raises the rate. Otherwise it uses the drain rate, corrected
towards the target queue.

Missing bytes may have overflowed a buffer, or the line may just have lost them. So an unusual loss
starts a trial, which is one round below the rate that was getting through. If that cures the loss,
a queue was overflowing, and the target shrinks to fit it. If not, the loss is the path's own, and
it becomes the usual loss.
"""

import math

from hamnet.link._trace import Decision, Trace
from hamnet.link.path import JITTERS, Mark, Path, Round, Trial, UsualLoss
from hamnet.link.rate._turn_rate import LEAST_BACKLOG, LEAST_QUEUE, MIN_RATE, TurnRate

# Growth is the share by which a round with an empty queue raises the rate. It triples each time,
# much as CUBIC's probing speeds up. A steady line is thus barely disturbed, and a freed one is soon
# filled.
_STARTUP_GROWTH = 1.0
_CRUISE_GROWTH = 1 / 256
_GROWTH_FACTOR = 3
_GROWTH_NEAR_STATED = _STARTUP_GROWTH / _GROWTH_FACTOR**3  # This is three rounds short of start-up.
_GROWTH_AFTER_SILENCE = 0.25  # This is two rounds short of start-up.
_GROWTH_SETBACK = _GROWTH_FACTOR**2  # An overflow undoes two rounds of speeding up.
# Growth stops at these multiples of the drain rate. They are BBR's gains, rounded.
_STARTUP_DRAIN_GAIN = 3
_CRUISE_DRAIN_GAIN = 2
_MAX_RISE_PER_ROUND = 3  # No round raises the rate by more than this factor.

# These constants correct the rate towards the target queue.
_EMPTY_QUEUE_DIVISOR = 3  # A queue below the target divided by this counts as empty.
# A correction shows a round late, so a full correction in each round would oscillate.
_ROUNDS_TO_CORRECT = 2
_MIN_CORRECTION = -0.5  # A correction at most halves the rate, as TCP does.
_MAX_CORRECTION = 0.25  # A correction probes upwards by at most this share, as BBR does.
# A short queue shows a slower line only if the round sent this many target queues of bytes.
_CONCLUSIVE_ROUND_TARGETS = 2
# A queue of over this many targets is acted on even if the writer idled in the round.
_LONG_QUEUE_TARGETS = 2

# These constants tell an overflow from the path's own loss.
# A trial runs at this share of the rate that was getting through, so that an overflow must stop.
_TRIAL_SHARE = 0.85
_PROVEN_RATE_CUT = 0.85  # The start of a trial lowers the proven rate by at most this factor.
# A loss is blamed on the rate without a trial only if more than this share of the rate is above the
# confirmed rate.
_MIN_EXCESS_SHARE = 0.03
# An overflow loses about that excess share of the bytes. The loss may be smaller by this factor.
_EXCESS_LOSS_TOLERANCE = 4
_MAX_CUT_FACTOR = 4  # One round's losses lower the heard rate by at most this factor.
# A burst of loss in a shorter round counts as if it were among this many packets.
_BURST_ROUND_PACKETS = 24
# A burst takes at least this share of its round. A queue that other flows keep full drops fewer
# packets.
_BURST_SHARE = 0.3
# A lossy path loses over this share of packets, which is more than such a queue usually drops.
_LOSSY_PATH_SHARE = 0.05
# A loss of datagrams needs no trial while the queue is under this share of its recent longest.
_ROOMY_QUEUE_SHARE = 0.8
_LONGEST_QUEUE_DECAY = 0.999  # That longest queue decays by this factor in each round.
# After a trial, the rate makes up for the usual loss, up to these shares. The share for a byte
# stream is lower, because a frame that is hit there loses only a part.
_MAX_PACKET_LOSS_MADE_UP = 0.9
_MAX_STREAM_LOSS_MADE_UP = 0.15
_BYTES_PER_HIT = 128  # On a byte stream, this many missing bytes count as one frame that was hit.
_BYTES_PER_HIT_AFTER_OVERFLOW = 8  # This applies instead once a buffer has overflowed.


class RateController:
    """This class chooses the sending rate from the rounds that the pacer measures.

    `rate` is in line bytes a second. While the ends take turns, `turn` chooses it instead.
    """

    def __init__(self, path: Path, turn: TurnRate, rate: float, trace: Trace) -> None:
        self._path, self._turn, self._trace = path, turn, trace
        self.rate = self._saved_rate = rate
        self.trial: Trial | None = None
        self._earlier_rate = math.inf  # The packets of this round were sent at this rate.
        self._growth = _STARTUP_GROWTH
        self._usual_loss = UsualLoss()
        self._longest_queue = 0.0  # The path has lately held a queue this long.
        self._proven_rate = 0.0  # This is the highest rate that got through with no loss.
        # This is true of a stream that drops bytes however slowly it is fed.
        self._drops_bytes = False

    @property
    def starting_up(self) -> bool:
        return self._growth == _STARTUP_GROWTH

    @property
    def target_queue(self) -> float:
        return self._path.target_queue(self.rate)

    @property
    def least_queue(self) -> float:
        """A queue shorter than this many seconds counts as empty."""
        return self.target_queue / _EMPTY_QUEUE_DIVISOR

    @property
    def has_overshot(self) -> bool:
        return self.starting_up and self._path.delay.queue > self.target_queue

    @property
    def _least_full_queue(self) -> float:
        """No serial line's buffer is full with a queue shorter than this many seconds."""
        return max(LEAST_QUEUE, max(LEAST_BACKLOG, self._path.radio_packet / 2) / self.rate)

    def start(self, rate: float, cause: str, *, near_stated: bool) -> None:
        self.set_rate(rate, cause)
        self._growth = _GROWTH_NEAR_STATED if near_stated else _STARTUP_GROWTH

    def take_stated_rate(self, cause: str) -> None:
        if self._path.is_serial:
            self.start(max(self.rate, self._path.stated_rate), cause, near_stated=True)

    def set_rate(self, rate: float, cause: str) -> None:
        """Every change of the rate passes through here."""
        self.rate = rate
        self._trace.record(Decision.RATE, rate, cause)

    def save(self) -> None:
        self._saved_rate = self.rate

    def roll_back(self) -> None:
        self.set_rate(self._saved_rate, "the recent losses were collisions")
        self.trial, self._usual_loss = None, UsualLoss()

    def on_silence(self) -> None:
        self.set_rate(max(MIN_RATE, self.rate / 2), "a flight and a probe drew no answer")
        self._growth = _GROWTH_AFTER_SILENCE

    def on_turn(self) -> None:
        self.trial = None

    def round_between(self, start: Mark, end: Mark, slips: float) -> Round:
        if self._path.packet_size:
            return Round.between(start, end, slips, math.inf, drops_bytes=False)
        at_once = _BYTES_PER_HIT if self._path.depth == 1 else _BYTES_PER_HIT_AFTER_OVERFLOW
        drops_bytes = self._drops_bytes or self._path.bare_wire
        return Round.between(start, end, slips, at_once, drops_bytes=drops_bytes)

    def skip_round(self) -> None:
        self._earlier_rate = self.rate

    def end_turn(self, ended: Round) -> None:
        queue, self._earlier_rate = self._path.delay.latest_queue, self.rate
        self.set_rate(*self._turn.on_turn(ended, self.rate, queue, self.least_queue))
        self._growth = _CRUISE_GROWTH

    def end_round(self, ended: Round, now: float, *, idled: bool, stalled: bool) -> None:
        """Set the rate for the next round.

        `idled` says that the writer ran out of data in this round. `stalled` says that the round's
        last packet was a probe.
        """
        rate = self.rate
        if self.trial:
            self._end_trial(self.trial, ended)
        elif self._has_outrun_modem(ended, stalled=stalled):
            self._on_overflow(self._growth)
            self._proven_rate = min(rate, self._turn.confirmed_rate)
            self.set_rate(self._proven_rate, "a buffer overflowed above the confirmed rate")
        elif self._has_unusual_loss(ended, stalled=stalled):
            self._start_trial(ended, now, idled=idled)
        else:
            self._adjust_rate(ended, idled=idled)
        self._earlier_rate = rate

    def _has_outrun_modem(self, ended: Round, *, stalled: bool) -> bool:
        """Return whether a serial line lost bytes because it was fed above its confirmed rate.

        A serial line has one fixed rate, so such a loss needs no trial.
        """
        path = self._path
        rate = max(self.rate, self._earlier_rate if self._earlier_rate < math.inf else 0)
        self._turn.on_proven(min(ended.heard / ended.seconds, rate))
        if not path.is_serial or path.bare_wire or ended.loss <= 0:
            return False
        excess = 1 - self._turn.confirmed_rate / rate
        was_full = path.delay.latest_queue > self._least_full_queue
        return (
            excess > _MIN_EXCESS_SHARE
            and (was_full or stalled)
            and ended.missing > excess / _EXCESS_LOSS_TOLERANCE
        )

    def _has_unusual_loss(self, ended: Round, *, stalled: bool) -> bool:
        delay = self._path.delay
        self._usual_loss.add_round(ended.packets, ended.loss)
        self._longest_queue = max(
            _LONGEST_QUEUE_DECAY * self._longest_queue, delay.queue - JITTERS * delay.jitter
        )
        had_room = (
            self._path.datagrams and delay.longest_queue < _ROOMY_QUEUE_SHARE * self._longest_queue
        )
        if self._path.is_serial and ended.has_gap and not stalled:
            had_room = delay.queue < self._least_full_queue / 2
        if self._usual_loss.exceeded and had_room:
            self._usual_loss.add_trial(ended.packets, ended.loss)
        return self._usual_loss.exceeded

    def _on_overflow(self, growth: float) -> None:
        self._path.on_overflow()
        self._growth = max(_CRUISE_GROWTH, growth / _GROWTH_SETBACK)

    def _adjust_rate(self, ended: Round, *, idled: bool) -> None:
        path, drain = self._path, ended.sent / ended.seconds
        queue, target = path.delay.queue, self.target_queue
        path.on_good_round(is_lossy=self._usual_loss.share > _LOSSY_PATH_SHARE)
        if not ended.loss:
            self._proven_rate = max(self._proven_rate, min(drain, self.rate))
        horizon = _ROUNDS_TO_CORRECT * max(ended.seconds, path.round_trip.smoothed)
        correction = min(_MAX_CORRECTION, max(_MIN_CORRECTION, (target - queue) / horizon))
        most = _MAX_RISE_PER_ROUND * self.rate  # One sample of the drain rate may be far too high.
        # A busy peer that reads in bunches can make a serial line seem faster than its port.
        if path.is_serial and not self.starting_up:
            most = min(most, max(path.stated_rate, self.rate * (1 + _MAX_CORRECTION)))
        if path.depth < 1 and not path.packet_size:
            # Exceed the proven rate only by what a small buffer can take before the queue shows.
            proven = max(min(drain, ended.heard / ended.seconds, self.rate), self._proven_rate)
            most = min(most, proven * (1 + target / horizon))
        steady = min(drain * (1 + correction), most)
        if queue < target / _EMPTY_QUEUE_DIVISOR:
            ceiling = drain * (_STARTUP_DRAIN_GAIN if self.starting_up else _CRUISE_DRAIN_GAIN)
            if idled:  # An idle round gives no sign that the line is faster than its port.
                ceiling = min(ceiling, path.stated_rate)
            faster = min(self.rate * (1 + self._growth), ceiling)
            self.set_rate(max(self.rate, steady, min(faster, most)), "the queue is empty")
            self._growth = min(_STARTUP_GROWTH, _GROWTH_FACTOR * self._growth)
        elif not idled or queue > _LONG_QUEUE_TARGETS * target:
            is_conclusive = (
                ended.loss > 0 or ended.sent >= _CONCLUSIVE_ROUND_TARGETS * target * self.rate
            )
            if queue < target and not is_conclusive:
                # So few bytes may have met a queue that an earlier round left.
                steady = max(steady, self.rate)
            self.set_rate(max(MIN_RATE, steady), self._queue_as_cause(queue, target))
            self._growth = _CRUISE_GROWTH

    def _queue_as_cause(self, queue: float, target: float) -> str:
        if not self._trace.is_on:
            return ""
        return f"the one-way delay shows a queue of {queue:.3f} s, and the target is {target:.3f} s"

    def _start_trial(self, ended: Round, now: float, *, idled: bool) -> None:
        # The round may hold pauses. Without them it would have taken this long, or a little more.
        unpaused = ended.sent / min(self.rate, self._earlier_rate) + self._path.delay.latest_queue
        if self.starting_up and not (idled and self._path.packet_size):
            seconds, self._proven_rate = ended.seconds, _TRIAL_SHARE * ended.heard / unpaused
        else:
            seconds = min(ended.seconds, unpaused)
        heard_rate = min(self.rate, max(ended.heard / seconds, self.rate / _MAX_CUT_FACTOR))
        if is_burst := self._met_burst(ended):
            ended = ended._replace(loss=ended.loss * ended.packets / _BURST_ROUND_PACKETS)
            heard_rate = max(heard_rate, self.rate * (1 - ended.loss))
        if self._path.is_serial:
            heard_rate = max(heard_rate, min(self.rate, self._turn.confirmed_rate))
        if not self.starting_up:
            self._proven_rate = min(
                self._proven_rate, max(heard_rate, _PROVEN_RATE_CUT * self._proven_rate)
            )
        self.trial = Trial(now, self.rate, heard_rate, ended, self._growth, is_burst)
        cause = "more bytes than usual are missing, so a trial tests for an overflow"
        self.set_rate(max(MIN_RATE, _TRIAL_SHARE * heard_rate), cause)
        self._growth = _CRUISE_GROWTH

    def _met_burst(self, ended: Round) -> bool:
        """Return whether a short round lost more datagrams than its excess rate explains.

        One burst can take most of a slow flow's round. It must not also cost the flow its share of
        the path.
        """
        if not self._path.datagrams or ended.packets >= _BURST_ROUND_PACKETS:
            return False
        excess = max(0.0, 1 - self._proven_rate / self.rate) if self._proven_rate else 0.0
        return ended.loss >= _BURST_SHARE and (ended.loss - excess) * ended.packets > 1

    def _end_trial(self, trial: Trial, ended: Round) -> None:
        self.trial = None
        self._usual_loss.add_trial(ended.packets, ended.loss)
        usual = self._usual_loss.share
        arriving = 1 - min(
            usual, _MAX_PACKET_LOSS_MADE_UP if self._path.packet_size else _MAX_STREAM_LOSS_MADE_UP
        )
        self._growth, cause = trial.growth, "the trial shows that the loss is the line's own"
        if not self._path.packet_size and not trial.stopped_drops(ended):
            self._drops_bytes = True
        elif trial.stopped_loss(max(ended.loss, usual)) and not trial.is_burst:
            self._on_overflow(trial.growth)
            cause = "the trial shows that a buffer overflowed"
        self.set_rate(max(MIN_RATE, min(trial.rate, trial.heard_rate / arriving)), cause)
