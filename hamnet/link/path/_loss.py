"""How much a path loses by itself: whole packets, and runs of bytes on a serial line."""

import math

from hamnet.link.path._rounds import Round

# The alarm is Page's cumulative-sum test, of the usual loss against a good deal more.
_ALARM = 4.0  # log-likelihood; on a clean path, one lost packet reaches it
_MORE = 0.25  # of the packets that usually arrive
_LEAST_TESTED, _MOST_TESTED = 0.004, 0.8  # outside these, one packet would weigh too much
_FIRST_WEIGHT = 2.0  # packets that the belief in a clean path is worth
_REMEMBERED_PACKETS = 300.0  # enough to know a loss of 10% within a fifth
_GOOD_ROUND_DISCOUNT = 8  # rounds picked for being good are a biased sample, so they count little

_USUAL_GAP, _REMEMBERED_BYTES = 128, 16_000
_FRAME_OVERHEAD = 24


class Gaps:
    def __init__(self) -> None:
        self._count = self._bytes = 0.0

    @property
    def rate(self) -> float:
        """For each byte sent."""
        return self._count / self._bytes if self._count else 0.0

    def frame_limit(self, overhead: float) -> float:
        """The size at which gaps waste as much as headers. No code mends one."""
        return math.sqrt(max(_FRAME_OVERHEAD, overhead) / self.rate) if self._count else math.inf

    def add(self, span: Round, most: float = math.inf) -> None:
        keep = math.exp(-span.sent / _REMEMBERED_BYTES)
        count = min(most, math.ceil((span.sent - span.heard) / _USUAL_GAP)) if span.has_gap else 0
        self._count, self._bytes = keep * self._count + count, keep * self._bytes + span.sent


class UsualLoss:
    """`share` is the share of packets that are lost even when no queue overflows."""

    def __init__(self) -> None:
        self.share = 0.0
        self._weight = _FIRST_WEIGHT
        self._evidence = 0.0

    @property
    def exceeded(self) -> bool:
        return self._evidence >= _ALARM

    def add_round(self, packets: int, loss: float) -> None:
        usual = min(_MOST_TESTED, max(_LEAST_TESTED, self.share))
        worse = usual + _MORE * (1 - usual)
        evidence = loss * math.log(worse / usual) + (1 - loss) * math.log(1 - _MORE)
        self._evidence = max(0.0, self._evidence + packets * evidence)
        if loss < self.share and not self.exceeded:  # so that a path that has healed is noticed
            self._learn(packets / _GOOD_ROUND_DISCOUNT, loss)

    def add_trial(self, packets: int, loss: float) -> None:
        """Take a round that was too slow to fill a queue. The alarm puts the past in question."""
        self._evidence = 0.0
        self._weight /= 2
        self._learn(packets, loss)

    def _learn(self, packets: float, loss: float) -> None:
        self._weight = min(_REMEMBERED_PACKETS, self._weight) + packets
        self.share = max(0.0, self.share + (loss - self.share) * packets / self._weight)
