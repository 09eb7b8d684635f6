"""This module soft-decodes single codewords by Chase's second algorithm."""

import numpy as np
from numpy.typing import NDArray

from hamnet.codes._checks import Bits, Checks

USUAL_CHASE_DEPTH = 4


def chase(
    checks: Checks, values: NDArray[np.float32], depth: int = USUAL_CHASE_DEPTH
) -> tuple[Bits, NDArray[np.bool_]]:
    """Decode measurements of shape (count, n), in which a positive value stands for a 0.

    Each pattern of flips among the `depth` least reliable bits is tried with the hard decoder. The
    winner is the codeword whose flipped bits have the least total reliability. Returns the
    codewords, and a flag for each that is set if no pattern led to a codeword.
    """
    words, reliability = (values < 0).astype(np.uint8), np.abs(values)
    columns = np.array(checks.columns, np.uint16)
    bit_of_syndrome = np.full(1 << checks.r, -1)
    bit_of_syndrome[columns] = np.arange(checks.n)
    unreliable = np.argsort(reliability, axis=1)[:, :depth]
    rows = np.arange(len(words))
    syndromes = np.bitwise_xor.reduce(words * columns, axis=1)[:, None]
    costs = np.zeros((len(words), 1), np.float32)
    # Test pattern i flips the unreliable bits whose ranks are the set bits of i.
    for bit in unreliable.T:
        syndromes = np.hstack([syndromes, syndromes ^ columns[bit, None]])
        costs = np.hstack([costs, costs + reliability[rows, bit, None]])
    # The hard decoder's flip may undo one of the pattern's flips, and the cost is then too high.
    # That does no harm, because another pattern finds the same codeword at its true cost.
    last = bit_of_syndrome[syndromes]
    costs += np.where(last >= 0, reliability[rows[:, None], last], np.where(syndromes, np.inf, 0))
    best = costs.argmin(axis=1)
    found = np.isfinite(costs[rows, best])
    for place, bit in enumerate(unreliable.T):
        words[rows, bit] ^= (best >> place & 1).astype(np.uint8)
    words[rows, last[rows, best]] ^= last[rows, best] >= 0
    return words, ~found
