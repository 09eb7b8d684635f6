"""This module defines the sizes that a codeword can have, and the parity checks for each size."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from hamnet._errors import ArgumentError
from hamnet.codes._checks import Checks

# This many data bits need 15 parity bits, or 16 with SECDED. So a syndrome fits in 16 bits.
MAX_DATA_BITS = 32752


class Family(IntEnum):
    """A family says which parity bits a codeword has. The values appear in frame headers."""

    HAMMING = 1
    SECDED = 2
    PARITY = 3


def check_bits(k: int) -> int:
    """Return the smallest number of parity bits r for which 2^r >= k + r + 1."""
    return (k + k.bit_length()).bit_length()


class Shape(NamedTuple):
    """A shape is a code's family and its number of data bits. It does not fix the bit order."""

    family: Family
    k: int

    @classmethod
    def of(cls, n: int, k: int) -> "Shape":
        """Return the Hamming or SECDED shape (n, k), or raise an error that names the valid n."""
        if not 1 <= k <= MAX_DATA_BITS:
            raise ArgumentError(f"a codeword has 1 to {MAX_DATA_BITS} data bits, not {k}")
        plain = k + check_bits(k)
        if n not in (plain, plain + 1):
            raise ArgumentError(
                f"there is no Hamming code ({n},{k}): "
                f"with {k} data bits n is {plain}, or {plain + 1} for SECDED"
            )
        return cls(Family.HAMMING if n == plain else Family.SECDED, k)

    @classmethod
    def of_length(cls, family: Family, n: int) -> "Shape":
        """Return the shape of this family whose codewords have n bits."""
        plain = n - (family is Family.SECDED)
        shape = cls(family, plain - plain.bit_length())
        if shape.k < 1 or shape.n != n:
            this, other = ("SECDED", "Hamming")[:: 1 if family is Family.SECDED else -1]
            hint = f": count them again, or take it as {other}" * (n > 2)
            raise ArgumentError(f"no {this} codeword has {n} bits{hint}")
        return shape

    @property
    def n(self) -> int:
        if self.family is Family.PARITY:
            return self.k + 1
        return self.k + check_bits(self.k) + (self.family is Family.SECDED)

    def __str__(self) -> str:
        return f"{self.n},{self.k}"

    def shortened(self, k: int) -> "Shape":
        return Shape(self.family, k)

    def textbook_columns(self) -> list[int]:
        """Return each bit's syndrome, which is its position counted from 1.

        SECDED's overall parity check adds one higher bit to every syndrome.
        """
        if self.family is Family.PARITY:
            return [1] * self.n
        r = check_bits(self.k)
        positions = range(1, self.k + r + 1)
        if self.family is Family.HAMMING:
            return list(positions)
        return [position | 1 << r for position in (*positions, 0)]

    def textbook_check_positions(self) -> list[int]:
        """Return the 0-based indices of the parity bits.

        They are at positions 1, 2, 4, 8 and so on. An overall parity bit comes last.
        """
        powers = [] if self.family is Family.PARITY else range(check_bits(self.k))
        return [(1 << i) - 1 for i in powers] + [self.n - 1] * (self.family is not Family.HAMMING)


@lru_cache(maxsize=128)
def data_first(shape: Shape) -> Checks:
    """Return the textbook code with its parity bits last, as frames and products send it."""
    columns, checks = shape.textbook_columns(), shape.textbook_check_positions()
    data = [column for position, column in enumerate(columns) if position not in checks]
    return Checks(data + [columns[position] for position in checks], range(shape.k, shape.n))
