"""Exact rates of what stays unknown, where each bit is erased with chance p.

A data bit stays unknown just when the erasures cover a codeword whose data has that bit.
"""

import math
from functools import lru_cache

import numpy as np

from hamnet.codes import LinearCode, columns_of

_MOST_ENUMERATED = 24  # bits in a word, for each of whose patterns there is an entry
Shares = list[float] | None


def after_filling(code: LinearCode, p: float) -> tuple[float | None, float | None]:
    """The share of data bits that stay unknown, and of words that have any."""
    from scipy.stats import binom

    chances = binom.pmf(np.arange(code.n + 1), code.n, p)
    ber, wer = (None if share is None else float(chances @ share) for share in _shares(code))
    return ber, wer


@lru_cache(maxsize=32)
def _shares(code: LinearCode) -> tuple[Shares, Shares]:
    """Both, for each number of erasures."""
    n, r = code.n, code.r
    if code.distance == r + 1 and code.mixing is None:  # repetition and parity fill all or none
        return [(e > r) * e / n for e in range(n + 1)], [float(e > r) for e in range(n + 1)]
    if n <= _MOST_ENUMERATED:
        return _enumerated(code)
    if code.distance == 3 and n == 2**r - 1:  # it fails unless the erased columns are independent
        fresh = np.cumprod([1.0, *(max(0, 2**r - 2**i) / (n - i) for i in range(r + 1))])
        return None, [*(1 - fresh), *[1.0] * (n - r - 1)]
    return None, None


def _enumerated(code: LinearCode) -> tuple[Shares, Shares]:
    words = np.zeros(1, np.int32)
    for row in columns_of(code.generator.T):
        words = np.concatenate([words, words ^ row])
    unknown = np.zeros(1 << code.n, np.int32)  # for each pattern, a mask of the data bits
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
