"""This module calculates the union bound on the error rates of maximum-likelihood decoding.

The bound is the sum of the pairwise error probabilities of all the other codewords.
"""

import math
from functools import lru_cache

import numpy as np

from hamnet.codes import MAX_LISTED_K, LinearCode, mac_williams, span_weights
from hamnet_sim.channels import Bpsk


def union_bound(code: LinearCode, channel: Bpsk) -> tuple[float, float]:
    """Return upper bounds on the bit and word error rates. At low Eb/N0 they are capped at 1."""
    words, data_bits = _spectra(code)
    chances = {
        weight: channel.pairwise(weight) for weight, count in enumerate(words) if weight and count
    }

    def bound(counts: list[int], divisor: int) -> float:
        logs = (
            math.log(counts[w]) + math.log(c) - math.log(divisor) for w, c in chances.items() if c
        )
        return min(1.0, sum(math.exp(min(0.0, term)) for term in logs))

    return bound(data_bits, code.k), bound(words, 1)


@lru_cache(maxsize=32)
def _spectra(code: LinearCode) -> tuple[list[int], list[int]]:
    """Return, for each weight, the number of codewords and the total weight of their data."""
    size = code.n + 1
    if code.k <= MAX_LISTED_K:
        weights, ones = code.codeword_weights, np.bitwise_count(np.arange(1 << code.k))
        data_ones = np.bincount(weights, ones, size).astype(int)
        return np.bincount(weights, None, size).tolist(), data_ones.tolist()
    # When a data bit's readout is added to the dual code, MacWilliams' identity counts each
    # codeword that has that data bit set as -1.
    shifted = sum(
        np.bincount(span_weights(code.checks.columns, code.r, plus=sources), None, size)
        for sources in code.readout
    )
    words = list(mac_williams(np.bincount(code.dual_weights, None, size), code.r))
    signed = mac_williams(np.asarray(shifted), code.r)
    return words, [(code.k * count - net) // 2 for count, net in zip(words, signed, strict=True)]
