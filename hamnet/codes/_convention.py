"""This module orders and numbers the bits of a code in the way that a given course does."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Self

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes._bits import as_words
from hamnet.codes._checks import Bits, eliminated
from hamnet.codes._hamming import Decoded, Hamming, Layout, linear_of
from hamnet.codes._shape import Family, Shape


class Convention:
    """A convention encodes and decodes with the bits in the order in which a course writes them.

    A *place* counts from 0 at the left. A *position* is the number that the course gives to a bit.

    If `by_position` is true, the parity checks are named for positions 1, 2, 4 and so on. The names
    of the failing checks then add up to the position of the error. Otherwise the checks are the
    rows of H.

    >>> written = Convention.of(Shape.of(8, 4), from_zero=True)
    >>> written.positions, written.encode("1000").tolist()
    ([0, 1, 2, 3, 4, 5, 6, 7], [1, 1, 1, 1, 0, 0, 0, 0])
    """

    def __init__(self, code: Hamming) -> None:
        self._code, self.linear, self.n, self.k = code, linear_of(code), code.n, code.k
        # `_order` maps each place to the index of that bit in the code's own order.
        self._order = np.arange(code.n)
        self.positions = list(range(1, code.n + 1))
        self.layout: Layout | None = None
        # These name the code and the rows of H. They are used only if `by_position` is false.
        self.name = ""
        self.check_labels = [f"row {row + 1}" for row in range(self.linear.r)]
        self._offset = np.zeros(code.n, np.uint8)  # This is added to each of the code's codewords.
        self.by_position = self.is_secded = self.odd = self.from_right = False

    @classmethod
    def of(
        cls,
        shape: Shape,
        layout: Layout | None = None,
        *,
        odd: bool = False,
        from_right: bool = False,
        from_zero: bool = False,
    ) -> Self:
        """Build a convention. `from_zero` moves SECDED's overall parity bit to position 0."""
        self = cls(
            Hamming(
                shape.n,
                shape.k,
                parity="odd" if odd else "even",
                first="right" if from_right else "left",
                layout=layout or "textbook",
            )
        )
        self.layout, self.odd, self.from_right = layout, odd, from_right
        self.by_position, self.is_secded = layout is None, shape.family is Family.SECDED
        if from_zero:
            self._order = np.roll(self._order, -1 if from_right else 1)
            self.positions = list(range(shape.n))
        if from_right:
            self.positions.reverse()
        return self

    def make_odd(self) -> None:
        """Give an even code odd parity, by adding the parity bits that fail every parity check."""
        beside = np.column_stack([self.H, np.ones(self.linear.r, np.uint8)])
        self._offset[self.check_places] = eliminated(beside, self.check_places)[:, -1]
        self.odd = True

    @property
    def G(self) -> Bits:
        return self._code.G[:, self._order]

    @property
    def H(self) -> Bits:
        return self._code.H[:, self._order]

    @property
    def check_places(self) -> list[int]:
        """This list has the place of one parity bit for each row of H."""
        return [self._order.tolist().index(bit) for bit in self.linear.checks.check_positions]

    @property
    def check_names(self) -> list[int]:
        """Each parity check is named for the position of its parity bit."""
        return [self.positions[place] for place in self.check_places]

    def encode(self, data: Bits | str) -> Bits:
        return self._code.encode(data)[..., self._order] ^ self._offset

    def decode(self, words: Bits) -> Decoded:
        plain = as_words(words, self.n) ^ self._offset
        decoded = self._code.decode(plain[..., np.argsort(self._order)])
        return replace(decoded, codeword=decoded.codeword[..., self._order] ^ self._offset)

    def failing(self, words: Bits) -> Bits:
        """Return a bit for each row of H, which is 1 if that check fails."""
        return ((words.astype(np.intp) @ self.H.T + self.odd) % 2).astype(np.uint8)

    def flipped(self, word: Bits, positions: Iterable[int]) -> Bits:
        damaged = word.copy()
        for position in positions:
            if position not in self.positions:
                first, last = min(self.positions), max(self.positions)
                raise ArgumentError(f"the word has positions {first} to {last}, and no {position}")
            damaged[self.positions.index(position)] ^= 1
        return damaged

    def differences(self, word: Bits, other: Bits) -> list[int]:
        """Return the positions at which two codewords differ, in rising order."""
        return sorted(self.positions[place] for place in np.flatnonzero(word != other))
