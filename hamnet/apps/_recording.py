"""This module keeps what a probe hears, and notices when the pattern is arriving.

Bytes alone do not show that the far end is sending. A radio with an open squelch makes bytes out of
noise, and some lines echo what this end sends.
"""

import math
from typing import NamedTuple

from hamnet.apps._alignment import count_anchors

_SURE_ANCHORS = 2  # Junk holds one anchor by chance in every 30 MB.
_MIN_TIMED_SECONDS = 0.1  # A pattern that arrives in less time says nothing of the line's rate.
_LOOK_BACK = 16  # An anchor may begin up to this many bytes before the latest read.
_INVERSION = bytes(range(255, -1, -1))


def inverted(data: bytes) -> bytes:
    return data.translate(_INVERSION)


class Sighting(NamedTuple):
    """The pattern was arriving at this time, when so many bytes had been heard in all."""

    time: float
    total: int


class Recording:
    """`data` holds the latest bytes of the `total` that were heard, and the pattern if it came.

    `first` and `last` are sightings of the pattern in those bytes.
    """

    def __init__(self) -> None:
        self.data, self.total, self.heard_at = bytearray(), 0, -math.inf
        self.first: Sighting | None = None
        self.last: Sighting | None = None
        self._anchors, self._inverts = 0, False

    def add(self, data: bytes, now: float) -> None:
        data = inverted(data) if self._inverts else data
        anchors = count_anchors(bytes(self.data[-_LOOK_BACK:]), data)
        self.data += data
        self.total, self.heard_at = self.total + len(data), now
        self._note_anchors(anchors)

    def restart(self, offset: int) -> None:
        """Forget the bytes before this offset in all that was heard."""
        del self.data[: max(0, len(self.data) - (self.total - offset))]
        self._anchors, self.first, self.last = 0, None, None
        self._note_anchors(count_anchors(b"", bytes(self.data)))

    def expect_inverted(self) -> None:
        """Forget everything, and look for the inverted pattern from now on."""
        self.restart(self.total)
        self._inverts = True

    @property
    def rate(self) -> float:
        """The pattern arrived at this many bytes a second. It is infinite if that is unknown."""
        first, last = self.first, self.last
        if not (first and last) or last.time - first.time < _MIN_TIMED_SECONDS:
            return math.inf
        return (last.total - first.total) / (last.time - first.time)

    def _note_anchors(self, count: int) -> None:
        self._anchors += count
        if count and self._anchors >= _SURE_ANCHORS:
            self.last = Sighting(self.heard_at, self.total)
            self.first = self.first or self.last
