"""Reading headers from bytes that are noisy, and start anywhere.

One copy is read alone, and three, five or seven by a majority of each bit, wherever their first
bytes are near to markers. A quick vote sifts those places by 16 bits of the CRC, and the few that
pass are read in full. `hamnet/_native/vote.c` is the quick vote in C.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hamnet._native import accelerated
from hamnet.codes import Bits
from hamnet.framing.rateless._header import (
    CELL,
    CODED_BYTES,
    MAJORITIES,
    MASKS,
    BlockHeader,
    syndrome,
)
from hamnet.framing.rateless._markers import MARKER

# By the number of copies: the flips that their markers may have, a quarter of a majority's bits.
_MOST_MARKER_FLIPS = {1: 1} | {copies: 2 * copies for copies in MAJORITIES}
_FLIPS_FROM_MARKER = bytes((byte ^ MARKER).bit_count() for byte in range(256))
_SIEVE_MASK = 0xFFFF

_Cell = TypeVar("_Cell", int, Bits)


class Sighting(NamedTuple):
    """A header, from the copy that ends at `end`. It had `flips` in the `copies` that were read."""

    end: int
    header: BlockHeader
    following: int
    flips: int
    copies: int


def find_headers(data: bytes, seen: int) -> list[Sighting]:
    """Every reading of a header whose copy ends after the first `seen` bytes, in order."""
    places = []
    for copies, most_flips in _MOST_MARKER_FLIPS.items():
        first = max(CELL * (copies - 1), seen + 1 - CELL)
        places += [(at, copies) for at in _vote(data, first, copies, most_flips, *_tables())]
    return [found for at, copies in sorted(places) if (found := _read(data, at, copies))]


def hides_a_header(before: bytes, frame: bytes, copies: int) -> bool:
    """Whether a frame that follows these bytes reads, by chance, as if another began inside it."""
    own = range(len(before) + CELL, len(before) + CELL * copies + 1, CELL)
    return any(found.end not in own for found in find_headers(before + frame, len(before)))


def _read(data: bytes, last: int, copies: int) -> Sighting | None:
    """One copy may be any of a header's. A majority is of its last ones."""
    starts = range(last, last - CELL * copies, -CELL)
    cells = [int.from_bytes(data[at + 1 : at + CELL]) ^ MASKS[n] for n, at in enumerate(starts)]
    voted = _majority(cells)
    if not (repair := _repairs().get(syndrome(voted))):
        return None
    following, flip = repair
    header = BlockHeader.unpack(voted ^ MASKS[0] ^ MASKS[following] ^ flip)
    if not header.checks or following + copies > header.copies or (following and copies > 1):
        return None
    flips = sum(_FLIPS_FROM_MARKER[data[at]] for at in starts)
    flips += sum((cell ^ voted ^ flip).bit_count() for cell in cells)
    return Sighting(last + CELL, header, following, flips, copies)


def _majority(cells: Sequence[_Cell]) -> _Cell:
    none = cells[0] ^ cells[0]
    set_in = [~none] + [none] * (len(cells) // 2 + 1)  # [n] has the bits that are set in n cells
    for cell in cells:
        for votes in reversed(range(1, len(set_in))):
            set_in[votes] = set_in[votes] | set_in[votes - 1] & cell
    return set_in[-1]


@cache
def _repairs() -> dict[int, tuple[int, int]]:
    """The CRC is linear, so a cell's syndrome names how many copies follow, and any one flip."""
    flips = [0, *(1 << bit for bit in range(8 * CODED_BYTES))]
    return {
        syndrome(syndrome(0) ^ MASKS[0] ^ mask ^ flip): (following, flip)
        for following, mask in enumerate(MASKS)
        for flip in flips
    }


@cache
def _tables() -> tuple[Bits, NDArray[np.uint16], Bits]:
    """The masks, what each byte of a cell adds to its syndrome, and the sums worth reading."""
    masks = np.array([list(mask.to_bytes(CODED_BYTES)) for mask in MASKS], np.uint8)
    shifts, empty = reversed(range(0, 8 * CODED_BYTES, 8)), syndrome(0)
    added = [[(syndrome(byte << n) ^ empty) & _SIEVE_MASK for byte in range(256)] for n in shifts]
    sieve = np.zeros(_SIEVE_MASK + 1, np.uint8)
    sieve[[(repairable ^ empty) & _SIEVE_MASK for repairable in _repairs()]] = 1
    return masks, np.array(added, np.uint16), sieve


def _vote_in_python(
    data: bytes,
    first: int,
    copies: int,
    most_flips: int,
    masks: Bits,
    syndromes: NDArray[np.uint16],
    sieve: Bits,
) -> list[int]:
    """The places from `first` at which the last of so many copies may start."""
    starts = np.fromiter(_near_markers(data, first, copies, most_flips), np.intp)
    if not starts.size:
        return []
    places = np.arange(CODED_BYTES)
    last_copies, received = starts[:, None] + 1 + places, np.frombuffer(data, np.uint8)
    voted = _majority([received.take(last_copies - CELL * n) ^ masks[n] for n in range(copies)])
    sums = np.bitwise_xor.reduce(syndromes[places, voted], axis=1)
    return list(map(int, starts[sieve[sums] > 0]))


def _near_markers(data: bytes, first: int, copies: int, most_flips: int) -> Iterator[int]:
    # In one long number, each byte adds up the flips of a marker and of those before it.
    flips = int.from_bytes(data.translate(_FLIPS_FROM_MARKER))
    sums = sum(flips >> 8 * CELL * n for n in range(copies)).to_bytes(len(data))
    few_enough = re.compile(b"[\\x00-\\x%02x]" % most_flips)
    return map(re.Match.start, few_enough.finditer(sums, first, len(data) + 1 - CELL))


if TYPE_CHECKING or not accelerated():
    _vote = _vote_in_python
else:
    from hamnet._native.kernels import vote as _vote
