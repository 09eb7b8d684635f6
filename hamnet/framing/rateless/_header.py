"""The header of a rateless frame: up to eight copies of one cell.

    marker  block (12 bits)  kept (1)  kind (3)  length (12)  first (11)  checks (11)
            spacing (3)  copies - 1 (3)   CRC-32 of these seven bytes

The marker puts a UART back in step. The rest of each copy is masked by how many copies follow it,
so any one of them tells where the body starts, and no byte value can doom them all. One copy
survives a slip in the others. A majority of three, five or seven survives many flips.
"""

import re
import zlib
from collections.abc import Iterator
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
_FIELD_BYTES, _CODED_BYTES = 7, CELL - 1
_MASKS = [int.from_bytes(whiten(bytes(_CODED_BYTES), following)) for following in range(MAX_COPIES)]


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
        masks = reversed(_MASKS[: self.copies])
        return b"".join(bytes([MARKER]) + (cell ^ mask).to_bytes(_CODED_BYTES) for mask in masks)


class Sighting(NamedTuple):
    """A header, from the copy that ends at `end`. It had `flips` in the `copies` that were read."""

    end: int
    header: BlockHeader
    following: int
    flips: int
    copies: int


def find_headers(data: bytes, seen: int) -> list[Sighting]:
    """Every reading of a header whose copy ends after the first `seen` bytes, in order."""
    sync_flips = data.translate(_FLIPS_FROM_MARKER)
    found = [*_singles(data, sync_flips, seen), *_majorities(data, sync_flips, seen)]
    return sorted(found, key=lambda sighting: (sighting.end, sighting.copies))


def hides_a_header(before: bytes, frame: bytes, copies: int) -> bool:
    """Whether a frame that follows these bytes reads, by chance, as if another began inside it."""
    own = range(len(before) + CELL, len(before) + CELL * copies + 1, CELL)
    return any(found.end not in own for found in find_headers(before + frame, len(before)))


def _singles(data: bytes, sync_flips: bytes, seen: int) -> Iterator[Sighting]:
    for match in _GOOD_SYNC.finditer(sync_flips, max(0, seen + 1 - CELL), len(data) + 1 - CELL):
        at = match.start()
        cell = data[at + 1 : at + CELL]
        if repair := _REPAIRS.get(_syndrome(cell)):
            following, flip = repair
            header = _unpack(int.from_bytes(cell) ^ _MASKS[following] ^ flip)
            if header.checks and following < header.copies:
                yield Sighting(at + CELL, header, following, sync_flips[at] + bool(flip), 1)


def _majorities(data: bytes, sync_flips: bytes, seen: int) -> Iterator[Sighting]:
    """Votes among the last copies of a header, wherever their first bytes are near to markers."""
    # In one long number, each byte of `total` adds up the flips of a sync and those before it.
    total = flips = int.from_bytes(sync_flips)
    for count in MAJORITIES:
        total += (flips >> 8 * CELL * (count - 2)) + (flips >> 8 * CELL * (count - 1))
        first = max(CELL * (count - 1), seen + 1 - CELL)
        sums = total.to_bytes(len(data))
        for match in _GOOD_SYNCS[count].finditer(sums, first, len(data) + 1 - CELL):
            starts = range(match.start(), match.start() - CELL * count, -CELL)
            cells = [
                int.from_bytes(data[at + 1 : at + CELL]) ^ mask
                for at, mask in zip(starts, _MASKS, strict=False)
            ]
            voted = _majority(cells)
            repair = _REPAIRS.get(_syndrome((voted ^ _MASKS[0]).to_bytes(_CODED_BYTES)))
            if repair and not repair[0]:
                cell = voted ^ repair[1]
                errors = sums[starts[0]] + sum((copy ^ cell).bit_count() for copy in cells)
                if (header := _unpack(cell)).checks and count <= header.copies:
                    yield Sighting(starts[0] + CELL, header, 0, errors, count)


def _majority(cells: list[int]) -> int:
    at_least = [-1] + [0] * (len(cells) // 2 + 1)  # [n] has the bits that are set in n cells
    for cell in cells:
        for votes in reversed(range(1, len(at_least))):
            at_least[votes] |= at_least[votes - 1] & cell
    return at_least[-1]


def _syndrome(cell: bytes) -> int:
    return zlib.crc32(cell[:_FIELD_BYTES], _FORMAT_VERSION) ^ int.from_bytes(cell[_FIELD_BYTES:])


def _unpack(cell: int) -> BlockHeader:
    number, values = cell >> 32, []
    for width in reversed(_WIDTHS):
        number, value = divmod(number, 1 << width)
        values.append(value)
    copies, spacing, checks, first, length, kind, kept, block = values
    return BlockHeader(
        block, bool(kept), kind, length, first, checks, SPACINGS[spacing], copies + 1
    )


def _repairs() -> dict[int, tuple[int, int]]:
    """The CRC is linear, so a cell's syndrome names its mask and any one flip."""
    valid = zlib.crc32(bytes(_FIELD_BYTES), _FORMAT_VERSION)
    flips = [0, *(1 << bit for bit in range(8 * _CODED_BYTES))]
    return {
        _syndrome((valid ^ mask ^ flip).to_bytes(_CODED_BYTES)): (following, flip)
        for following, mask in enumerate(_MASKS)
        for flip in flips
    }


def _at_most(value: int) -> re.Pattern[bytes]:
    return re.compile(b"[\\x00-\\x%02x]" % value)


_REPAIRS = _repairs()
_FLIPS_FROM_MARKER = bytes((byte ^ MARKER).bit_count() for byte in range(256))
_GOOD_SYNC = _at_most(1)
_GOOD_SYNCS = {count: _at_most(2 * count) for count in MAJORITIES}  # a quarter of their bits
