"""The rateless Hamming code: data, and as many checks after it as the line turns out to need.

The data bits are put in three orders, called dimensions. Along each runs the syndrome of the
(15,11) code: the XOR of `i mod 15 + 1` over the set bits so far. A check is that running value at
one cut. The bits between two cuts, with the two checks that bound them, are a Hamming word, so
each further check splits a word in two and makes the code stronger.

A check has four bits. Spans of checks are given in bytes, two checks to each.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet.codes._checks import Bits

DIMENSIONS = 3  # two are too few to decode well
SYNDROMES = 16
GROUP = 16  # words that are decoded side by side
_CHECK_BITS = 4
_CHECK_PLACES = np.arange(_CHECK_BITS, dtype=np.int32)
_CHECK_WEIGHTS = np.array([8, 4, 2, 1], np.int32)  # the syndromes of a check's own bits
_CUT_BITS = 16
_REVERSED = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)])
_MULTIPLIER, _ADDEND, _ROUNDS = 0x9E35, 0x7F4B, 3  # of the hash that orders the bits

Indices = NDArray[np.int32]


class Dimension(NamedTuple):
    """The edges between bits and words. Their cells go by group, syndrome and word in the group."""

    bits: Indices
    cells: Indices
    groups: int


def rateless_checks(data: bytes, span: range) -> bytes:
    """These bytes of the endless run of checks.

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
    """The words over `length` bytes of data followed by these spans of checks, end to end."""
    size = 8 * length
    numbers = np.concatenate([np.arange(2 * span.start, 2 * span.stop) for span in spans])
    ranks, dimension_of = np.divmod(numbers, DIMENSIONS)
    cuts = _cuts(size, ranks)
    by_cut = cuts.argsort(kind="stable").astype(np.int32)
    group, place = np.divmod(np.arange(len(cuts), dtype=np.int32), GROUP)
    first_cells = group * (SYNDROMES * GROUP) + place
    check_cells = (first_cells[:, None] + GROUP * _CHECK_WEIGHTS).ravel()
    syndrome_cells = np.multiply(_syndromes(size), GROUP, dtype=np.int32)
    dimensions = []
    for dimension, order in enumerate(_orders(size)):
        checks = by_cut[dimension_of[by_cut] == dimension]
        lengths = cuts[checks]
        lengths[1:] -= cuts[checks[:-1]]
        data_cells = first_cells[: len(checks)].repeat(lengths)
        data_cells += syndrome_cells[: len(data_cells)]
        # A check ends its own word and begins the next.
        check_bits = (size + _CHECK_BITS * checks[:, None] + _CHECK_PLACES).ravel()
        ended = check_cells[: len(check_bits)]
        bits = np.concatenate([order[: len(data_cells)], check_bits, check_bits[:-_CHECK_BITS]])
        cells = np.concatenate([data_cells, ended, ended[_CHECK_BITS:]])
        dimensions.append(Dimension(bits, cells, math.ceil(len(checks) / GROUP)))
    return dimensions


def _cuts(size: int, ranks: NDArray[np.intp]) -> NDArray[np.intp]:
    """How many bits each check covers. Ranks with their bits reversed halve the longest word."""
    reversed_ranks: NDArray[np.intp] = _REVERSED[ranks & 0xFF] << 8 | _REVERSED[ranks >> 8]
    return size - (size * reversed_ranks >> _CUT_BITS)


@lru_cache(maxsize=16)
def _syndromes(size: int) -> Bits:
    return np.resize(np.arange(1, SYNDROMES, dtype=np.uint8), size)


@lru_cache(maxsize=16)
def _orders(size: int) -> Indices:
    """For each dimension, a permutation of the next power of two, less what is out of range."""
    width = (size - 1).bit_length()
    orders = []
    for dimension in range(DIMENSIONS):
        order = np.arange(1 << width)
        for step in range(_ROUNDS * dimension + 1, _ROUNDS * (dimension + 1) + 1):
            order = (order * _MULTIPLIER + _ADDEND * step) & (1 << width) - 1
            order ^= order >> (width + 1) // 2
        orders.append(order[order < size])
    return np.array(orders, np.int32)
