"""This module finds rateless headers in noisy bytes, where a header may start at any offset.

A header is read from one copy alone, or by a majority vote on each bit of three, five or seven
copies. A full reading at every offset would be slow, so two filters come first. The first bytes of
the copies must differ from markers in only a few bits. A quick vote must then pass a sieve on 16
bits of the CRC. Only the few offsets that pass are read in full.

`hamnet/_native/vote.c` is the same two filters in C.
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
    CODED_BYTES,
    COPY_SIZE,
    MAJORITIES,
    MASKS,
    TRAILER,
    BlockHeader,
    syndrome,
)
from hamnet.framing.rateless._markers import MARKER

# This maps a number of copies to the bit errors that their markers may have in all. For a majority
# vote, that is a quarter of the markers' bits.
_MAX_MARKER_ERRORS = {1: 1} | {copies: 2 * copies for copies in MAJORITIES}
_FLIPS_FROM_MARKER = bytes((byte ^ MARKER).bit_count() for byte in range(256))
_SIEVE_MASK = 0xFFFF
# A copy with more bit errors than this was outvoted because a slip or a collision had displaced it.
_MAX_COPY_ERRORS = 20

_Cell = TypeVar("_Cell", int, Bits)


class Sighting(NamedTuple):
    """A sighting is one reading of a header, from the copy that ends at `end`.

    `following` is the number of copies after that one, or `TRAILER`. `copies` is the number of
    copies that were found in place, and `flips` counts the bit errors in them.
    """

    end: int
    header: BlockHeader
    following: int
    flips: int
    copies: int
    is_vote: bool


def find_headers(data: bytes, seen: int) -> list[Sighting]:
    """Return every reading of a header whose copy ends after the first `seen` bytes, in order."""
    places = []
    for copies, most_flips in _MAX_MARKER_ERRORS.items():
        first = max(COPY_SIZE * (copies - 1), seen + 1 - COPY_SIZE)
        places += [(at, copies) for at in _vote(data, first, copies, most_flips, *_tables())]
    return [found for at, copies in sorted(places) if (found := _read(data, at, copies))]


def contains_false_header(before: bytes, frame: bytes, copies: int) -> bool:
    """Return whether a frame sent after `before` holds, by chance, what reads as another header."""
    own = range(len(before) + COPY_SIZE, len(before) + COPY_SIZE * copies + 1, COPY_SIZE)
    found = find_headers(before + frame, len(before))
    return any(each.end not in own and each.following != TRAILER for each in found)


def _read(data: bytes, last: int, copies: int) -> Sighting | None:
    """Read a header from `copies` copies, of which the last starts at `last`.

    A single copy may be any one of the header's copies. A majority vote must use its last copies.
    """
    starts = range(last, last - COPY_SIZE * copies, -COPY_SIZE)
    cells = [
        int.from_bytes(data[at + 1 : at + COPY_SIZE]) ^ MASKS[n] for n, at in enumerate(starts)
    ]
    voted = _majority(cells)
    if not (repair := _repairs().get(syndrome(voted))):
        return None
    following, flip = repair
    header = BlockHeader.unpack(voted ^ MASKS[0] ^ MASKS[following] ^ flip)
    fits = following == TRAILER or following + copies <= header.copies
    if not (fits and header.checks) or (following and copies > 1):
        return None
    if header.numbered and not header.spacing:
        return None
    flips = [
        _FLIPS_FROM_MARKER[data[at]] + (cell ^ voted ^ flip).bit_count()
        for at, cell in zip(starts, cells, strict=True)
    ]
    in_place = [count for count in flips if count <= _MAX_COPY_ERRORS]
    return Sighting(last + COPY_SIZE, header, following, sum(in_place), len(in_place), copies > 1)


def _majority(cells: Sequence[_Cell]) -> _Cell:
    none = cells[0] ^ cells[0]
    # `set_in[n]` has the bits that are set in at least n copies.
    set_in = [~none] + [none] * (len(cells) // 2 + 1)
    for cell in cells:
        for votes in reversed(range(1, len(set_in))):
            set_in[votes] = set_in[votes] | set_in[votes - 1] & cell
    return set_in[-1]


@cache
def _repairs() -> dict[int, tuple[int, int]]:
    """Map each correctable syndrome to the number of copies that follow, and the bit to flip.

    The CRC is linear, so a copy's syndrome identifies its version, its mask and any one bit error.
    """
    flips = [0, *(1 << bit for bit in range(8 * CODED_BYTES))]
    return {
        syndrome(syndrome(0, numbered=numbered) ^ MASKS[0] ^ mask ^ flip): (following, flip)
        for numbered in (False, True)
        for following, mask in enumerate(MASKS[: TRAILER + numbered])
        for flip in flips
    }


@cache
def _tables() -> tuple[Bits, NDArray[np.uint16], Bits]:
    """Return the three tables for the quick vote.

    The first holds the masks. The second holds what each byte of a copy adds to its syndrome. The
    third is the sieve, which marks the sums that are worth a full reading.
    """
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
    """Return the offsets, from `first` on, at which the last of `copies` copies may start."""
    starts = np.fromiter(_near_markers(data, first, copies, most_flips), np.intp)
    if not starts.size:
        return []
    places = np.arange(CODED_BYTES)
    last_copies, received = starts[:, None] + 1 + places, np.frombuffer(data, np.uint8)
    voted = _majority(
        [received.take(last_copies - COPY_SIZE * n) ^ masks[n] for n in range(copies)]
    )
    sums = np.bitwise_xor.reduce(syndromes[places, voted], axis=1)
    return list(map(int, starts[sieve[sums] > 0]))


def _near_markers(data: bytes, first: int, copies: int, most_flips: int) -> Iterator[int]:
    # The bytes are added as one long integer. Each byte of the sum counts the bit errors in a
    # possible marker and in the markers of the copies before it.
    flips = int.from_bytes(data.translate(_FLIPS_FROM_MARKER))
    sums = sum(flips >> 8 * COPY_SIZE * n for n in range(copies)).to_bytes(len(data))
    few_enough = re.compile(b"[\\x00-\\x%02x]" % most_flips)
    return map(re.Match.start, few_enough.finditer(sums, first, len(data) + 1 - COPY_SIZE))


if TYPE_CHECKING or not accelerated():
    _vote = _vote_in_python
else:
    from hamnet._native.kernels import vote as _vote
