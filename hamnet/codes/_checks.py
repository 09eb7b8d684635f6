"""This module applies the parity checks of a linear code to many codewords at once.

Codewords are bit-sliced: they form an array of n rows, in which row i holds bit i of every
codeword. Each bit column of the array is one codeword. So an XOR of two rows works on eight
codewords with each byte. The rows may be of any unsigned type.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hamnet._native import accelerated

Bits = NDArray[np.uint8]
Rows = NDArray[np.unsignedinteger[Any]]

# A dense code has at most this many syndromes for each bit, as a shortened SECDED code does. An
# array with a row for each syndrome then wastes little.
_MAX_SYNDROMES_PER_BIT = 4
_MAX_INT64_BITS = 62


def multiply(matrix: Bits, rows: Rows) -> Rows:
    """Return, for each row of `matrix`, the XOR of the `rows` that its ones select."""
    sums = np.empty((len(matrix), *rows.shape[1:]), rows.dtype)
    for index, selected in enumerate(matrix.view(np.bool_)):
        np.bitwise_xor.reduce(rows[selected], keepdims=True, out=sums[index : index + 1])
    return sums


def _fold_in_python(rows: Rows, columns: NDArray[np.int64], r: int, sums: Rows) -> None:
    """Set `sums[b]` to the XOR of the rows whose entry in `columns` has bit b set.

    Each row is first placed at the index that its column gives. The rows whose column has the top
    bit set are then the upper half. Folding that half onto the lower half leaves the same problem
    with one bit fewer.
    """
    placed = np.zeros((1 << r, *rows.shape[1:]), rows.dtype)
    placed[columns] = rows
    for bit in reversed(range(r)):
        low, high = placed[: 1 << bit], placed[1 << bit : 2 << bit]
        np.bitwise_xor.reduce(high, out=sums[bit])
        low ^= high


def _locate_in_python(syndrome: Rows, columns: NDArray[np.int64], r: int, flips: Rows) -> None:
    """Set row i of `flips` for the codewords whose syndrome equals `columns[i]`.

    The codewords are split by one syndrome bit at a time, until row s marks those with syndrome s.
    """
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
    """Return each column as an integer, with row 0 in its lowest bit."""
    packed = np.packbits(matrix, axis=0, bitorder="little").T
    return [int.from_bytes(column.tobytes(), "little") for column in packed]


def eliminated(matrix: Bits, positions: Iterable[int]) -> Bits:
    """Return the matrix after Gauss-Jordan elimination, with the identity at `positions`."""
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
    """A diagnosis is the result of checking bit-sliced codewords.

    XOR `flips` onto the codewords to correct them.
    """

    syndrome: Rows
    flips: Rows
    corrected: Rows
    detected: Rows


class Checks:
    """This class defines a code by the syndrome that an error in each of its bits leaves.

    `columns` are the columns of the parity-check matrix as integers, with row 0 in the lowest bit.
    The columns at `check_positions` belong to the parity bits, and must be independent. The other
    bits carry the data, in order.

    `is_dense` is true if each bit has a syndrome of its own and few syndromes are unused, as in a
    Hamming code.
    """

    def __init__(self, columns: Sequence[int], check_positions: Sequence[int]) -> None:
        self.columns, self.n, self.r = list(columns), len(columns), len(check_positions)
        self.k = self.n - self.r
        self._column_array = np.array(columns, np.int64 if self.r <= _MAX_INT64_BITS else object)
        self.check_positions = np.array(check_positions, dtype=np.intp)
        self.data_positions = np.delete(np.arange(self.n), self.check_positions)
        self.matrix: Bits = (self._column_array >> np.arange(self.r)[:, None] & 1).astype(np.uint8)
        self._sources = eliminated(self.matrix, check_positions)[:, self.data_positions]
        are_distinct = len({0, *self.columns}) > self.n
        self.is_dense = are_distinct and 1 << self.r <= _MAX_SYNDROMES_PER_BIT * self.n
        if self.is_dense:
            self._data_columns = (1 << np.arange(self.r, dtype=np.int64)) @ self._sources

    @property
    def coverage(self) -> list[int]:
        """Each parity bit is the XOR of the data bits in its mask in this list."""
        return [
            int.from_bytes(np.packbits(row, bitorder="little").data, "little")
            for row in self._sources
        ]

    def encode(self, data: Rows) -> Rows:
        """Turn k rows of data into n rows of codewords."""
        words = np.empty((self.n, *data.shape[1:]), data.dtype)
        words[self.data_positions] = data
        words[self.check_positions] = (
            self._fold(data, self._data_columns) if self.is_dense else multiply(self._sources, data)
        )
        return words

    def syndrome(self, words: Rows) -> Rows:
        """Return one row for each parity check, with a bit set for each codeword that fails it."""
        if not self.is_dense:
            return multiply(self.matrix, words)
        return self._fold(words, self._column_array)

    def _fold(self, rows: Rows, columns: NDArray[np.int64]) -> Rows:
        """Return, for each bit b, the XOR of the rows whose column has bit b set."""
        sums = np.empty((self.r, *rows.shape[1:]), rows.dtype)
        _fold(np.ascontiguousarray(rows), columns, self.r, sums)
        return sums

    def diagnose(self, words: Rows) -> Diagnosis:
        """Locate a single bit error in each codeword of a dense code.

        A nonzero syndrome that matches no bit is reported as detected.
        """
        syndrome = self.syndrome(words)
        flips = np.empty_like(words, order="C")
        _locate(syndrome, self._column_array, self.r, flips)
        failing = np.bitwise_or.reduce(syndrome)
        is_perfect = self.n + 1 == 1 << self.r
        corrected = failing if is_perfect else np.bitwise_or.reduce(flips)
        return Diagnosis(syndrome, flips, corrected, failing ^ corrected)
