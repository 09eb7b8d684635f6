"""This module adds markers to a body. A receiver finds its place by them, as by pilot symbols.

A marked body has a marker after every `spacing` bytes, and one at its end. If the markers are all
alike, they show where single bytes were lost or added. But after a long run of lost bytes, they
cannot show how many markers were lost with it. Numbered markers follow a pseudo-random sequence, so
a few of them in a row can stand in only one place. But they do not resynchronise a UART.
"""

import math
from typing import NamedTuple

import numpy as np

from hamnet.codes import Indices
from hamnet.framing._body import whiten

# On a wire, the marker's only falling edge is its start bit, so it resynchronises a UART. 0xFF
# would do that too, but telnet doubles it and an idle line is full of it.
MARKER = 0xFE
FILLER = b"\x55"  # This byte follows a marked frame. It is unlike a marker, however it is shifted.


class Markers(NamedTuple):
    """A `spacing` of 0 means no markers. The `key` seeds their sequence, if they are numbered."""

    spacing: int
    key: int | None = None

    def values(self, size: int) -> bytes:
        """Return the markers of a body of `size` bytes."""
        count = marked_size(size, self.spacing) - size
        return bytes([MARKER]) * count if self.key is None else whiten(bytes(count), self.key)

    def places(self, size: int) -> Indices:
        """Return the offset of each marker, once they are inserted in a body of `size` bytes."""
        total, period = marked_size(size, self.spacing), self.spacing + 1
        places = np.arange(total - size, dtype=np.int32) * period + self.spacing
        return np.minimum(places, total - 1)

    def body_places(self, size: int) -> Indices:
        """Return the offset that each byte of that body then has."""
        places = np.arange(size, dtype=np.int32)
        return places + places // self.spacing if self.spacing else places

    def insert(self, body: bytes) -> bytes:
        if not self.spacing:
            return body
        marked = np.empty(marked_size(len(body), self.spacing), np.uint8)
        marked[self.body_places(len(body))] = np.frombuffer(body, np.uint8)
        marked[self.places(len(body))] = np.frombuffer(self.values(len(body)), np.uint8)
        return marked.tobytes()


def marked_size(size: int, spacing: int) -> int:
    return size + (math.ceil(size / spacing) if spacing else 0)
