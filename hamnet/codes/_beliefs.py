"""Soft decoding of Hamming words that share bits, by belief propagation.

Odds are P(1) / P(0), and a lean is P(0) - P(1). Each word tells each of its bits the odds that
the word's other bits give it. These are exact, by Hartmann and Rudolph's sum over the dual code,
which has only sixteen words. `hamnet/_native/tell.c` is the same step in C.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hamnet._native import accelerated
from hamnet.codes._rateless import GROUP, SYNDROMES, Dimension, Indices

Floats = NDArray[np.float32]

# These keep single-precision arithmetic away from 0 / 0. A word is never surer than 20,000 to 1.
_LEAST_LEAN, _LEAST_SUM, _LEAST_CHANCE = 1e-3, 5e-7, 1e-4


def _tell_in_python(odds: Floats, told: Floats, bits: Indices, cells: Indices, groups: int) -> None:
    """Replace what one dimension's words have `told` their bits, and bring `odds` up to date."""
    before = odds.take(bits)
    leans = (told - before) / (told + before)
    leans = np.copysign(np.maximum(np.abs(leans), _LEAST_LEAN), leans)
    by_cell = np.ones((groups, SYNDROMES, GROUP), np.float32)
    np.multiply.at(by_cell.ravel(), cells, leans)
    by_syndrome = np.ascontiguousarray(by_cell.swapaxes(0, 1))
    news = _word_leans(by_syndrome).swapaxes(0, 1).ravel().take(cells) / leans
    news = np.maximum(1 - news, _LEAST_CHANCE) / np.maximum(1 + news, _LEAST_CHANCE)
    np.multiply.at(odds, bits, news / told)
    told[:] = news


def _word_leans(by_syndrome: Floats) -> Floats:
    """For each syndrome: the dual words that cover it, over those that do not."""
    duals = by_syndrome[_COVERED].prod(axis=1)  # of all but the empty dual word, which is 1
    covering = duals[_COVERED - 1].sum(axis=1)
    leans = np.zeros_like(by_syndrome)
    leans[1:] = covering / np.maximum(1 + duals.sum(axis=0) - covering, _LEAST_SUM)
    return leans


# Dual word w covers syndrome s if they share an odd number of bits, and so s covers w.
_COVERED = np.array(
    [[s for s in range(SYNDROMES) if (w & s).bit_count() % 2] for w in range(1, SYNDROMES)]
)

if TYPE_CHECKING or not accelerated():
    _tell = _tell_in_python
else:
    from hamnet._native.kernels import tell as _tell


class Beliefs:
    """`odds` is all that is known of each bit: what the line says, times what its words say."""

    def __init__(self, dimensions: list[Dimension], line_odds: Floats) -> None:
        self._dimensions = dimensions
        self._told = [np.ones(len(dimension.bits), np.float32) for dimension in dimensions]
        self._line_odds, self.odds = line_odds, line_odds.copy()

    def sweep(self) -> None:
        for dimension, told in zip(self._dimensions, self._told, strict=True):
            _tell(self.odds, told, *dimension)

    def leans_from_words(self) -> Floats:
        return (self._line_odds - self.odds) / (self._line_odds + self.odds)

    def revise(self, line_odds: Floats) -> None:
        """Take a new view of the line."""
        self.odds *= line_odds / self._line_odds
        self._line_odds = line_odds

    def decisions(self, length: int) -> bytes:
        """The likeliest values of the first so many bytes."""
        return np.packbits(self.odds[: 8 * length] > 1).tobytes()

    def expected_errors(self) -> float:
        return float((np.minimum(self.odds, 1) / (1 + self.odds)).sum())
