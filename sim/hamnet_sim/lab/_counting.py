"""Counting what became of bit-sliced words."""

import math
from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hamnet.codes import Rows


class Outcome(NamedTuple):
    """`wrong` has a row for each data bit. The others are one row, which marks words."""

    hit: Rows
    wrong: Rows
    changed: Rows
    detected: Rows


def tally_of(outcome: Outcome, stretch: int | None) -> Counter[str]:
    """Each word is an independent sample, or else each `stretch` of so many is."""
    hit, wrong, changed, detected = outcome
    words, undetected = 8 * hit.nbytes, np.bitwise_or.reduce(wrong) & ~detected
    failed = detected | undetected
    tally = Counter(
        words=words,
        clean=words - _ones(hit),
        corrected=_ones(hit & ~failed),
        detected=_ones(detected),
        miscorrected=_ones(undetected & changed),
        units=math.ceil(words / (stretch or 1)),
    )
    rates = {"bit_errors": wrong, "word_errors": failed[None], "undetected": undetected[None]}
    for name, rows in rates.items():
        tally[name], tally[f"{name}^2"] = _by_stretch(rows, stretch) if stretch else _by_word(rows)
    return tally


def _ones(rows: Rows) -> int:
    return int(np.bitwise_count(rows).sum(dtype=np.uint32))


def _by_word(rows: Rows) -> tuple[int, int]:
    """The sum and the sum of squares of the set bits in each word, by a bit-sliced adder tree."""
    digits = [rows]  # digits[i] has bit i of a count, for each of the rows still to be added up
    while (size := len(digits[0])) > 1:
        half, carry, sums = size // 2, None, []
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
        digits = [*sums, carry] if carry.max() else sums
    ones = [_ones(digit) for digit in digits]
    pairs = (
        _ones(digits[i] & digits[j]) << i + j + 1 for i, j in combinations(range(len(digits)), 2)
    )
    return (
        sum(count << i for i, count in enumerate(ones)),
        sum(count << 2 * i for i, count in enumerate(ones)) + sum(pairs),
    )


def _by_stretch(rows: Rows, words: int) -> tuple[int, int]:
    """The same over stretches of consecutive words, for channels whose errors cluster in time."""
    ones = np.bitwise_count(rows).sum(axis=0, dtype=np.int64)
    counts = np.add.reduceat(ones, np.arange(0, len(ones), words // (8 * rows.itemsize)))
    return int(counts.sum()), int(counts @ counts)
