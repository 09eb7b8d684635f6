"""This module builds codes from their parity-check and generator matrices."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hamnet._errors import ArgumentError
from hamnet.codes._bits import as_words, parse_bits
from hamnet.codes._checks import Bits, Checks, columns_of, eliminated
from hamnet.codes._linear import LinearCode, require_small

# A G that is not systematic may have at most this many data bits.
_MAX_MIXED_DATA_BITS = 1024


def as_matrix(given: ArrayLike, name: str) -> Bits:
    if not isinstance(given, list | tuple):
        given = np.asarray(given)
    try:
        rows = [parse_bits(row) if isinstance(row, str) else row for row in given]
        matrix = as_words(rows, len(rows[0]))
        count, n = matrix.shape
    except (TypeError, IndexError, ValueError):
        raise ArgumentError(f"{name} must be rows of 0s and 1s, all of one length") from None
    if n <= count:
        raise ArgumentError(f"{name} must have more columns than rows, not {count} x {n}")
    return matrix


def from_parity_check(h: Bits, check_positions: Sequence[int] | None = None) -> LinearCode:
    """Build the code of H. By default the parity bits are at its identity columns, if any."""
    (r, n), columns = h.shape, columns_of(h)
    require_small(n, n - r)
    if check_positions is None:
        check_positions = _lightest_basis(columns)
        if len(check_positions) < r:
            raise ArgumentError("the rows of H depend on each other: leave the spare ones out")
    if len(set(check_positions)) != r or not all(0 <= i < n for i in check_positions):
        raise ArgumentError(f"check_positions must be {r} different columns from 0 to {n - 1}")
    try:
        return LinearCode(Checks(columns, check_positions))
    except np.linalg.LinAlgError:
        raise ArgumentError("the columns of H at check_positions depend on each other") from None


def from_generator(g: Bits, h: Bits | None = None) -> LinearCode:
    """Build the code whose codewords are data · G. If `h` is given, it defines the syndromes."""
    k, n = g.shape
    require_small(n, k)
    data = sorted(_lightest_basis(columns_of(g)))
    if len(data) < k:
        raise ArgumentError("the rows of G depend on each other: leave the spare ones out")
    checks, mixing = np.delete(np.arange(n), data), g[:, data]
    is_systematic = np.array_equal(mixing, np.eye(k, dtype=np.uint8))
    if not is_systematic and k > _MAX_MIXED_DATA_BITS:
        raise ArgumentError(
            f"a G of over {_MAX_MIXED_DATA_BITS} rows must copy the data bits in order"
        )
    if h is None:
        h = np.zeros((n - k, n), np.uint8)
        h[:, data] = (g if is_systematic else eliminated(g, data))[:, checks].T
        h[:, checks] = np.eye(n - k, dtype=np.uint8)
    return LinearCode(Checks(columns_of(h), checks.tolist()), None if is_systematic else mixing)


def independent_rows(matrix: Bits) -> Bits:
    return matrix[_basis(columns_of(matrix.T), range(len(matrix)))]


def _lightest_basis(columns: list[int]) -> list[int]:
    return _basis(columns, sorted(range(len(columns)), key=lambda i: columns[i].bit_count()))


def _basis(vectors: list[int], order: Sequence[int]) -> list[int]:
    """Return the indices of the vectors that are not a sum of earlier ones in `order`."""
    by_top_bit: dict[int, int] = {}
    places = []
    for place in order:
        vector = vectors[place]
        while vector.bit_length() in by_top_bit:
            vector ^= by_top_bit[vector.bit_length()]
        if vector:
            by_top_bit[vector.bit_length()] = vector
            places.append(place)
    return places
