"""This module holds what the pacer measures in a round, and judges a trial at a lower rate."""

import math
from typing import NamedTuple

_MIN_ROUND_SECONDS = 1e-4  # This is a few ticks of the peer's timestamps.
# Slips can explain this many missing bytes, plus this many standard deviations of their count. Such
# a loss is not an overflow.
_SLIPPED_BYTES = 4
_SLIPPED_DEVIATIONS = 3
# A gap is at least this many missing bytes, plus some for each slip that the report predicts.
_MIN_GAP_BYTES = 20
_GAP_BYTES_PER_SLIP = 5
# Where most slips are dropped bytes, the reported rate is good to this factor.
_DROP_REPORT_MARGIN = 2
_CURED_LOSS_RATIO = 4  # A trial has cured the loss if the loss falls by this factor.

# A trial on a packet path lasts until this many losses are expected. Chance spares all four packets
# once in 50 times.
_TRIAL_EXPECTED_LOSSES = 4
_MAX_TRIAL_PACKETS = 32
# A trial on a byte stream lasts until this many dropped bytes are expected. Chance spares nine of
# them once in 400 times.
_TRIAL_EXPECTED_DROPS = 12
_MAX_TRIAL_BYTES = 4096


class Mark(NamedTuple):
    """A mark is a packet's place in the bytes sent, the bytes heard and the receiver's time."""

    number: int
    total: int
    heard: int
    arrival: float


class Round(NamedTuple):
    """A round records what happened between two marks.

    `loss` is the share of packets that lost bytes. It is negative when late packets turn up.
    """

    packets: int
    sent: int
    heard: int
    seconds: float
    loss: float
    # More bytes are missing than slips could explain, as when a radio loses a packet.
    has_gap: bool

    @classmethod
    def between(
        cls, start: Mark, end: Mark, slips: float, lost_at_once: float, *, drops_bytes: bool
    ) -> "Round":
        """Measure the round from `start` to `end`.

        A packet that is hit is taken to lose all its bytes, or `lost_at_once` if that is fewer.
        """
        packets, sent = max(1, end.number - start.number), end.total - start.total
        heard = end.heard - start.heard
        seconds = max(end.arrival - start.arrival, _MIN_ROUND_SECONDS)
        slipped = _SLIPPED_BYTES + _SLIPPED_DEVIATIONS * math.sqrt(slips * sent)
        slipped += drops_bytes * _DROP_REPORT_MARGIN * slips * sent
        hit = math.ceil(max(0, abs(sent - heard) - slipped) / min(lost_at_once, sent / packets))
        loss = math.copysign(min(1.0, hit / packets), sent - heard)
        has_gap = sent - heard >= _MIN_GAP_BYTES + _GAP_BYTES_PER_SLIP * slips * sent
        return cls(packets, sent, heard, seconds, loss, has_gap)

    @property
    def missing(self) -> float:
        """This is the share of bytes that never arrived, for whatever cause."""
        return 1 - self.heard / self.sent


class Trial(NamedTuple):
    """A trial lowers the rate, to test whether an overflow caused a loss.

    The fields record the state when the trial began. `cause` is the round that had the loss.
    """

    began: float
    rate: float
    heard_rate: float
    cause: Round
    growth: float
    is_burst: bool  # That round lost more than an overflow of its own making could explain.

    def is_undecided(self, so_far: Round, *, stream: bool) -> bool:
        """Return whether the trial is still too short to judge.

        A path that is as lossy as before could well lose nothing in a short round.
        """
        if stream:
            expected = self.cause.missing * so_far.sent
            return 0 < expected < _TRIAL_EXPECTED_DROPS and so_far.sent < _MAX_TRIAL_BYTES
        loss = self.cause.loss
        enough = min(_MAX_TRIAL_PACKETS, _TRIAL_EXPECTED_LOSSES / max(loss, 1 / _MAX_TRIAL_PACKETS))
        return so_far.packets < enough and self.stopped_loss(so_far.loss * so_far.packets / enough)

    def stopped_loss(self, loss: float) -> bool:
        return loss < self.cause.loss / _CURED_LOSS_RATIO

    def stopped_drops(self, ended: Round) -> bool:
        return ended.missing < self.cause.missing / _CURED_LOSS_RATIO
