"""What the pacer measures in a round, and how it judges a trial at a lower rate."""

import math
from typing import NamedTuple

_SHORTEST_SPAN = 1e-4  # a few ticks of the peer's stamps
_SLIPPED_BYTES, _SLIPPED_DEVIATIONS = 4, 3  # so few missing bytes are slips, and no overflow
_LEAST_GAP, _GAP_SLIPS = 20, 5  # bytes, and more for each slip that is reported
_DROPS = 2  # where most slips are drops: their report is good to this factor
_CURED = 4  # the loss must fall by this factor
_TELLING_LOSSES, _LONGEST_TRIAL = 4, 32  # packets; chance spares all four once in 50 times
_TELLING_DROPS, _LONGEST_STREAM_TRIAL = 12, 4096  # bytes; chance spares nine once in 400 times


class Mark(NamedTuple):
    """A packet's place in the sent bytes, the heard bytes, and the receiver's time."""

    number: int
    total: int
    heard: int
    arrival: float


class Round(NamedTuple):
    """What happened between two marks. `loss` is the share of packets that lost bytes.

    It is below 0 when stragglers turn up.
    """

    packets: int
    sent: int
    heard: int
    seconds: float
    loss: float
    has_gap: bool  # more is missing than slips could take, as when a radio loses a packet

    @classmethod
    def between(
        cls, start: Mark, end: Mark, slips: float, lost_at_once: float, drops_bytes: bool
    ) -> "Round":
        """A packet that is hit loses all its bytes, or `lost_at_once` if that is fewer."""
        packets, sent = max(1, end.number - start.number), end.total - start.total
        heard, seconds = end.heard - start.heard, max(end.arrival - start.arrival, _SHORTEST_SPAN)
        slipped = _SLIPPED_BYTES + _SLIPPED_DEVIATIONS * math.sqrt(slips * sent)
        slipped += drops_bytes * _DROPS * slips * sent
        hit = math.ceil(max(0, abs(sent - heard) - slipped) / min(lost_at_once, sent / packets))
        loss = math.copysign(min(1.0, hit / packets), sent - heard)
        has_gap = sent - heard >= _LEAST_GAP + _GAP_SLIPS * slips * sent
        return cls(packets, sent, heard, seconds, loss, has_gap)

    @property
    def missing(self) -> float:
        """The share of bytes that never arrived, for whatever cause."""
        return 1 - self.heard / self.sent


class Trial(NamedTuple):
    """How things stood when a trial began, and the round that was its `cause`."""

    began: float
    rate: float
    heard_rate: float
    cause: Round
    growth: float
    is_burst: bool  # that round lost too much for an overflow of its own making

    def is_undecided(self, so_far: Round, stream: bool) -> bool:
        """In a short round, a path that keeps losing as much could well lose nothing."""
        if stream:
            expected = self.cause.missing * so_far.sent
            return 0 < expected < _TELLING_DROPS and so_far.sent < _LONGEST_STREAM_TRIAL
        loss = self.cause.loss
        enough = min(_LONGEST_TRIAL, _TELLING_LOSSES / max(loss, 1 / _LONGEST_TRIAL))
        return so_far.packets < enough and self.stopped_loss(so_far.loss * so_far.packets / enough)

    def stopped_loss(self, loss: float) -> bool:
        return loss < self.cause.loss / _CURED

    def stopped_drops(self, ended: Round) -> bool:
        return ended.missing < self.cause.missing / _CURED
