"""The rate while an end sends freely: enough to keep a short queue at the bottleneck, and no more.

Once a round, an empty queue raises the rate, and otherwise it is set to the drain rate, corrected
towards the target queue.

More missing bytes than usual start a trial: one round below the rate that was getting through.
If that cures the loss, a queue was overflowing, and the target shrinks to fit it. If not, the loss
is the path's own, and becomes the usual.
"""

import math

from hamnet.link._trace import Decision, Trace
from hamnet.link.path import JITTERS, Mark, Path, Round, Trial, UsualLoss
from hamnet.link.rate._turn_rate import LEAST_BACKLOG, LEAST_QUEUE, MIN_RATE, TurnRate

# Growth is the share by which a round with an empty queue raises the rate. It triples each time,
# as CUBIC's probing speeds up, so a steady line is barely disturbed and a freed one soon filled.
_STARTUP_GROWTH = 1.0
_CRUISE_GROWTH = 1 / 256
_SPEED_UP = 3
_GROWTH_NEAR_STATED = _STARTUP_GROWTH / _SPEED_UP**3  # three rounds short of start-up
_GROWTH_AFTER_SILENCE = 0.25  # two rounds short of it
_GROWTH_SETBACK = _SPEED_UP**2  # an overflow takes two rounds of speeding up away
_STARTUP_CEILING, _CRUISE_CEILING = 3, 2  # times the drain rate: BBR's gains, rounded

# These correct the rate.
_EMPTY = 3  # a queue below one part in this many of the target counts as empty
_ROUNDS_TO_CORRECT = 2  # a correction shows a round late, so a full one each round would oscillate
_LEAST_CORRECTION, _MOST_CORRECTION = -0.5, 0.25  # halve as TCP does, and probe as BBR does
_TELLING_QUEUES = 2  # targets: a round that sent less cannot show a slower line by a short queue
_LONG_QUEUE = 2  # targets: this much is acted on even in a round that measured no rate

# Trials.
_TRIAL_SHARE = 0.85  # of the rate that was getting through, so that an overflow must stop
_LEAST_EXCESS, _LOOSELY = 0.03, 4  # of the rate; the bytes lost are about that share
_DEEPEST_CUT = 4  # one round's losses cut the rate by no more than this factor
_TELLING_PACKETS = 24  # a burst in a shorter round counts as if it were among so many
_BURST_SHARE = 0.3  # of that round; a queue that others keep full drops fewer
_LOSSY = 0.05  # of the packets, which is more than such a queue usually drops
_ROOMY, _ROOM_DECAY = 0.8, 0.999  # a loss under this share of the longest queue needs no trial
_MOST_LOSS_MADE_UP, _STREAM_LOSS_MADE_UP = 0.9, 0.15  # a stream's frame that is hit loses a part
_STREAM_LOSS = 128  # a stream loses parts of frames, and so many bytes count as one frame hit
_OVERFLOW_LOSS = 8  # or so many, behind a buffer that has overflowed before


