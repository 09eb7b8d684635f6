"""Sparse parity-check matrices for the tests, and the alist format to save them in."""

import numpy as np


def gallager(n, column_weight=3, row_weight=6, seed=0):
    """Return a regular H by Gallager's construction. Its bands have one sum, so rows are spare."""
    band, rng = (
        np.eye(n // row_weight, dtype=np.uint8).repeat(row_weight, 1),
        np.random.default_rng(seed),
    )
    return np.vstack([rng.permutation(band, axis=1) for _ in range(column_weight)])


def dense(code):
    """Return the H of a `SparseCode`."""
    h = np.zeros((len(code.starts) - 1, code.n), np.uint8)
    h[np.arange(len(h)).repeat(np.diff(code.starts)), code.bits] = 1
    return h


def alist(h, padded=True):
    sides = [[(np.flatnonzero(line) + 1).tolist() for line in lines] for lines in (h.T, h)]
    greatest = [max(map(len, side)) for side in sides]
    lines = [h.shape[::-1], greatest, *(map(len, side) for side in sides)]
    for side, most in zip(sides, greatest, strict=True):
        lines += [ones + [0] * (most - len(ones)) * padded for ones in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)
