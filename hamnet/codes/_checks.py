"""The parity checks of a linear code, applied to many words at once.

Words are bit-sliced: an array of n rows, where row i holds bit i of every word. Each bit column
of the array is one word, so one XOR of two rows does the work of eight words a byte. The rows
may be of any unsigned type.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hamnet._native import accelerated

Bits = NDArray[np.uint8]
Rows = NDArray[np.unsignedinteger[Any]]

_MOST_SYNDROMES_A_BIT = 4  # as in a shortened SECDED code; a row for each is then no waste
_MOST_INT64_BITS = 62


def multiply(matrix: Bits, rows: Rows) -> Rows:
    """For each row of the matrix, the XOR of the rows that it names."""
    sums = np.empty((len(matrix), *rows.shape[1:]), rows.dtype)
    for index, named in enumerate(matrix.view(np.bool_)):
        np.bitwise_xor.reduce(rows[named], keepdims=True, out=sums[index : index + 1])
    return sums


def _fold_in_python(rows: Rows, columns: NDArray[np.int64], r: int, sums: Rows) -> None:
    """With each row placed at its column, those with the top bit are the upper half.

    Folding that half onto the lower one leaves the same problem with one bit fewer.
    """
    placed = np.zeros((1 << r, *rows.shape[1:]), rows.dtype)
    placed[columns] = rows
    for bit in reversed(range(r)):
        low, high = placed[: 1 << bit], placed[1 << bit : 2 << bit]
        np.bitwise_xor.reduce(high, out=sums[bit])
        low ^= high


def _locate_in_python(syndrome: Rows, columns: NDArray[np.int64], r: int, flips: Rows) -> None:
    """Split the words by one syndrome bit at a time, until row s marks those with syndrome s."""
    having = np.empty((1 << r, *syndrome.shape[1:]), syndrome.dtype)
    having[0], having[1] = ~syndrome[0], syndrome[0]
    for bit, failing in enumerate(syndrome[1:], start=1):
        low, high = having[: 1 << bit], having[1 << bit : 2 << bit]
        np.bitwise_and(low, failing, out=high)
        low ^= high
    having.take(columns, axis=0, out=flips, mode="clip")


if TYPE_CHECKING or not accelerated():
    _fold, _locate = _fold_in_python, _locate_in_python
else:
    from hamnet._native.kernels import fold as _fold
    from hamnet._native.kernels import locate as _locate


def columns_of(matrix: Bits) -> list[int]:
    """Each column as an integer, with row 0 in its lowest bit."""
    packed = np.packbits(matrix, axis=0, bitorder="little").T
    return [int.from_bytes(column.tobytes(), "little") for column in packed]


def eliminated(matrix: Bits, positions: Iterable[int]) -> Bits:
    """The matrix after Gauss-Jordan elimination, with the identity in these columns."""
    matrix = matrix.copy()
    for row, position in enumerate(positions):
        pivots = row + np.flatnonzero(matrix[row:, position])
        if not pivots.size:
            raise np.linalg.LinAlgError("the columns depend on each other")
        matrix[[row, pivots[0]]] = matrix[[pivots[0], row]]
        others = np.flatnonzero(matrix[:, position])
        matrix[others[others != row]] ^= matrix[row]
    return matrix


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
    It `is_dense` if each bit has a syndrome of its own and few are spare, as in a Hamming code.
    """

    def __init__(self, columns: Sequence[int], check_positions: Sequence[int]) -> None:
        self.columns, self.n, self.r = list(columns), len(columns), len(check_positions)
        self.k = self.n - self.r
        self._column_array = np.array(columns, np.int64 if self.r <= _MOST_INT64_BITS else object)
        self.check_positions = np.array(check_positions, dtype=np.intp)
        self.data_positions = np.delete(np.arange(self.n), self.check_positions)
        self.matrix: Bits = (self._column_array >> np.arange(self.r)[:, None] & 1).astype(np.uint8)
        self._sources = eliminated(self.matrix, check_positions)[:, self.data_positions]
        are_distinct = len({0, *self.columns}) > self.n
        self.is_dense = are_distinct and 1 << self.r <= _MOST_SYNDROMES_A_BIT * self.n
        if self.is_dense:
            self._data_columns = (1 << np.arange(self.r, dtype=np.int64)) @ self._sources

    @property
    def coverage(self) -> list[int]:
        """For each check bit, a mask of the data bits whose XOR it is."""
        return [
            int.from_bytes(np.packbits(row, bitorder="little").data, "little")
            for row in self._sources
        ]

    def encode(self, data: Rows) -> Rows:
        """Turn k rows of data into n rows of words."""
        words = np.empty((self.n, *data.shape[1:]), data.dtype)
        words[self.data_positions] = data
        words[self.check_positions] = (
            self._fold(data, self._data_columns) if self.is_dense else multiply(self._sources, data)
        )
        return words

    def syndrome(self, words: Rows) -> Rows:
        """One row for each check, set where the check fails."""
        if not self.is_dense:
            return multiply(self.matrix, words)
        return self._fold(words, self._column_array)

    def _fold(self, rows: Rows, columns: NDArray[np.int64]) -> Rows:
        """For each bit b, the XOR of the rows whose column has it."""
        sums = np.empty((self.r, *rows.shape[1:]), rows.dtype)
        _fold(np.ascontiguousarray(rows), columns, self.r, sums)
        return sums

    def diagnose(self, words: Rows) -> Diagnosis:
        """Find the single error in each word of a dense code. Other syndromes are only detected."""
        syndrome = self.syndrome(words)
        flips = np.empty_like(words, order="C")
        _locate(syndrome, self._column_array, self.r, flips)
        failing = np.bitwise_or.reduce(syndrome)
        is_perfect = self.n + 1 == 1 << self.r
        corrected = failing if is_perfect else np.bitwise_or.reduce(flips)
        return Diagnosis(syndrome, flips, corrected, failing ^ corrected)
