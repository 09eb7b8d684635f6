"""This module decides why bytes went missing: from an overflow, or on the line itself.

The answer matters because the cures are opposite. An overflow calls for sending less. Any other
loss calls for sending as much as before, since the lost bytes took their time on the line.

A buffer overflows only when it is full. So a loss is an overflow if the queue was about as long as
it has ever been. The controller then keeps a shorter queue. If the losses go on, they now happen
well below that mark, and count as the line's own. A wrong verdict thus corrects itself. From then
on, a full buffer is blamed only for more than the line usually loses.

The verdict is about a span of bytes. `GuardTime` separately watches the first frame of each turn,
which a peer that is still switching to receive would miss. One lost frame may thus both lower the
rate and raise the guard time.
"""

import math
from enum import Enum

from hamnet.link.path._buffer import Buffer
from hamnet.link.path._delay import TIMER_ERROR, BaseDelay
from hamnet.link.path._sample import Sample, Span

# Slips can explain this many missing bytes, plus this many standard deviations of their count.
_SLIPPED_BYTES = 4
_SLIPPED_DEVIATIONS = 3
# Most slips may be lost bytes, and the peer's report of them is good to this factor.
_SLIP_REPORT_MARGIN = 2

_FULL_SHARE = 0.8  # A buffer may be full once it holds this share of the most that it has held.
_MIN_FULL_BYTES = 56  # No buffer is full with fewer bytes. This is a chunk, and a little more.
# A queue that no sample met is predicted. Its excess must explain this share of the missing bytes.
_EXPLAINED_SHARE = 1 / 3
_MIN_BUFFER_SECONDS = 0.015  # No program could keep a smaller buffer fed.
_MIN_FULL_DATAGRAMS = 2.4  # No router's queue is full with so few of this flow's datagrams.

# A policer drops datagrams with no queue at all, and a line that slows may drop every frame that
# would show it. So it is always an overflow to lose over this share of the recent bytes.
_HEAVY_SHARE = 0.5
_RECENT_PACKETS = 24  # The recent loss is a mean over about this many packets.
_CONCLUSIVE_PACKETS = 8  # The loss among fewer packets may be chance.

_OWN_LOSS_MEMORY_BYTES = 32_000
# Fades vary in length. One in twenty is longer than this many times their mean.
_OWN_LOSS_MARGIN = 3


class Cause(Enum):
    """Each value is the cause's name in the trace."""

    NOTHING = "none"
    SLIPS = "slips"  # Noise took single bytes.
    LINE = "fade or lost packet"
    OVERFLOW = "overflow"  # A full buffer dropped bytes before they reached the line.
    COLLISION = "collision"  # Both ends sent at once on a half-duplex line.


class _OwnLoss:
    """This class remembers what the line has lost at times when no buffer was full."""

    def __init__(self) -> None:
        self._spans = self._missing = self._sent = 0.0

    def add_sent(self, size: int) -> None:
        keep = math.exp(-size / _OWN_LOSS_MEMORY_BYTES)
        self._spans, self._missing = keep * self._spans, keep * self._missing
        self._sent = keep * self._sent + size

    def add_loss(self, size: int) -> None:
        self._spans, self._missing = self._spans + 1, self._missing + size

    def most_likely(self, sent: int) -> float:
        """Return the most bytes, out of `sent`, that the line itself is likely to lose."""
        usual_loss = self._missing / max(1.0, self._spans)
        return self._missing * sent / self._sent + _OWN_LOSS_MARGIN * usual_loss


class Losses:
    """This class judges the loss in each span. One loss takes about `packet_size` bytes."""

    def __init__(
        self, base: BaseDelay, buffer: Buffer, packet_size: int, *, is_shared: bool
    ) -> None:
        self._base, self._buffer = base, buffer
        self._packet_size, self._is_shared = packet_size, is_shared
        self._missing = self._sent = 0.0
        self._own, self._collided = _OwnLoss(), False

    @property
    def recent_share(self) -> float:
        """This is the share of the recent bytes that went missing, or 0 if they were too few."""
        if self._sent < _CONCLUSIVE_PACKETS * self._packet_size:
            return 0.0
        return max(0.0, self._missing) / (self._sent + self._packet_size)

    def on_collisions(self) -> None:
        """Note that the ends have been colliding, which explains the next span."""
        self._collided = True

    def why_missing(self, span: Span, rate: float, *, is_bare_wire: bool) -> Cause:
        """Return the cause of a new span's missing bytes, on a line of this confirmed `rate`."""
        if self._collided:
            self._collided = False
            return Cause.COLLISION
        keep = math.exp(-span.sent / (_RECENT_PACKETS * self._packet_size))
        self._missing, self._sent = (
            keep * self._missing + span.missing,
            keep * self._sent + span.sent,
        )
        self._own.add_sent(span.sent)
        if span.missing <= 0:
            return Cause.NOTHING
        was_full = (self._was_router_full if self._is_shared else self._was_modem_full)(span, rate)
        slips = span.end.slips * span.sent
        slipped = _SLIPPED_BYTES + _SLIPPED_DEVIATIONS * math.sqrt(slips)
        if is_bare_wire or not was_full:  # The peer reports a small overflow as a slip too.
            slipped += _SLIP_REPORT_MARGIN * slips
        if span.missing <= slipped:
            return Cause.SLIPS
        if self.recent_share > _HEAVY_SHARE:
            return Cause.OVERFLOW
        if not was_full:
            self._own.add_loss(span.missing)
            return Cause.LINE
        is_usual = span.missing <= self._own.most_likely(span.sent) and not self._is_shared
        return Cause.LINE if is_usual else Cause.OVERFLOW

    def _was_modem_full(self, span: Span, rate: float) -> bool:
        free_at, peak = self._base.predict(span.start, span.writes, rate)
        sure_room = max(self._buffer.max_held, _MIN_BUFFER_SECONDS * rate)
        # The last sample shows by how much the prediction was too long. A queue that had
        # drained by then leaves no such sign.
        unmet = max(0.0, free_at - self._base.left_at(span.end, rate)) * rate
        may_have_filled = span.has_large_loss or peak - unmet > _FULL_SHARE * sure_room
        if may_have_filled and peak - sure_room > _EXPLAINED_SHARE * span.missing:
            return True
        began_in_queue = span.writes[0].at < self._base.left_at(span.start, rate)
        return self._met_full(span.end, rate) or (
            began_in_queue and self._met_full(span.start, rate)
        )

    def _met_full(self, sample: Sample, rate: float) -> bool:
        held = self._base.time_in_queue(sample, rate) * rate
        is_late = sample.delay > self._base.seconds + TIMER_ERROR
        return is_late and held > max(_MIN_FULL_BYTES, _FULL_SHARE * self._buffer.max_held)

    def _was_router_full(self, span: Span, rate: float) -> bool:
        """Return whether this flow met a real queue. Other flows may have filled the rest."""
        held = (self._base.wait(span, rate) - self._base.error) * rate
        return held > _MIN_FULL_DATAGRAMS * self._packet_size
