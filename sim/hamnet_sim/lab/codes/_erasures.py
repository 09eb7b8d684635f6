"""This module decodes erasures by Gaussian elimination, in all bit-sliced codewords at once."""

import numpy as np

from hamnet.codes import Bits, Rows, multiply


def fill(matrix: Bits, words: Rows, erased: Rows) -> tuple[Rows, Rows]:
    """Recover every erased bit that the parity checks determine.

    `matrix` is the parity-check matrix H. The erased bits of `words` must be zero. The result is
    the filled codewords, and the bits that are still erased.
    """
    sums = multiply(matrix, words)  # The erased bits of each parity check must add up to this.
    checks = np.zeros((len(matrix), *erased.shape), erased.dtype)
    for check, covered in zip(checks, matrix.view(np.bool_), strict=True):
        check[covered] = erased[covered]
    for row, check in enumerate(checks):
        has_pivot = np.bitwise_or.reduce(checks & _first(check), axis=1)
        has_pivot[row] = 0
        checks ^= has_pivot[:, None] & check
        sums ^= has_pivot & sums[row]
    words, erased = words.copy(), erased.copy()
    for check, total in zip(checks, sums, strict=True):
        pivot = _first(check)
        solved = pivot & ~np.bitwise_or.reduce(check ^ pivot)
        words |= solved & total
        erased ^= solved
    return words, erased


def _first(rows: Rows) -> Rows:
    """Return the rows with only the first set bit of each codeword kept."""
    first = rows.copy()
    first[1:] &= ~np.bitwise_or.accumulate(rows[:-1])
    return first
