"""This module counts a code's codewords of each weight, from the code or from its dual."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Counts = NDArray[np.int64]


def walsh(values: ArrayLike) -> Counts:
    """Return the Walsh-Hadamard transform of 2^r integers."""
    sums = np.array(values, np.int64)
    for level in range(len(sums).bit_length() - 1):
        low, high = sums.reshape(-1, 2, 1 << level).swapaxes(0, 1)
        low[:], high[:] = low + high, low - high
    return sums


def span_weights(columns: Sequence[int], rows: int, plus: ArrayLike = 0) -> Counts:
    """Return the weight of each sum of a matrix's rows, with the vector `plus` added to it.

    Entry j of the result is for the sum that includes row i if bit i of j is set.

    >>> span_weights([0b01, 0b10, 0b11], 2).tolist()
    [0, 2, 2, 2]
    """
    signs = np.zeros(1 << rows, np.int64)
    np.add.at(signs, np.array(columns), 1 - 2 * np.asarray(plus, np.int64))
    return (len(columns) - walsh(signs)) // 2


def mac_williams(dual_counts: Counts, r: int) -> Iterator[int]:
    """Yield the number of codewords of weight 0, 1, 2 and so on, from the dual code's counts.

    This is the MacWilliams identity, computed with Krawtchouk's polynomials.
    """
    n, weights = len(dual_counts) - 1, np.flatnonzero(dual_counts)
    counts, slopes = dual_counts[weights].astype(object), (n - 2 * weights).astype(object)
    before, now = 0 * slopes, 0 * slopes + 1
    for weight in range(n + 1):
        yield int(counts @ now) >> r
        before, now = now, (slopes * now - (n - weight + 1) * before) // (weight + 1)
