"""This module decodes an LDPC code by the sum-product algorithm, on a flooding schedule.

As in `_beliefs.py`, odds are the likelihood ratio P(1) / P(0), and a soft bit is tanh(LLR / 2). An
iteration then needs no logarithm. `hamnet/_native/sum_product.c` is the same decoder in C, and
gives the same decisions.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hamnet._native import accelerated
from hamnet.codes._beliefs import Floats
from hamnet.codes._checks import Bits
from hamnet.codes._rateless import Indices
from hamnet.codes._sparse import SparseCode

_MAX_LLR = 30.0  # Double precision tells a soft bit from 1 up to an LLR of about 37.
_MAX_TOTAL_LLR = 700.0  # The odds of a bit overflow at an LLR of 709.
_MIN_SOFT_BIT = 1e-30  # This floor keeps the arithmetic away from 0 / 0.


def sum_product(
    code: SparseCode, values: Floats, iterations: int
) -> tuple[Bits, NDArray[np.bool_]]:
    """Decode log-likelihood ratios of shape (count, n), in which a positive value stands for a 0.

    Each word stops as soon as it is a codeword. Returns the decisions, and a flag for each word
    that is set if it never became one.
    """
    limit = min(_MAX_LLR, _MAX_TOTAL_LLR / (np.bincount(code.bits).max() + 1))
    # The LLRs from the line are clipped below the limit for a message, so that one parity check can
    # overrule them.
    line = np.negative(values, dtype=np.float64, order="C")
    np.exp(line.clip(-0.9 * limit, 0.9 * limit, out=line), out=line)
    words, failed = np.empty(line.shape, np.uint8), np.empty(len(line), np.bool_)
    _decode(line, code.starts, code.bits, iterations, 2 * math.exp(-limit), words, failed)
    return words, failed


def _decode_in_python(
    line: NDArray[np.float64],
    starts: Indices,
    bits: Indices,
    iterations: int,
    min_chance: float,
    words: Bits,
    failed: NDArray[np.bool_],
) -> None:
    """Fill `words` and `failed`. `line` has the odds from the line, with a row for each word."""
    n, firsts, degrees = line.shape[1], starts[:-1], np.diff(starts)
    # A bit's odds are the product of its odds from the line and the messages from its checks.
    owners = np.concatenate([np.arange(n), bits])
    by_bit = owners.argsort(kind="stable")
    bit_starts = np.flatnonzero(by_bit < n)
    open_words, odds, messages = np.arange(len(line)), line, np.ones((len(line), len(bits)))
    for _ in range(iterations):
        before = odds.take(bits, axis=1)
        soft_bits = (messages - before) / (messages + before)
        sizes = np.maximum(np.abs(soft_bits), _MIN_SOFT_BIT)
        products = np.multiply.reduceat(np.copysign(sizes, soft_bits), firsts, axis=1)
        # The product over a check's other bits is `others / sizes`.
        others = products.repeat(degrees, axis=1) * np.copysign(1, soft_bits)
        floor = min_chance * sizes
        messages = np.maximum(sizes - others, floor) / np.maximum(sizes + others, floor)
        factors = np.hstack([line, messages]).take(by_bit, axis=1)
        odds = np.multiply.reduceat(factors, bit_starts, axis=1)
        words[open_words] = decided = odds > 1
        syndromes = np.logical_xor.reduceat(decided.take(bits, axis=1), firsts, axis=1)
        failed[open_words] = is_open = syndromes.any(axis=1)
        open_words, line = open_words[is_open], line[is_open]
        odds, messages = odds[is_open], messages[is_open]
        if not len(open_words):
            break


if TYPE_CHECKING or not accelerated():
    _decode = _decode_in_python
else:
    from hamnet._native.kernels import sum_product as _decode
