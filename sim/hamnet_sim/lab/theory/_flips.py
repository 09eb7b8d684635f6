"""This module calculates exact error rates after hard-decision decoding.

Either each bit flips independently with probability p, or each codeword has a fixed number of bit
errors.

By MacWilliams' identity, the probability of any set of syndromes is a sum of powers of z = 1 - 2p
over the dual code. At a small p the terms nearly cancel. So the coefficients are kept as integers,
and the sum is evaluated with as many decimal digits as it needs.
"""

import math
from decimal import Decimal, localcontext
from functools import lru_cache
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from hamnet.codes import MAX_CHECKS, Counts, LinearCode, mac_williams, span_weights, walsh

# The BER of a general code is calculated only if k times the number of syndromes is at most this.
_MAX_TERMS = 1 << 25
_SPARE_DIGITS = 40
Rates = tuple[float | None, float | None, float | None]


def after_hard_decoding(code: LinearCode, max_corrections: int, p: float) -> Rates:
    """Return the bit, word and undetected error rates, for a channel BER of `p`."""
    if p == 0:
        return 0.0, 0.0, 0.0
    if code.r > MAX_CHECKS:
        return _without_a_table(code, max_corrections, p)
    leaders = code.cosets(max_corrections).counts
    accepted, agreement = _polynomials(code, max_corrections)
    highest_power = max(len(leaders), code.distance) + 2
    with localcontext(prec=_SPARE_DIGITS - highest_power * math.floor(math.log10(p))):
        flip = Decimal(p)

        def at_z(coefficients: Counts) -> Decimal:
            powers = map(int, np.flatnonzero(coefficients))
            terms = (int(coefficients[w]) * _power(1 - 2 * flip, w) for w in powers)
            return sum(terms, Decimal(0)) / (1 << code.r)

        right = sum(
            c * _power(flip, w) * _power(1 - flip, code.n - w) for w, c in enumerate(leaders)
        )
        ber = None if agreement is None else float((1 - at_z(agreement) / code.k) / 2)
        return ber, float(1 - right), max(0.0, float(at_z(accepted) - right))


def at_error_weight(code: LinearCode, max_corrections: int, weight: int) -> Rates:
    """Return the bit, word and undetected error rates, over all patterns of `weight` errors."""
    if code.r > MAX_CHECKS or weight > code.n:
        return None, None, None

    def at_weight(coefficients: Counts) -> int:
        return next(islice(mac_williams(coefficients[: code.n + 1], code.r), weight, None))

    leaders, patterns = code.cosets(max_corrections).counts, math.comb(code.n, weight)
    right = leaders[weight] if weight < len(leaders) else 0
    accepted, agreement = _polynomials(code, max_corrections)
    ber = None if agreement is None else (1 - at_weight(agreement) / (code.k * patterns)) / 2
    return ber, 1 - right / patterns, (at_weight(accepted) - right) / patterns


def _power(base: Decimal, exponent: int) -> Decimal:
    return base**exponent if exponent else Decimal(1)


@lru_cache(maxsize=32)
def _polynomials(code: LinearCode, max_corrections: int) -> tuple[Counts, Counts | None]:
    """Return the coefficients of two polynomials in z, each multiplied by 2^r.

    The first is the probability that the decoder accepts a received word. The second is the
    agreement: the expected number of correct data bits minus wrong data bits. It is None if it
    would take too long to calculate.
    """
    cosets, weights = code.cosets(max_corrections), code.dual_weights
    accepted = _by_power(code, weights, walsh(cosets.known))
    if len(cosets.counts) == 2 and code.distance > 2 and code.mixing is None:
        return accepted, _single_error_agreement(code)
    if not max_corrections and code.mixing is None:
        return accepted, _by_power(code, 1, code.k << code.r)
    if code.k << code.r > _MAX_TERMS:
        return accepted, None
    flips = cosets.flips(np.arange(1 << code.r, dtype=np.int32))
    agreement = np.zeros_like(accepted)
    for sources in code.readout:
        padded = np.pad(sources.astype(np.int64), (0, 1))
        changes = sum((padded[bits] for bits in flips), np.zeros_like(weights)) % 2
        powers = span_weights(code.checks.columns, code.r, plus=sources)
        agreement += _by_power(code, powers, walsh(1 - 2 * changes))
    return accepted, agreement


def _single_error_agreement(code: LinearCode) -> Counts:
    """Return the agreement polynomial of a single-error decoder, for all data bits at once.

    This shortcut works because the decoder flips each data bit for only one syndrome.
    """
    columns, weights = np.array(code.checks.columns), code.dual_weights
    covered = span_weights(columns[code.checks.data_positions].tolist(), code.r)
    return (
        _by_power(code, 1, code.k << code.r)
        + _by_power(code, np.maximum(weights - 1, 0), 2 * covered)
        - _by_power(code, weights + 1, 2 * (code.k - covered))
    )


def _by_power(code: LinearCode, powers: ArrayLike, terms: ArrayLike) -> Counts:
    coefficients = np.zeros(code.n + 2, np.int64)
    np.add.at(coefficients, np.asarray(powers), terms)
    return coefficients


def _without_a_table(code: LinearCode, max_corrections: int, p: float) -> Rates:
    """Return the rates that are known for a code that is too large for a syndrome table.

    Decoding succeeds unless the codeword has more bit errors than the decoder corrects. For a
    repetition code of odd length, every failure is also an undetected bit error.
    """
    from scipy.special import bdtrc

    is_perfect = code.k == 1 and code.distance == code.n and code.n % 2 and max_corrections
    if max_corrections > code.strength and not is_perfect:
        return None, None, None
    wer = float(bdtrc(min(max_corrections, code.strength), code.n, p))
    return (wer, wer, wer) if is_perfect else (None, wer, None)
