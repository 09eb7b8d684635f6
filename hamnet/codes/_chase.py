"""Soft-decision decoding of single words, by Chase's second algorithm."""

import numpy as np
from numpy.typing import NDArray

from hamnet.codes._checks import Bits, Checks

_DOUBTFUL_BITS = 4


def chase(checks: Checks, values: NDArray[np.float32]) -> tuple[Bits, NDArray[np.bool_]]:
    """Decode measurements (count, n), positive for 0. Returns the words, and which had no answer.

    Each pattern of flips among the least certain bits is tried with the hard decoder, and the
    word that contradicts the least total certainty wins.
    """
    words, certainty = (values < 0).astype(np.uint8), np.abs(values)
    columns = np.array(checks.columns, np.uint16)
    named = np.full(1 << checks.r, -1)
    named[columns] = np.arange(checks.n)
    doubtful = np.argsort(certainty, axis=1)[:, :_DOUBTFUL_BITS]
    rows = np.arange(len(words))
    syndromes = np.bitwise_xor.reduce(words * columns, axis=1)[:, None]
    costs = np.zeros((len(words), 1), np.float32)
    for bit in doubtful.T:  # pattern i flips the doubtful bits that are set in i
        syndromes = np.hstack([syndromes, syndromes ^ columns[bit, None]])
        costs = np.hstack([costs, costs + certainty[rows, bit, None]])
    # A last flip that undoes one of the pattern's is overpriced, but another pattern finds it.
    last = named[syndromes]
    costs += np.where(last >= 0, certainty[rows[:, None], last], np.where(syndromes, np.inf, 0))
    best = costs.argmin(axis=1)
    found = np.isfinite(costs[rows, best])
    for place, bit in enumerate(doubtful.T):
        words[rows, bit] ^= (best >> place & 1).astype(np.uint8)
    words[rows, last[rows, best]] ^= last[rows, best] >= 0
    return words, ~found
