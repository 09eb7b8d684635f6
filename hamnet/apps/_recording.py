"""This module records what a probe receives, and detects when the test pattern is arriving.

Bytes alone do not show that the far end is sending. A radio with an open squelch makes bytes out of
noise, and some lines echo what this end sends.
"""

import math
from typing import NamedTuple

from hamnet.apps._alignment import count_anchors

_MIN_ANCHORS = 2  # Junk holds one anchor by chance in every 30 MB.
_MIN_TIMED_SECONDS = 0.1  # A pattern that arrives in less time says nothing of the line's rate.
_LOOK_BACK = 16  # An anchor may begin up to this many bytes before the latest read.
_INVERSION = bytes(range(255, -1, -1))


def inverted(data: bytes) -> bytes:
    return data.translate(_INVERSION)


class Sighting(NamedTuple):
    """The pattern was arriving at `time`, when `total` bytes had been received in all."""

    time: float
    total: int


class Recording:
    """A recording keeps in `data` the latest of the `total` bytes that were received.

    `first` and `last` are the first and the latest sightings of the pattern in `data`, if any.
    """

    def __init__(self) -> None:
        self.data, self.total, self.received_at = bytearray(), 0, -math.inf
        self.first: Sighting | None = None
        self.last: Sighting | None = None
        self._anchors, self._inverts = 0, False

    def add(self, data: bytes, now: float) -> None:
        data = inverted(data) if self._inverts else data
        anchors = count_anchors(bytes(self.data[-_LOOK_BACK:]), data)
        self.data += data
        self.total, self.received_at = self.total + len(data), now
        self._note_anchors(anchors)

    def restart(self, offset: int) -> None:
        """Discard the bytes before `offset`, which counts from the first byte ever received."""
        del self.data[: max(0, len(self.data) - (self.total - offset))]
        self._anchors, self.first, self.last = 0, None, None
        self._note_anchors(count_anchors(b"", bytes(self.data)))

    def expect_inverted(self) -> None:
        """Forget everything, and look for the inverted pattern from now on."""
        self.restart(self.total)
        self._inverts = True

    @property
    def rate(self) -> float:
        """This is the pattern's arrival rate in bytes a second, or infinity if it is unknown."""
        first, last = self.first, self.last
        if not (first and last) or last.time - first.time < _MIN_TIMED_SECONDS:
            return math.inf
        return (last.total - first.total) / (last.time - first.time)

    def _note_anchors(self, count: int) -> None:
        self._anchors += count
        if count and self._anchors >= _MIN_ANCHORS:
            self.last = Sighting(self.received_at, self.total)
            self.first = self.first or self.last
