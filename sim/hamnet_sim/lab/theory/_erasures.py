"""This module calculates exact error rates on the binary erasure channel.

A data bit is unrecoverable exactly when the erasures cover all the ones of some codeword whose data
has that bit set.
"""

import math
from functools import lru_cache

import numpy as np

from hamnet.codes import LinearCode, columns_of

_MAX_ENUMERATED_LENGTH = 24  # Up to this codeword length, every erasure pattern is enumerated.
Fractions = list[float] | None


def after_filling(code: LinearCode, p: float) -> tuple[float | None, float | None]:
    """Return the fractions of data bits and of codewords that are not recovered.

    `p` is the probability of an erasure. A fraction is None if it cannot be calculated.
    """
    from scipy.stats import binom

    chances = binom.pmf(np.arange(code.n + 1), code.n, p)
    ber, wer = (
        None if fraction is None else float(chances @ fraction) for fraction in _fractions(code)
    )
    return ber, wer


@lru_cache(maxsize=32)
def _fractions(code: LinearCode) -> tuple[Fractions, Fractions]:
    """Return the two fractions of `after_filling`, for each number of erasures in a codeword."""
    n, r = code.n, code.r
    # Repetition and single parity codes recover either all the erasures or none.
    if code.distance == r + 1 and code.mixing is None:
        return [(e > r) * e / n for e in range(n + 1)], [float(e > r) for e in range(n + 1)]
    if n <= _MAX_ENUMERATED_LENGTH:
        return _enumerated(code)
    # A Hamming code recovers the erasures only if their columns of H are linearly independent.
    if code.distance == 3 and n == 2**r - 1:
        independent = np.cumprod([1.0, *(max(0, 2**r - 2**i) / (n - i) for i in range(r + 1))])
        return None, [*(1 - independent), *[1.0] * (n - r - 1)]
    return None, None


def _enumerated(code: LinearCode) -> tuple[Fractions, Fractions]:
    words = np.zeros(1, np.int32)
    for row in columns_of(code.generator.T):
        words = np.concatenate([words, words ^ row])
    # For each erasure pattern, this is a mask of the unrecoverable data bits.
    unknown = np.zeros(1 << code.n, np.int32)
    unknown[words] = np.arange(len(words))
    for bit in range(code.n):
        without, with_bit = unknown.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        with_bit |= without
    erasures = np.bitwise_count(np.arange(len(unknown), dtype=np.int32))
    bits, failures = np.zeros((2, code.n + 1))
    for start in range(0, len(unknown), step := 1 << 20):
        counts, masks = erasures[start : start + step], unknown[start : start + step]
        bits += np.bincount(counts, np.bitwise_count(masks), code.n + 1)
        failures += np.bincount(counts, masks > 0, code.n + 1)
    patterns = np.array([math.comb(code.n, e) for e in range(code.n + 1)])
    return list(bits / patterns / code.k), list(failures / patterns)
