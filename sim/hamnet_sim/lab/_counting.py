"""Counting what became of bit-sliced words."""

import math
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hamnet._native import accelerated
from hamnet.codes import Rows


class Outcome(NamedTuple):
    """`wrong` has a row for each data bit. The others are one row, which marks words."""

    hit: Rows
    wrong: Rows
    changed: Rows
    detected: Rows


def tally_of(outcome: Outcome, stretch: int | None) -> dict[str, int]:
    """Each word is an independent sample, or else each `stretch` of so many is."""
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
    """The sum and the sum of squares of the set bits in each word."""
    return _count_ones(np.ascontiguousarray(rows), len(rows))


def _count_ones_in_python(rows: Rows, height: int) -> tuple[int, int]:
    """By a bit-sliced adder tree. `hamnet/_native/count.c` is the same count in C."""
    digits = [rows]  # digits[i] has bit i of a count, for each of the rows still to be added up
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
    """The same over stretches of consecutive words, for channels whose errors cluster in time."""
    ones = np.bitwise_count(rows).sum(axis=0, dtype=np.int64)
    counts = np.add.reduceat(ones, np.arange(0, len(ones), words // (8 * rows.itemsize)))
    return int(counts.sum()), int(counts @ counts)
