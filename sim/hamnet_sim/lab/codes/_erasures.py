"""Filling erasures: all that the checks determine, by elimination in every word at once."""

import numpy as np

from hamnet.codes import Bits, Rows, multiply


def fill(matrix: Bits, words: Rows, erased: Rows) -> tuple[Rows, Rows]:
    """The words, and their bits that are still erased. `matrix` is H. Erased bits are zeros."""
    sums = multiply(matrix, words)  # what the erased bits of each check must add up to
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
    """In each word, only its first set bit."""
    first = rows.copy()
    first[1:] &= ~np.bitwise_or.accumulate(rows[:-1])
    return first
