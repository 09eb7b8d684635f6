"""The header of a rateless frame: up to eight copies of one cell.

    marker  block (12 bits)  kept (1)  kind (3)  length (12)  first (11)  checks (11)
            spacing (3)  copies - 1 (3)   CRC-32 of these seven bytes

The marker puts a UART back in step. The rest of each copy is masked by how many copies follow it,
so any one of them tells where the body starts, and no byte value can doom them all. One copy
survives a slip in the others. A majority of three, five or seven survives many flips.
"""

import zlib
from typing import NamedTuple

from hamnet.framing._body import whiten
from hamnet.framing.rateless._markers import MARKER

CELL = 12
MAX_COPIES = 8
CHECK_UNIT = 8  # bytes
MAX_CHECK_UNITS = (1 << 11) - 1
MAX_BLOCK_PAYLOAD = (1 << 12) - 1
BLOCK_BITS = 12
MAX_MARKED_BODY = 8192  # with its markers
LARGEST_FRAME = 4800  # that hamnet plans for, so that no step of decoding takes long
SPACINGS = (0, 8, 13, 21, 34, 60, 110, 220)  # bytes between markers, each 1.6 to 2 times the last
MAJORITIES = (3, 5, 7)
LONGEST_HEADER = CELL * MAX_COPIES

_FORMAT_VERSION = 2  # it starts the CRC
_WIDTHS = (BLOCK_BITS, 1, 3, 12, 11, 11, 3, 3)
_FIELD_BYTES, CODED_BYTES = 7, CELL - 1
MASKS = [int.from_bytes(whiten(bytes(CODED_BYTES), following)) for following in range(MAX_COPIES)]


class BlockHeader(NamedTuple):
    """The body is `checks` units of checks from `first`, behind the data if `first` is 0.

    A receiver should keep a `kept` block that fails, because more checks will follow on request.
    """

    block: int
    kept: bool
    kind: int
    length: int
    first: int
    checks: int
    spacing: int
    copies: int

    @property
    def span(self) -> range:
        return range(CHECK_UNIT * self.first, CHECK_UNIT * (self.first + self.checks))

    def pack(self) -> bytes:
        number = 0
        values = (*self[:-2], SPACINGS.index(self.spacing), self.copies - 1)
        for value, width in zip(values, _WIDTHS, strict=True):
            number = number << width | value
        cell = number << 32 | zlib.crc32(number.to_bytes(_FIELD_BYTES), _FORMAT_VERSION)
        masks = reversed(MASKS[: self.copies])
        return b"".join(bytes([MARKER]) + (cell ^ mask).to_bytes(CODED_BYTES) for mask in masks)

    @classmethod
    def unpack(cls, cell: int) -> "BlockHeader":
        """From a copy without its marker and mask."""
        number, values = cell >> 32, []
        for width in reversed(_WIDTHS):
            number, value = divmod(number, 1 << width)
            values.append(value)
        copies, spacing, checks, first, length, kind, kept, block = values
        return cls(block, bool(kept), kind, length, first, checks, SPACINGS[spacing], copies + 1)


def syndrome(cell: int) -> int:
    """0 for a copy without its marker and mask, if its CRC holds."""
    return zlib.crc32((cell >> 32).to_bytes(_FIELD_BYTES), _FORMAT_VERSION) ^ cell & 0xFFFFFFFF
