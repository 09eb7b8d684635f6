"""This module defines the header of a rateless frame, which is sent in up to eight copies.

    marker  block (12 bits)  kept (1)  kind (3)  length (12)  first (11)  checks (11)
            spacing (3)  copies - 1 (3)   CRC-32 of these seven bytes

The marker resynchronises a UART. The rest of each copy is XORed with a mask that depends on how
many copies follow it. So any one copy shows where the body starts, and a line that damages one byte
value cannot destroy them all. One copy can be read despite a slip in the others. A majority vote of
three, five or seven copies survives many bit errors.

A fade can take all the copies at once. So a frame with numbered markers has one more copy after its
body, called the trailer.
"""

import zlib
from typing import NamedTuple

from hamnet.framing._body import whiten
from hamnet.framing.rateless._markers import MARKER, Markers

COPY_SIZE = 12  # One copy of the header takes this many bytes.
MAX_COPIES = 8
CHECK_UNIT = 8  # A header counts parity in units of this many bytes.
MAX_CHECK_UNITS = (1 << 11) - 1
MAX_BLOCK_PAYLOAD = (1 << 12) - 1
BLOCK_BITS = 12
MAX_MARKED_BODY = 8192  # This size includes the markers.
LARGEST_FRAME = 4800  # hamnet plans no larger frame, so that no step of decoding takes long.
# A spacing is the number of bytes between markers, or 0 for no markers. From 8 on, each is 1.6 to 2
# times the one before.
SPACINGS = (0, 8, 13, 21, 34, 60, 110, 220)
MAJORITIES = (3, 5, 7)
LONGEST_HEADER = COPY_SIZE * MAX_COPIES

# The header's CRC starts from the format's version. Version 3 has numbered markers, and inverts the
# CRC instead. A CRC that started from 3 would look like one bit error in a header of version 2.
_CRC_START = 2
_CRC_MASK = 0xFFFFFFFF
_FIELD_WIDTHS = (BLOCK_BITS, 1, 3, 12, 11, 11, 3, 3)
_FIELD_BYTES = 7
CODED_BYTES = COPY_SIZE - 1
TRAILER = MAX_COPIES  # A trailer uses the entry of `MASKS` with this index.
MASKS = [int.from_bytes(whiten(bytes(CODED_BYTES), following)) for following in range(TRAILER + 1)]


class BlockHeader(NamedTuple):
    """A header describes one frame of a block.

    The body holds `checks` units of parity, starting at unit `first`. If `first` is 0, the data
    comes before them. A receiver should keep a `kept` block that fails, because it can request
    incremental redundancy.
    """

    block: int
    kept: bool
    kind: int
    length: int
    first: int
    checks: int
    spacing: int
    copies: int
    numbered: bool = False

    @property
    def span(self) -> range:
        return range(CHECK_UNIT * self.first, CHECK_UNIT * (self.first + self.checks))

    @property
    def markers(self) -> Markers:
        """Each frame has its own sequence of markers, so other frames' bytes cannot match it."""
        key = self.block * (MAX_CHECK_UNITS + 1) + self.first
        return Markers(self.spacing, key if self.numbered else None)

    def pack(self) -> bytes:
        return self._pack(MASKS[self.copies - 1 :: -1])

    def trailer(self) -> bytes:
        return self._pack([MASKS[TRAILER]] if self.numbered else [])

    def _pack(self, masks: list[int]) -> bytes:
        number = 0
        values = (*self[:-3], SPACINGS.index(self.spacing), self.copies - 1)
        for value, width in zip(values, _FIELD_WIDTHS, strict=True):
            number = number << width | value
        cell = number << 32 | syndrome(number << 32, numbered=self.numbered)
        return b"".join(bytes([MARKER]) + (cell ^ mask).to_bytes(CODED_BYTES) for mask in masks)

    @classmethod
    def unpack(cls, cell: int) -> "BlockHeader":
        """Read a header from one copy whose marker and mask have been removed."""
        number, values = cell >> 32, []
        for width in reversed(_FIELD_WIDTHS):
            number, value = divmod(number, 1 << width)
            values.append(value)
        copies, spacing, checks, first, length, kind, kept, block = values
        fields = block, bool(kept), kind, length, first, checks, SPACINGS[spacing], copies + 1
        return cls(*fields, numbered=syndrome(cell) != 0)


def syndrome(cell: int, *, numbered: bool = False) -> int:
    """Return the CRC syndrome of a copy without its marker and mask. It is 0 if the CRC holds."""
    crc = zlib.crc32((cell >> 32).to_bytes(_FIELD_BYTES), _CRC_START)
    return (crc ^ cell ^ _CRC_MASK * numbered) & _CRC_MASK
