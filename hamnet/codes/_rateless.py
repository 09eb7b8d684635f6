"""This module defines the rateless Hamming code.

A sender often cannot know how much redundancy the line needs. This code sends the data first, and
then as much parity as turns out to be needed. The parity comes in groups of four bits. In this
module and in the wire format, each such group is called a *check*.

The data bits are put in three orders, called dimensions. A running syndrome of the (15,11) code is
kept along each order: it is the XOR of `i mod 15 + 1` over the places i of the set bits so far. A
check is that running value at one cut. The bits between two cuts form a Hamming codeword, together
with the two checks that bound them. So each further check splits a codeword in two, which makes the
code stronger.

A span of checks is given in bytes. Each byte holds two checks.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet.codes._checks import Bits

DIMENSIONS = 3  # Two dimensions are too few to decode well.
SYNDROMES = 16
GROUP = 16  # The decoder works on this many codewords side by side.
_CHECK_BITS = 4
_CHECK_PLACES = np.arange(_CHECK_BITS, dtype=np.int32)
# These are the syndromes of a check's own four bits.
_CHECK_SYNDROMES = np.array([8, 4, 2, 1], np.int32)
_CUT_BITS = 16
_REVERSED = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)])
# These constants define the hash that orders the data bits.
_HASH_MULTIPLIER = 0x9E35
_HASH_ADDEND = 0x7F4B
_HASH_ROUNDS = 3

Indices = NDArray[np.int32]


class Dimension(NamedTuple):
    """A dimension lists the edges between bits and codewords, for one order of the data.

    Edge e joins bit `bits[e]` to cell `cells[e]`. A cell is a flat index into an array whose axes
    are the group, the bit's syndrome, and the codeword within the group.
    """

    bits: Indices
    cells: Indices
    groups: int


def rateless_checks(data: bytes, span: range) -> bytes:
    """Return the bytes in `span` of the endless sequence of parity bytes for `data`.

    >>> rateless_checks(bytes(range(78)), range(6)).hex()
    'cd3eaff17f54'
    """
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    running = np.bitwise_xor.accumulate(
        bits.take(_orders(len(bits))) * _syndromes(len(bits)), axis=1
    )
    rank, dimension = np.divmod(np.arange(2 * span.start, 2 * span.stop), DIMENSIONS)
    checks = running[dimension, _cuts(len(bits), rank) - 1]
    return bytes((checks[0::2] << 4 | checks[1::2]).tobytes())


@lru_cache(maxsize=8)
def rateless_words(length: int, spans: tuple[range, ...]) -> list[Dimension]:
    """Return the graph of codewords for `length` data bytes followed by these spans of parity."""
    size = 8 * length
    numbers = np.concatenate([np.arange(2 * span.start, 2 * span.stop) for span in spans])
    ranks, dimension_of = np.divmod(numbers, DIMENSIONS)
    cuts = _cuts(size, ranks)
    by_cut = cuts.argsort(kind="stable").astype(np.int32)
    group, place = np.divmod(np.arange(len(cuts), dtype=np.int32), GROUP)
    first_cells = group * (SYNDROMES * GROUP) + place
    check_cells = (first_cells[:, None] + GROUP * _CHECK_SYNDROMES).ravel()
    syndrome_cells = np.multiply(_syndromes(size), GROUP, dtype=np.int32)
    dimensions = []
    for dimension, order in enumerate(_orders(size)):
        checks = by_cut[dimension_of[by_cut] == dimension]
        lengths = cuts[checks]
        lengths[1:] -= cuts[checks[:-1]]
        data_cells = first_cells[: len(checks)].repeat(lengths)
        data_cells += syndrome_cells[: len(data_cells)]
        # A check ends its own codeword and begins the next one.
        check_bits = (size + _CHECK_BITS * checks[:, None] + _CHECK_PLACES).ravel()
        ended = check_cells[: len(check_bits)]
        bits = np.concatenate([order[: len(data_cells)], check_bits, check_bits[:-_CHECK_BITS]])
        cells = np.concatenate([data_cells, ended, ended[_CHECK_BITS:]])
        dimensions.append(Dimension(bits, cells, math.ceil(len(checks) / GROUP)))
    return dimensions


def _cuts(size: int, ranks: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return how many bits each check covers.

    The bits of each rank are reversed, so that each new cut halves one of the longest codewords.
    """
    reversed_ranks: NDArray[np.intp] = _REVERSED[ranks & 0xFF] << 8 | _REVERSED[ranks >> 8]
    return size - (size * reversed_ranks >> _CUT_BITS)


@lru_cache(maxsize=16)
def _syndromes(size: int) -> Bits:
    return np.resize(np.arange(1, SYNDROMES, dtype=np.uint8), size)


@lru_cache(maxsize=16)
def _orders(size: int) -> Indices:
    """Return each dimension's order of the `size` data bits.

    The hash permutes the numbers below the next power of two. Results out of range are dropped.
    """
    width = (size - 1).bit_length()
    orders = []
    for dimension in range(DIMENSIONS):
        order = np.arange(1 << width)
        for step in range(_HASH_ROUNDS * dimension + 1, _HASH_ROUNDS * (dimension + 1) + 1):
            order = (order * _HASH_MULTIPLIER + _HASH_ADDEND * step) & (1 << width) - 1
            order ^= order >> (width + 1) // 2
        orders.append(order[order < size])
    return np.array(orders, np.int32)
