"""A gap is a run of missing bytes, as from a fade, a radio's lost packet or an overflow.

Numbered markers let the rateless code fill one. Any other frame is lost with it, and so must be
short on a line that has gaps.
"""

import math

from hamnet.link.path._sample import Span

USUAL_GAP_BYTES = 128  # Each run of this many missing bytes counts as one gap.
# A gap is at least this many missing bytes, plus some for each slip that the report predicts.
_MIN_GAP_BYTES = 20
_GAP_BYTES_PER_SLIP = 5
_REMEMBERED_BYTES = 16_000  # The count of gaps decays by a factor of e over this many sent bytes.
_FRAME_OVERHEAD = 24  # A frame is taken to have at least this many bytes of overhead.


class Gaps:
    """This class estimates how often a byte stream has gaps."""

    def __init__(self) -> None:
        self._recurring = self._overflows = 0.0
        self._bytes = 1.0

    @property
    def rate(self) -> float:
        """This is the number of gaps for each byte sent."""
        return (self._recurring + self._overflows) / self._bytes

    @property
    def recurring_rate(self) -> float:
        """This is `rate` without the overflows, which a lower pace or a shorter queue prevents."""
        return self._recurring / self._bytes

    @property
    def are_recent(self) -> bool:
        return self._recurring > 1 / math.e

    def frame_limit(self, overhead: float) -> float:
        """Return the frame size at which gaps waste as much as headers."""
        return math.sqrt(max(_FRAME_OVERHEAD, overhead) / self.rate) if self.rate else math.inf

    def on_erased(self, size: int) -> None:
        """Count a run that the peer has reported, since slips and junk can hide it from a span."""
        self._recurring += size > USUAL_GAP_BYTES / 2

    def add(self, span: Span, *, will_recur: bool) -> None:
        """Count the gaps in a span. A loss that the sender can avoid in future counts as one."""
        least = _MIN_GAP_BYTES + _GAP_BYTES_PER_SLIP * span.end.slips * span.sent
        is_gap = span.missing >= least
        keep = math.exp(-span.sent / _REMEMBERED_BYTES)
        self._recurring, self._overflows = keep * self._recurring, keep * self._overflows
        self._bytes = keep * self._bytes + span.sent
        if is_gap and will_recur:
            self._recurring += math.ceil(span.missing / USUAL_GAP_BYTES)
        elif is_gap:
            self._overflows += 1
