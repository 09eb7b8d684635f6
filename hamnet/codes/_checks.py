"""The parity checks of a linear code, applied to many words at once.

Words are bit-sliced: an array of n rows, where row i holds bit i of every word. Each bit column
of the array is one word, so one XOR of two rows does the work of eight words a byte. The rows
may be of any unsigned type.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Rows = NDArray[np.unsignedinteger[Any]]


@dataclass(frozen=True)
class Diagnosis:
    """What the checks say of bit-sliced words. XOR `flips` onto the words to repair them."""

    syndrome: Rows
    flips: Rows
    corrected: Rows
    detected: Rows


class Checks:
    """A code given by the syndrome that an error in each of its bits leaves.

    `columns` are the columns of the parity-check matrix as integers, row 0 in the lowest bit.
    The columns at `check_positions` must be independent; the other bits carry data, in order.
    """

    def __init__(self, columns: Sequence[int], check_positions: Sequence[int]) -> None:
        self.columns = list(columns)
        self.n, self.r = len(columns), len(check_positions)
        self.k = self.n - self.r
        self.check_positions = np.array(check_positions, dtype=np.intp)
        self.data_positions = np.delete(np.arange(self.n), self.check_positions)
        self.matrix: Bits = (np.array(columns) >> np.arange(self.r)[:, None] & 1).astype(np.uint8)
        self._covered = [np.flatnonzero(row) for row in self.matrix]
        self._sources = [np.flatnonzero(row[self.data_positions]) for row in self._solved()]

    def _solved(self) -> Bits:
        """The matrix after Gauss-Jordan elimination: each row holds just one check bit."""
        matrix = self.matrix.copy()
        for row, position in enumerate(self.check_positions):
            pivots = row + np.flatnonzero(matrix[row:, position])
            if not pivots.size:
                raise np.linalg.LinAlgError("the check columns depend on each other")
            matrix[[row, pivots[0]]] = matrix[[pivots[0], row]]
            others = np.flatnonzero(matrix[:, position])
            matrix[others[others != row]] ^= matrix[row]
        return matrix

    @property
    def coverage(self) -> list[int]:
        """For each check bit, a mask of the data bits whose XOR it is."""
        return [sum(1 << bit for bit in sources.tolist()) for sources in self._sources]

    def encode(self, data: Rows) -> Rows:
        """Turn k rows of data into n rows of words."""
        words = np.empty((self.n, *data.shape[1:]), data.dtype)
        words[self.data_positions] = data
        for position, sources in zip(self.check_positions, self._sources, strict=True):
            words[position] = np.bitwise_xor.reduce(data[sources])
        return words

    def syndrome(self, words: Rows) -> Rows:
        """One row for each check, set where the check fails."""
        return np.stack([np.bitwise_xor.reduce(words[covered]) for covered in self._covered])

    def diagnose(self, words: Rows) -> Diagnosis:
        """Find the single error in each word; a syndrome that names no bit is only detected."""
        syndrome = self.syndrome(words)
        # Split the words by one syndrome bit at a time; row s ends up marking syndrome s.
        having = np.empty((1 << self.r, *words.shape[1:]), words.dtype)
        having[0] = np.iinfo(words.dtype).max
        for bit, failing in enumerate(syndrome):
            low, high = having[: 1 << bit], having[1 << bit : 2 << bit]
            np.bitwise_and(low, failing, out=high)
            low ^= high
        flips = having[self.columns]
        corrected = np.bitwise_or.reduce(flips)
        return Diagnosis(syndrome, flips, corrected, ~(having[0] | corrected))
