"""Exact results for independent flips, and the capacity of the channel."""

import math
from decimal import Decimal, localcontext
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet.codes import Checks
from hamnet_sim.lab._word_code import WordCode

_NEGLIGIBLE = 1e-12


class Theory(NamedTuple):
    ber: float
    wer: float
    undetected: float


def exact(code: WordCode, p: float) -> Theory | None:
    """The rates after hard decoding at crossover p. Products have no closed form.

    The chance of each syndrome is a sum over the dual code of powers of z = 1 - 2p (MacWilliams).
    The terms nearly cancel at small p, so they are summed with as many digits as that takes.
    """
    if code.product:
        return None
    if not code.checks or p == 0:
        return Theory(p, p, p)
    n, k = code.n, code.k
    weights, data_weights = _dual_weights(code.checks)
    with localcontext(prec=40 - 10 * math.floor(math.log10(p)) * (p < 1)):
        flip = Decimal(p)
        z, size = 1 - 2 * flip, len(weights)

        def power(base: Decimal, exponent: int) -> Decimal:
            return base**exponent if exponent else Decimal(1)

        def mean(factors: NDArray[np.int64], shift: int = 0) -> Decimal:
            totals = np.zeros(n + 1, np.int64)
            np.add.at(totals, weights, factors)
            terms = (int(totals[w]) * power(z, int(w) + shift) for w in np.flatnonzero(totals))
            return sum(terms, Decimal(0)) / size

        clean, silent = power(1 - flip, n), mean(np.ones_like(weights))
        if not code.correct:
            return Theory(p, float(1 - clean), float(silent - clean))
        right = clean + n * flip * power(1 - flip, n - 1)
        ber = flip + (mean(k - data_weights, 1) - mean(data_weights, -1)) / k
        return Theory(float(ber), float(1 - right), float(silent + mean(n - 2 * weights) - right))


def _dual_weights(checks: Checks) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The weight of each word of the dual code, over all bits and over the data bits."""
    signs = np.zeros((2, 1 << checks.r), np.int64)
    signs[0, checks.columns] = 1
    signs[1, np.array(checks.columns)[checks.data_positions]] = 1
    for level in range(checks.r):  # the Walsh-Hadamard transform
        pairs = signs.reshape(2, -1, 2, 1 << level)
        pairs[:, :, 0], pairs[:, :, 1] = pairs.sum(axis=2), pairs[:, :, 0] - pairs[:, :, 1]
    return (checks.n - signs[0]) // 2, (checks.k - signs[1]) // 2


@lru_cache(maxsize=64)
def strata(n: int, sure_flips: int, p: float) -> tuple[dict[int, float], float]:
    """The chance of each number of flips worth sampling, and of all others that could fail."""
    if not 0 < p < 1:
        return ({n: 1.0} if p else {min(n, sure_flips + 1): 0.0}), 0.0
    chances = {
        w: math.exp(
            math.lgamma(n + 1) - math.lgamma(w + 1) - math.lgamma(n - w + 1)
            + w * math.log(p) + (n - w) * math.log1p(-p)
        )
        for w in range(sure_flips + 1, n + 1)
    }  # fmt: skip
    floor = _NEGLIGIBLE * max(chances.values())
    kept = {w: chance for w, chance in chances.items() if chance > floor} or {sure_flips + 1: 0.0}
    return kept, sum(chance for w, chance in chances.items() if w not in kept)


def bsc_capacity(p: float) -> float:
    return 1 + p * math.log2(p) + (1 - p) * math.log1p(-p) / math.log(2) if 0 < p < 1 else 1.0


def awgn_capacity(sigma: float) -> float:
    """For BPSK with soft decisions, in bits for each sent bit, by Gauss-Hermite quadrature."""
    points, weights = np.polynomial.hermite_e.hermegauss(80)
    doubt = np.logaddexp(0, -2 * (1 + sigma * points) / sigma**2) / math.log(2)
    return float(1 - weights @ doubt / weights.sum())
