"""A gap is a run of missing bytes, as from a radio's lost packet. No code repairs one."""

import math

from hamnet.link.path._sample import Span

USUAL_GAP_BYTES = 128  # Each run of this many missing bytes counts as one gap.
# A gap is at least this many missing bytes, plus some for each slip that the report predicts.
_MIN_GAP_BYTES = 20
_GAP_BYTES_PER_SLIP = 5
_REMEMBERED_BYTES = 16_000  # The count of gaps decays by a factor of e over this many sent bytes.
_FRAME_OVERHEAD = 24  # A frame is taken to have at least this many bytes of overhead.


class Gaps:
    """This class estimates how often a byte stream has gaps. `in_latest` is about the last span."""

    def __init__(self) -> None:
        self._count = self._bytes = 0.0
        self.in_latest = False

    @property
    def rate(self) -> float:
        """This is the number of gaps for each byte sent."""
        return self._count / self._bytes if self._count else 0.0

    @property
    def are_recent(self) -> bool:
        return self._count > 1 / math.e

    def frame_limit(self, overhead: float) -> float:
        """Return the frame size at which gaps waste as much as headers."""
        return math.sqrt(max(_FRAME_OVERHEAD, overhead) / self.rate) if self._count else math.inf

    def add(self, span: Span, *, will_recur: bool) -> None:
        """A loss that the sender can avoid from now on counts as only one gap."""
        least = _MIN_GAP_BYTES + _GAP_BYTES_PER_SLIP * span.end.slips * span.sent
        self.in_latest = span.missing >= least
        count = math.ceil(span.missing / USUAL_GAP_BYTES) if will_recur else 1
        keep = math.exp(-span.sent / _REMEMBERED_BYTES)
        self._count = keep * self._count + self.in_latest * count
        self._bytes = keep * self._bytes + span.sent
