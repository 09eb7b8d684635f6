"""A path may lose data even when no queue overflows. This module estimates how much.

It counts whole packets, and runs of bytes on a serial line.
"""

import math

from hamnet.link.path._rounds import Round

# The alarm is Page's cumulative-sum test, of the usual loss against a much higher one.
_ALARM_LOG_LIKELIHOOD = 4.0  # On a clean path, one lost packet reaches this.
# The higher loss also takes this share of the packets that usually arrive.
_EXTRA_LOSS_SHARE = 0.25
# The usual loss is clamped to this range for the test, or one packet would weigh too much.
_MIN_TESTED_LOSS = 0.004
_MAX_TESTED_LOSS = 0.8
_PRIOR_PACKETS = 2.0  # The first assumption of a clean path weighs as much as this many packets.
_REMEMBERED_PACKETS = 300.0  # This is enough to know a loss of 10% within a fifth.
# Rounds that are picked for their low loss are a biased sample, so their weight is divided by this.
_GOOD_ROUND_DISCOUNT = 8

_USUAL_GAP_BYTES = 128  # Each run of this many missing bytes counts as one gap.
_REMEMBERED_BYTES = 16_000  # The count of gaps decays by a factor of e over this many sent bytes.
_FRAME_OVERHEAD = 24  # A frame is taken to have at least this many bytes of overhead.


class Gaps:
    """This class estimates how often a serial line loses a run of bytes, which is called a gap."""

    def __init__(self) -> None:
        self._count = self._bytes = 0.0

    @property
    def rate(self) -> float:
        """This is the number of gaps for each byte sent."""
        return self._count / self._bytes if self._count else 0.0

    def frame_limit(self, overhead: float) -> float:
        """Return the frame size at which gaps waste as much as headers. No code repairs a gap."""
        return math.sqrt(max(_FRAME_OVERHEAD, overhead) / self.rate) if self._count else math.inf

    def add(self, span: Round, most: float = math.inf) -> None:
        keep = math.exp(-span.sent / _REMEMBERED_BYTES)
        count = (
            min(most, math.ceil((span.sent - span.heard) / _USUAL_GAP_BYTES)) if span.has_gap else 0
        )
        self._count, self._bytes = keep * self._count + count, keep * self._bytes + span.sent


class UsualLoss:
    """This class learns a path's usual packet loss, and detects a loss that exceeds it.

    `share` is the share of packets that are lost even when no queue overflows.
    """

    def __init__(self) -> None:
        self.share = 0.0
        self._weight = _PRIOR_PACKETS
        self._evidence = 0.0

    @property
    def exceeded(self) -> bool:
        return self._evidence >= _ALARM_LOG_LIKELIHOOD

    def add_round(self, packets: int, loss: float) -> None:
        usual = min(_MAX_TESTED_LOSS, max(_MIN_TESTED_LOSS, self.share))
        worse = usual + _EXTRA_LOSS_SHARE * (1 - usual)
        evidence = loss * math.log(worse / usual) + (1 - loss) * math.log(1 - _EXTRA_LOSS_SHARE)
        self._evidence = max(0.0, self._evidence + packets * evidence)
        # Learn from a good round too, so that a path that has recovered is noticed.
        if loss < self.share and not self.exceeded:
            self._learn(packets / _GOOD_ROUND_DISCOUNT, loss)

    def add_trial(self, packets: int, loss: float) -> None:
        """Learn from a round that was too slow to fill a queue.

        The alarm has cast doubt on the history, so the history's weight is halved.
        """
        self._evidence = 0.0
        self._weight /= 2
        self._learn(packets, loss)

    def _learn(self, packets: float, loss: float) -> None:
        self._weight = min(_REMEMBERED_PACKETS, self._weight) + packets
        self.share = max(0.0, self.share + (loss - self.share) * packets / self._weight)
