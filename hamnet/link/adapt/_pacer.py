"""How fast to send: enough to keep a short queue at the bottleneck, and no more.

Acknowledgements carry the receiver's clock and its count of bytes off the line, damaged or not.
From these come the three things that the rate depends on:

- the drain rate: bytes sent between two packets, over the time between their arrivals;
- the queue: one-way delay above its recent minimum, so the return path does not disturb it;
- bytes that never arrived. Frames lost to noise still arrive, and so do not count.

Once a round, an empty queue raises the rate, and otherwise it is set to the drain rate, corrected
towards the target queue. The target is partly a number of bytes, which makes flows share fairly.

More missing bytes than usual start a trial: one round below the rate that was getting through.
If that cures the loss, a queue was overflowing, and the target shrinks to fit it. If not, the loss
is the path's own, and becomes the usual.
"""

import math
from collections import deque
from typing import NamedTuple

from hamnet.link._packets import STAMP_UNIT, Ack, Sent, nearest

_MIN_RATE = 10.0
_SLOW_GROWTH = 1 / 256
_ALARM = 4.0  # log-likelihood of unusual loss that starts a trial
_HANDSHAKE = 128  # about the bytes that crossed the line in the handshake's round trip


class _Mark(NamedTuple):
    """A packet's place in the sent bytes, the heard bytes, and the receiver's time."""

    number: int
    total: int
    heard: int
    arrival: float


class _Trial(NamedTuple):
    """How things stood when a trial began."""

    began: float
    rate: float
    heard_rate: float
    loss: float
    growth: float


