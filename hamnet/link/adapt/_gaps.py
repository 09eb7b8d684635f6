"""How often a serial line loses many bytes at once, as a radio does with each lost packet."""

import math

from hamnet.link.adapt._rounds import Round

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
