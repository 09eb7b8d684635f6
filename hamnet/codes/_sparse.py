"""This module holds a code that is given by the ones of a sparse H, as an LDPC code is.

Such a code may be far too large for the tables of `LinearCode`. Codewords are bit-sliced, as
`_checks.py` describes.
"""

import zlib
from collections.abc import Callable
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hamnet._errors import ArgumentError
from hamnet.codes._checks import Bits, Rows

MAX_SPARSE_N = 1 << 16  # A bit's place then fits in 16 bits.
_MAX_ONES = 1 << 20
_MAX_ENCODER_ONES = 1 << 26
# A short LDPC code can be as dense as a BCH code, but its columns stay light on average.
_MAX_SPARSE_COLUMN_WEIGHT = 8

Places = NDArray[np.uint16]


class SparseCode:
    """A sparse code stores H by rows. Parity check i covers `bits[starts[i] : starts[i + 1]]`.

    Parity checks that depend on others are kept, because they help belief propagation. The parity
    bits are placed as late in the codeword as H allows. So the codewords of a standard code start
    with their data.
    """

    def __init__(self, n: int, rows: ArrayLike, columns: ArrayLike) -> None:
        """Build the code of length n whose H has a one at each pair from `rows` and `columns`."""
        ones = np.unique(np.asarray(rows, np.int64) * n + np.asarray(columns, np.int64))
        if n > MAX_SPARSE_N or len(ones) > _MAX_ONES:
            raise ArgumentError(
                f"belief propagation takes up to {MAX_SPARSE_N:,} columns and {_MAX_ONES:,} ones, "
                f"and this H has {n:,} and {len(ones):,}"
            )
        self._ones, self.bits = ones.tobytes(), (ones % n).astype(np.int32)
        self.starts = np.flatnonzero(np.diff(ones // n, prepend=-1, append=-1)).astype(np.int32)
        self._equations = _triangular(np.split(self.bits.astype(np.uint16), self.starts[1:-1]))
        self.n, self.r = n, len(self._equations)
        self.k = n - self.r
        if not (self.r and self.k):
            raise ArgumentError(f"this H leaves {self.k} of its {n} bits for data")
        self.data_positions = np.delete(np.arange(n), [bits[-1] for bits in self._equations])

    @classmethod
    def of(cls, h: Bits) -> Self:
        return cls(h.shape[1], *np.nonzero(h))

    @property
    def checksum(self) -> int:
        """The checksum tells this matrix from others of its size."""
        return zlib.crc32(np.concatenate([self.starts, self.bits]).astype("<i4").tobytes())

    @property
    def is_sparse(self) -> bool:
        return len(self.bits) <= _MAX_SPARSE_COLUMN_WEIGHT * self.n

    def __reduce__(self) -> tuple[Callable[[int, bytes], "SparseCode"], tuple[int, bytes]]:
        """Pickle only H, so that a process that gets the code again reuses its encoder."""
        return _unpickled, (self.n, self._ones)

    def encode(self, data: Rows) -> Rows:
        words = np.empty((self.n, *data.shape[1:]), data.dtype)
        words[self.data_positions] = data
        for bits in self._equations:
            words[bits[-1]] = np.bitwise_xor.reduce(words.take(bits[:-1], axis=0))
        return words


@lru_cache(maxsize=8)
def _unpickled(n: int, ones: bytes) -> SparseCode:
    return SparseCode(n, *np.divmod(np.frombuffer(ones, np.int64), n))


def _triangular(checks: list[Places]) -> list[Places]:
    """Return equivalent, independent parity checks, sorted by their distinct last bits.

    This is Gaussian elimination. A check that already ends at a bit of its own stays sparse.
    """
    by_last_bit: dict[int, Places] = {}
    masks: dict[int, int] = {}  # These are the same checks as integers, made when first needed.
    ones = 0
    for bits in checks:
        if len(bits) and int(bits[-1]) in by_last_bit:
            mask = _mask_of(bits)
            while (last := mask.bit_length() - 1) in by_last_bit:
                if last not in masks:
                    masks[last] = _mask_of(by_last_bit[last])
                mask ^= masks[last]
            bits = _places_of(mask)
        if len(bits):
            by_last_bit[int(bits[-1])] = bits
        if (ones := ones + len(bits)) > _MAX_ENCODER_ONES:
            raise ArgumentError(
                "this H is too large to encode with: order its columns so that the parity part "
                "comes last and is nearly triangular"
            )
    return [by_last_bit[last] for last in sorted(by_last_bit)]


def _mask_of(bits: Places) -> int:
    return int.from_bytes(np.packbits(np.bincount(bits), bitorder="little").tobytes(), "little")


def _places_of(mask: int) -> Places:
    raw = np.frombuffer(mask.to_bytes(mask.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(raw, bitorder="little")).astype(np.uint16)