class Pacer:
    """Rates are line bytes a second.

    `whole` is the frame size if frames are written whole. `nominal` is the carrier's stated rate,
    which is only a place to start: a radio may be slower, and a pty faster.
    """

    def __init__(self, whole: int | None, nominal: float) -> None:
        self._whole, self._nominal = whole, nominal
        self._initial = min(8 * whole, 12000) if whole else 512
        self.rate = min(nominal, self._initial / 0.25)
        self.ready_at = -math.inf
        self.rtt, self._rtt_spread, self.least_rtt = max(0.25, _HANDSHAKE / nominal), 0.0, math.inf
        self._growth = 1.0
        self._depth = 1.0  # the share of the usual target queue that this path has room for
        self._delay: int | None = None  # the latest one-way delay, plus the clocks' offset
        self._recent_delays: deque[int] = deque(maxlen=8 if whole else 2)
        self._least_delays = [math.inf]
        self._epoch_began = -math.inf
        self._jitter, self._step = 0.0, 0
        self._last: _Mark | None = None
        self._round: _Mark | None = None
        self._round_started = -math.inf
        self._idled = False
        self._trial: _Trial | None = None
        self._loss, self._loss_weight, self._alarm = 0.0, 2.0, 0.0

    def start(self, rtt: float) -> None:
        """Begin from the handshake's round trip."""
        self._on_rtt(rtt)
        rtt = max(rtt, 0.002)
        self.rate = min(self._initial / rtt, max(self._nominal, _HANDSHAKE / rtt))
        if 0.7 * self._nominal < self.rate < 1.4 * self._nominal:
            self._growth = 1 / 27  # most likely there already

    def _on_rtt(self, rtt: float) -> None:
        if self.least_rtt == math.inf:
            self.rtt, self._rtt_spread = rtt, rtt / 2
        self.least_rtt = min(self.least_rtt, rtt)
        self._rtt_spread += (abs(rtt - self.rtt) - self._rtt_spread) / 4
        self.rtt += (rtt - self.rtt) / 8

    @property
    def patience(self) -> float:
        """How long an acknowledgement may take."""
        return self.rtt + max(4 * self._rtt_spread, self.rtt / 2) + 0.03

    @property
    def _target(self) -> float:
        seconds, size = (0.002, 8 * self._whole) if self._whole else (0.03, 64)
        return self._depth * min(2.0, seconds + size / self.rate) + 3 * self._jitter

    def window(self, frame: int, hold: float) -> float:
        """A bound on the bytes in flight, for when acknowledgements stop.

        `hold` is how long the peer may have to sit on an acknowledgement.
        """
        seconds = 2 * max(self.least_rtt + self._target, self.rtt / 2) + hold
        proven = 2 * self._last.total if self._last else 0
        return min(self.rate * seconds + 3 * frame, self._initial + proven)

    def piece(self, size: int) -> int:
        """How much of the `size` bytes left of a frame to write now.

        A modem with a small buffer needs a frame paced within itself. The odd piece goes first,
        so that every last piece, which is the one timed, is alike.
        """
        step = max(48, int(self.rate * 0.008))
        return size if self._whole else size % step or step

    def charge(self, size: int, now: float) -> None:
        # Time lost to a late timer is made up, but an idle line earns no long burst.
        slack = 0.004 if self._whole else 0.02 * self._depth
        self.ready_at = max(self.ready_at, now - slack) + size / self.rate

    def idle(self) -> None:
        """There was room to send and nothing to put in it, so this round measures no rate."""
        self._idled = True

    def resume(self, total: int, now: float) -> None:
        """Sending starts on an empty line: measure from here, not from before the pause."""
        if self._round and self._last and self._round_started < now - self.rtt / 4:
            unheard = total - self._last.total
            arrival = now + min(self._least_delays) * STAMP_UNIT
            self._round = _Mark(self._last.number, total, self._last.heard + unheard, arrival)
            self._idled = False

    def on_silence(self, in_flight: int) -> None:
        """Nothing at all came back in time."""
        if in_flight >= self._initial / 2:
            self.rate, self._growth = max(_MIN_RATE, self.rate / 2), 0.25

    def on_arrival(self, sent: Sent, ack: Ack, now: float) -> None:
        self._on_rtt(now - sent.at)
        delay = self._note_delay(ack.stamp - round(sent.at / STAMP_UNIT))
        last = self._last
        heard = nearest(ack.heard, last.heard + sent.total - last.total, 24) if last else ack.heard
        self._last = mark = _Mark(sent.number, sent.total, heard, sent.at + delay * STAMP_UNIT)
        if self._trial and sent.at <= self._trial.began:
            return
        if start := self._round:
            queue = (min(self._recent_delays) - min(self._least_delays)) * STAMP_UNIT
            overshot = self._growth == 1 and queue > self._target
            if sent.at < self._round_started + 0.002 and not overshot:
                return
            span = max(mark.arrival - start.arrival, 1e-4)
            packets, loss = mark.number - start.number, _share_lost(start, mark)
            if self._trial:
                self._end_trial(self._trial, packets, loss)
            elif self._idled and mark.total - start.total < self._initial / 2:
                pass  # a trickle fills no queue, so its losses and delays are not its doing
            elif self._unusual(packets, loss):
                heard_rate = min(self.rate, max((heard - start.heard) / span, self.rate / 4))
                self._trial = _Trial(now, self.rate, heard_rate, loss, self._growth)
                self.rate, self._growth = max(_MIN_RATE, 0.85 * heard_rate), _SLOW_GROWTH
                self._round = None
                return
            else:
                if loss < self._loss:
                    self._learn(packets / 8, loss)  # so that a path that has healed is noticed
                self._steer((mark.total - start.total) / span, queue, span)
            self._refresh_least_delay(queue, now)
        self._round, self._round_started, self._idled = mark, now, False
        self._recent_delays.clear()

    def _note_delay(self, delay: int) -> int:
        if self._delay is not None:
            delay = nearest(delay, self._delay, 24)
            # A steady climb or fall is the queue, and no jitter.
            step = delay - self._delay
            wobble = min(abs(step), abs(step - self._step)) * STAMP_UNIT
            self._jitter += (min(wobble, 0.02 + 4 * self._jitter, 1.0) - self._jitter) / 8
            self._step = step
        self._delay = delay
        self._recent_delays.append(delay)
        self._least_delays[-1] = min(self._least_delays[-1], delay)
        return delay

    def _unusual(self, packets: int, loss: float) -> bool:
        """A sequential test of the path's usual loss against a good deal more."""
        usual = min(0.8, max(0.004, self._loss))
        worse = usual + 0.25 * (1 - usual)
        evidence = loss * math.log(worse / usual) + (1 - loss) * math.log(0.75)
        self._alarm = max(0.0, self._alarm + packets * evidence)
        return self._alarm >= _ALARM

    def _learn(self, packets: float, loss: float) -> None:
        self._loss_weight = min(300.0, self._loss_weight) + packets
        self._loss += (loss - self._loss) * packets / self._loss_weight

    def _end_trial(self, trial: _Trial, packets: int, loss: float) -> None:
        self._trial, self._alarm = None, 0.0
        self._loss_weight /= 2
        self._learn(packets, loss)
        self.rate = max(_MIN_RATE, min(trial.rate, trial.heard_rate / (1 - min(self._loss, 0.9))))
        if max(loss, self._loss) < trial.loss / 4:
            self._depth, self._growth = (
                max(0.25, self._depth / 2),
                max(_SLOW_GROWTH, trial.growth / 9),
            )
        else:
            self._growth = trial.growth

    def _refresh_least_delay(self, queue: float, now: float) -> None:
        """Now and then, let an old minimum go, and drain the queue to see a new one."""
        target = self._target
        epoch = min(30.0, max(2.0, 200 * target)) if self._whole else 30.0
        if now > self._epoch_began + epoch:
            # Other flows may share a packet queue, and it takes longer to drain their part too.
            if not self._idled and self._epoch_began > -math.inf:
                pause = min(4 * target, 0.25) if self._whole else 1.5 * min(queue, target)
                self.ready_at = max(self.ready_at, now) + pause
            self._least_delays = [*self._least_delays[-2:], math.inf]
            self._epoch_began = now

    def _steer(self, drain: float, queue: float, span: float) -> None:
        target = self._target
        self._depth = min(1.0, self._depth * 1.002)
        correction = (target - queue) / (2 * max(span, self.rtt))
        steady = drain * (1 + min(0.25, max(-0.5, correction)))
        if queue < target / 3:
            ceiling = 3 * drain if self._growth == 1 else 2 * drain
            self.rate = max(self.rate, steady, min(self.rate * (1 + self._growth), ceiling))
            self._growth = min(1.0, 3 * self._growth)
        elif not self._idled or queue > 2 * target:
            self.rate, self._growth = max(_MIN_RATE, steady), _SLOW_GROWTH


def _share_lost(start: _Mark, end: _Mark) -> float:
    """The share of packets that lost bytes. It is below 0 when stragglers turn up."""
    packets, sent = end.number - start.number, end.total - start.total
    missing = sent - (end.heard - start.heard)
    hit = math.ceil(max(0, abs(missing) - 4) * packets / sent)  # a few bytes are only slips
    return math.copysign(min(1.0, hit / packets), missing)