class RateController:
    """`rate` is in line bytes a second. While ends take turns, `turn` chooses it instead."""

    def __init__(self, path: Path, turn: TurnRate, rate: float, trace: Trace) -> None:
        self._path, self._turn, self._trace = path, turn, trace
        self.rate = rate
        self.trial: Trial | None = None
        self._earlier_rate = math.inf  # at which the packets of this round were sent
        self._growth = _STARTUP_GROWTH
        self._usual_loss = UsualLoss()
        self._room = 0.0  # the longest queue of late, which the path must therefore hold
        self._proven_rate = 0.0  # the most that got through with no loss
        self._drops_bytes = False  # a stream does, however slowly it is fed

    @property
    def starting_up(self) -> bool:
        return self._growth == _STARTUP_GROWTH

    @property
    def target_queue(self) -> float:
        return self._path.target_queue(self.rate)

    @property
    def least_queue(self) -> float:
        """A shorter one counts as empty."""
        return self.target_queue / _EMPTY

    @property
    def has_overshot(self) -> bool:
        return self.starting_up and self._path.delay.queue > self.target_queue

    @property
    def _least_full_queue(self) -> float:
        """With less ahead of a packet, no serial line's buffer can have been full."""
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

    def on_silence(self) -> None:
        self.set_rate(max(MIN_RATE, self.rate / 2), "a flight and a probe drew no answer")
        self._growth = _GROWTH_AFTER_SILENCE

    def on_turn(self) -> None:
        self.trial = None

    def round_between(self, start: Mark, end: Mark, slips: float) -> Round:
        if self._path.packet_size:
            return Round.between(start, end, slips, math.inf, drops_bytes=False)
        at_once = _STREAM_LOSS if self._path.depth == 1 else _OVERFLOW_LOSS
        return Round.between(start, end, slips, at_once, self._drops_bytes or self._path.bare_wire)

    def skip_round(self) -> None:
        self._earlier_rate = self.rate

    def end_turn(self, ended: Round) -> None:
        queue, self._earlier_rate = self._path.delay.latest_queue, self.rate
        self.set_rate(*self._turn.on_turn(ended, self.rate, queue, self.least_queue))
        self._growth = _CRUISE_GROWTH

    def end_round(self, ended: Round, idled: bool, stalled: bool, now: float) -> None:
        """The writer may have `idled` in it. If it `stalled`, its last packet is a probe."""
        rate = self.rate
        if self.trial:
            self._end_trial(self.trial, ended)
        elif self._has_outrun_modem(ended, stalled):
            self._on_overflow(self._growth)
            self._proven_rate = min(rate, self._turn.confirmed_rate)
            self.set_rate(self._proven_rate, "a buffer overflowed above the confirmed rate")
        elif self._has_unusual_loss(ended, stalled):
            self._start_trial(ended, idled, now)
        else:
            self._steer(ended, idled)
        self._earlier_rate = rate

    def _has_outrun_modem(self, ended: Round, stalled: bool) -> bool:
        """A serial line has one rate, so a loss above what it has carried needs no trial."""
        path = self._path
        rate = max(self.rate, self._earlier_rate if self._earlier_rate < math.inf else 0)
        self._turn.on_proven(min(ended.heard / ended.seconds, rate))
        if not path.is_serial or path.bare_wire or ended.loss <= 0:
            return False
        excess = 1 - self._turn.confirmed_rate / rate
        was_full = path.delay.latest_queue > self._least_full_queue
        return (
            excess > _LEAST_EXCESS and (was_full or stalled) and ended.missing > excess / _LOOSELY
        )

    def _has_unusual_loss(self, ended: Round, stalled: bool) -> bool:
        delay = self._path.delay
        self._usual_loss.add_round(ended.packets, ended.loss)
        self._room = max(_ROOM_DECAY * self._room, delay.queue - JITTERS * delay.jitter)
        had_room = self._path.datagrams and delay.longest_queue < _ROOMY * self._room
        if self._path.is_serial and ended.has_gap and not stalled:
            had_room = delay.queue < self._least_full_queue / 2
        if self._usual_loss.exceeded and had_room:
            self._usual_loss.add_trial(ended.packets, ended.loss)
        return self._usual_loss.exceeded

    def _on_overflow(self, growth: float) -> None:
        self._path.on_overflow()
        self._growth = max(_CRUISE_GROWTH, growth / _GROWTH_SETBACK)

    def _steer(self, ended: Round, idled: bool) -> None:
        path, drain = self._path, ended.sent / ended.seconds
        queue, target = path.delay.queue, self.target_queue
        path.on_good_round(is_lossy=self._usual_loss.share > _LOSSY)
        if not ended.loss:
            self._proven_rate = max(self._proven_rate, min(drain, self.rate))
        horizon = _ROUNDS_TO_CORRECT * max(ended.seconds, path.round_trip.smoothed)
        correction = min(_MOST_CORRECTION, max(_LEAST_CORRECTION, (target - queue) / horizon))
        most = _STARTUP_CEILING * self.rate  # a sample may be wild
        if path.is_serial and not self.starting_up:  # as when a busy peer reads in bunches
            most = min(most, max(path.stated_rate, self.rate * (1 + _MOST_CORRECTION)))
        if path.depth < 1 and not path.packet_size:
            # Past what is proven, add no more than a small buffer can take before it shows.
            proven = max(min(drain, ended.heard / ended.seconds, self.rate), self._proven_rate)
            most = min(most, proven * (1 + target / horizon))
        steady = min(drain * (1 + correction), most)
        if queue < target / _EMPTY:
            ceiling = drain * (_STARTUP_CEILING if self.starting_up else _CRUISE_CEILING)
            if idled:  # then nothing suggests that the line is faster than its port
                ceiling = min(ceiling, path.stated_rate)
            faster = min(self.rate * (1 + self._growth), ceiling)
            self.set_rate(max(self.rate, steady, min(faster, most)), "the queue is empty")
            self._growth = min(_STARTUP_GROWTH, _SPEED_UP * self._growth)
        elif not idled or queue > _LONG_QUEUE * target:
            telling = ended.loss > 0 or ended.sent >= _TELLING_QUEUES * target * self.rate
            if queue < target and not telling:
                steady = max(steady, self.rate)  # so few bytes may have met an older queue
            self.set_rate(max(MIN_RATE, steady), self._queue_as_cause(queue, target))
            self._growth = _CRUISE_GROWTH

    def _queue_as_cause(self, queue: float, target: float) -> str:
        if not self._trace.is_on:
            return ""
        return f"the one-way delay shows a queue of {queue:.3f} s, and the target is {target:.3f} s"

    def _start_trial(self, ended: Round, idled: bool, now: float) -> None:
        # The round may hold pauses. Without them it would have taken this long, or a little more.
        unpaused = ended.sent / min(self.rate, self._earlier_rate) + self._path.delay.latest_queue
        if self.starting_up and not (idled and self._path.packet_size):
            seconds, self._proven_rate = ended.seconds, _TRIAL_SHARE * ended.heard / unpaused
        else:
            seconds = min(ended.seconds, unpaused)
        heard_rate = min(self.rate, max(ended.heard / seconds, self.rate / _DEEPEST_CUT))
        if is_burst := self._met_burst(ended):
            ended = ended._replace(loss=ended.loss * ended.packets / _TELLING_PACKETS)
            heard_rate = max(heard_rate, self.rate * (1 - ended.loss))
        if self._path.is_serial:
            heard_rate = max(heard_rate, min(self.rate, self._turn.confirmed_rate))
        if not self.starting_up:
            self._proven_rate = min(
                self._proven_rate, max(heard_rate, _TRIAL_SHARE * self._proven_rate)
            )
        self.trial = Trial(now, self.rate, heard_rate, ended, self._growth, is_burst)
        cause = "more bytes than usual are missing, so a trial tests for an overflow"
        self.set_rate(max(MIN_RATE, _TRIAL_SHARE * heard_rate), cause)
        self._growth = _CRUISE_GROWTH

    def _met_burst(self, ended: Round) -> bool:
        """Whether a short round lost more datagrams than its own haste explains.

        One burst can take most of a slow flow's round, and must not take its share too.
        """
        if not self._path.datagrams or ended.packets >= _TELLING_PACKETS:
            return False
        excess = max(0.0, 1 - self._proven_rate / self.rate) if self._proven_rate else 0.0
        return ended.loss >= _BURST_SHARE and (ended.loss - excess) * ended.packets > 1

    def _end_trial(self, trial: Trial, ended: Round) -> None:
        self.trial = None
        self._usual_loss.add_trial(ended.packets, ended.loss)
        usual = self._usual_loss.share
        arriving = 1 - min(
            usual, _MOST_LOSS_MADE_UP if self._path.packet_size else _STREAM_LOSS_MADE_UP
        )
        self._growth, cause = trial.growth, "the trial shows that the loss is the line's own"
        if not self._path.packet_size and not trial.stopped_drops(ended):
            self._drops_bytes = True
        elif trial.stopped_loss(max(ended.loss, usual)) and not trial.is_burst:
            self._on_overflow(trial.growth)
            cause = "the trial shows that a buffer overflowed"
        self.set_rate(max(MIN_RATE, min(trial.rate, trial.heard_rate / arriving)), cause)
