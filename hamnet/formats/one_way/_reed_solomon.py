"""This module is a Reed-Solomon erasure code. Any k pieces of a block rebuild its k data pieces.

A piece is a row of 16-bit symbols, and each column is coded separately. The data are the values of
a polynomial at the first k points of the field. Its values at other points are the repair pieces.

Points come in groups of n, where n is the smallest power of two that is at least k. Group 0 holds
the data, followed by zeros that are never sent. Computing a whole group takes n log n steps, with
the additive fast Fourier transform of Lin, Chung and Han (2014).

Random XORs of pieces would be simpler. But they take k steps for each piece, which is slow for the
long blocks that cope best with losses. They also need a few more than k pieces, which is a large
overhead for a small file.
"""

import math
from collections.abc import Iterator

import numpy as np

from hamnet.codes import walsh
from hamnet.formats.one_way._field import FIELD_SIZE, ORDER, Integers, Symbols, point_logs, scaled

SYMBOL_SIZE = 2
_STORED_SYMBOL = np.dtype(">u2")
_SYMBOLS_AT_ONCE = 1 << 18  # Columns are processed in stripes of this size, which fit a CPU cache.


def group_size(data_pieces: int) -> int:
    return 1 << (data_pieces - 1).bit_length()


def repair_pieces(block: bytes, piece_size: int, group: int) -> bytearray:
    """Return a block's repair pieces for one group of points, concatenated."""
    data = _rows_of(block, piece_size)
    size = group_size(len(data))
    pieces = bytearray(size * piece_size)
    for columns in _stripes(size, data.shape[1]):
        values = _placed(data[:, columns], np.arange(len(data)), size)
        _rows_of(pieces, piece_size)[:, columns] = _evaluate(_interpolate(values, 0), group)
    return pieces


def rebuild(pieces: dict[int, bytes]) -> bytearray:
    """Return a block's k data pieces, concatenated, from any k of its pieces keyed by index."""
    # Each repair piece occupies the row of a missing data piece until that piece is rebuilt.
    spares = (index for index in pieces if index >= len(pieces))
    indexes = [place if place in pieces else next(spares) for place in range(len(pieces))]
    block = bytearray().join(pieces[index] for index in indexes)
    if max(indexes) >= len(indexes):
        _fill_in(_rows_of(block, len(block) // len(indexes)), np.array(indexes))
    return block


def _fill_in(pieces: Symbols, indexes: Integers) -> None:
    """Replace each repair piece with the piece of data that belongs in its row.

    This is Lagrange's formula in barycentric form. Let P(x) be the product of x + x_j over the
    known points x_j other than x. The value at a missing point x is then

        P(x) * the sum over j of  (y_j / P(x_j)) / (x + x_j).

    Each group's part of that sum is a separate polynomial, which the transform finds.
    """
    count, width = pieces.shape
    size, missing = group_size(count), np.flatnonzero(indexes >= count)
    product_logs = _product_logs(np.concatenate([indexes, np.arange(count, size)]))
    groups, places = np.divmod(indexes, size)
    # The part for group g has a divisor: the polynomial that is zero on all of that group. On
    # group 0 this divisor is constant, and equal to point g. So it goes into the weights.
    weight_logs = -(product_logs[indexes] + point_logs()[groups] * (groups > 0)) % ORDER
    rows_by_group = {int(group): np.flatnonzero(groups == group) for group in np.unique(groups)}
    for columns in _stripes(size, width):
        weighted = scaled(pieces[:, columns], weight_logs)
        total = np.zeros((size, weighted.shape[1]), np.uint16)
        for group, rows in rows_by_group.items():
            part = _interpolate(_placed(weighted[rows], places[rows], size), group)
            # Group 0's own divisor is zero there, so l'Hopital's rule calls for the derivative.
            total ^= part if group else _derivative(part)
        pieces[missing, columns] = scaled(_evaluate(total, 0)[missing], product_logs[missing])


def _rows_of(pieces: bytes | bytearray, piece_size: int) -> Symbols:
    """Return a view of the pieces as rows of symbols, without copying them."""
    return np.frombuffer(pieces, _STORED_SYMBOL).reshape(-1, piece_size // SYMBOL_SIZE)


def _stripes(rows: int, width: int) -> Iterator[slice]:
    step = math.ceil(_SYMBOLS_AT_ONCE / rows)
    return (slice(start, start + step) for start in range(0, width, step))


def _placed(rows: Symbols, places: Integers, count: int) -> Symbols:
    """Return `count` rows, which are zero except at these places."""
    result = np.zeros((count, rows.shape[1]), np.uint16)
    result[places] = rows
    return result


def _evaluate(rows: Symbols, group: int) -> Symbols:
    """Turn coefficients into the values at the points of a group, in place."""
    for low, high, factor_logs in reversed(_butterflies(rows, group)):
        low ^= scaled(high, factor_logs)
        high ^= low
    return rows


def _interpolate(rows: Symbols, group: int) -> Symbols:
    """Turn the values at the points of a group into coefficients, in place."""
    for low, high, factor_logs in _butterflies(rows, group):
        high ^= low
        low ^= scaled(high, factor_logs)
    return rows


def _derivative(coefficients: Symbols) -> Symbols:
    """Basis polynomial i has a factor for each bit of i, and each factor's derivative is 1."""
    result = np.zeros_like(coefficients)
    for (low, _), (_, high) in zip(_halves(result), _halves(coefficients), strict=True):
        low ^= high
    return result


def _butterflies(rows: Symbols, group: int) -> list[tuple[Symbols, Symbols, Integers]]:
    """Return the stages of the transform. Each has pairs of halves, and a factor for each pair."""
    stages = []
    for low, high in _halves(rows):
        first = 2 * len(low) * group
        stages.append((low, high, point_logs()[first : first + 2 * len(low) : 2]))
    return stages


def _halves(rows: Symbols) -> Iterator[tuple[Symbols, Symbols]]:
    """Yield views of the first and second halves of each set of 2 rows, then 4 rows, and so on."""
    runs = len(rows)
    while runs := runs // 2:
        view = rows.reshape(runs, 2, -1)
        yield view[:, 0], view[:, 1]


def _product_logs(known: Integers) -> Integers:
    """Return the logarithm of P at each point, up to a power of two beyond the last known point.

    Point i plus point j is point i XOR j. So these sums of logarithms are a convolution under XOR,
    which the Walsh-Hadamard transform computes.
    """
    size = group_size(int(known.max()) + 1)
    is_known, logs = np.zeros(size, np.intp), point_logs()[:size].copy()
    is_known[known], logs[0] = 1, 0
    spectrum = walsh(is_known) * walsh(logs) % ORDER
    # FIELD_SIZE is 1 modulo ORDER, so this multiplication divides by `size`.
    return (walsh(spectrum) * (FIELD_SIZE // size) % ORDER).astype(np.intp)
