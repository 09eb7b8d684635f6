"""This module counts the outcomes of decoding bit-sliced codewords."""

import math
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hamnet._native import accelerated
from hamnet.codes import Rows


class Outcome(NamedTuple):
    """An outcome records what happened to each codeword, as bit-sliced rows.

    `wrong` has one row per data bit, and marks the bits that are wrong after decoding. Each other
    field is a single row with one bit per codeword. `hit` marks the codewords that the channel
    corrupted, `changed` those that the decoder changed, and `detected` those that it flagged.
    """

    hit: Rows
    wrong: Rows
    changed: Rows
    detected: Rows


def tally_of(outcome: Outcome, stretch: int | None) -> dict[str, int]:
    """Return the counts for an outcome, with the sums of squares that give their variance.

    One independent sample is `stretch` consecutive codewords, or one codeword if that is None.
    """
    hit, wrong, changed, detected = outcome
    words, undetected = 8 * hit.nbytes, np.bitwise_or.reduce(wrong) & ~detected
    failed = detected | undetected
    tally = {
        "words": words,
        "clean": words - _ones(hit),
        "corrected": _ones(hit & ~failed),
        "detected": _ones(detected),
        "miscorrected": _ones(undetected & changed),
        "units": math.ceil(words / (stretch or 1)),
    }
    rates = {"bit_errors": wrong, "word_errors": failed[None], "undetected": undetected[None]}
    for name, rows in rates.items():
        tally[name], tally[f"{name}^2"] = _by_stretch(rows, stretch) if stretch else _by_word(rows)
    return tally


def _ones(row: Rows) -> int:
    return _by_word(row[None])[0]


def _by_word(rows: Rows) -> tuple[int, int]:
    """Count the set bits in each codeword. Return the sum and the sum of squares of the counts."""
    return _count_ones(np.ascontiguousarray(rows), len(rows))


def _count_ones_in_python(rows: Rows, height: int) -> tuple[int, int]:
    """Count with a bit-sliced adder tree. `hamnet/_native/count.c` does the same in C."""
    digits = [rows]  # digits[i] holds bit i of each partial count that is still to be added.
    while height > 1:
        half, carry, sums = height // 2, None, []
        for digit in digits:
            total, both = np.empty_like(digit[half:]), np.empty_like(digit[half:])
            np.bitwise_xor(digit[:half], digit[half : 2 * half], out=total[:half])
            np.bitwise_and(digit[:half], digit[half : 2 * half], out=both[:half])
            total[half:], both[half:] = digit[2 * half :], 0
            if carry is not None:
                both |= total & carry
                total ^= carry
            carry = both
            sums.append(total)
        assert carry is not None
        digits, height = [*sums, carry] if carry.max() else sums, height - half
    count = squares = 0
    for low, high in combinations_with_replacement(range(len(digits)), 2):
        ones = int(np.bitwise_count(digits[low] & digits[high]).sum(dtype=np.uint32))
        count += ones << low if low == high else 0
        squares += ones << low + high + (low != high)
    return count, squares


if TYPE_CHECKING or not accelerated():
    _count_ones = _count_ones_in_python
else:
    from hamnet._native.kernels import count_ones as _count_ones


def _by_stretch(rows: Rows, words: int) -> tuple[int, int]:
    """Return the same sums as `_by_word`, but for each stretch of `words` codewords."""
    ones = np.bitwise_count(rows).sum(axis=0, dtype=np.int64)
    counts = np.add.reduceat(ones, np.arange(0, len(ones), words // (8 * rows.itemsize)))
    return int(counts.sum()), int(counts @ counts)
