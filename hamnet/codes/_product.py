"""This module encodes and decodes product codes.

In a block of a product code, every row is a codeword of one code, and every column is a codeword of
another. The decoder keeps the syndrome of each row and column, and updates both on every flip.

The difficulty is that a syndrome can mislead. A codeword with three errors can point to a wrong
bit, just as a codeword with one error points to the right bit. So the decoder's rules are ordered
from the best evidence to the worst. A worse rule is used only when no better one applies. The
firmware follows the same rules in the same order, so both make the same flips.

A block with at most one error in every row is always corrected, provided that the row code corrects
one error. The same holds for columns.
"""

from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet.codes._checks import Bits, Rows
from hamnet.codes._shape import Family, Shape, data_first

MAX_STEPS = 40
_ROWS = 0
_COLUMNS = 1
# A block is treated as noise, and is not searched, if over this fraction of its rows and columns
# fail.
_MAX_FAILING_SHARE = 15 / 16

Cell = tuple[int, int]  # A cell is given by its row and its column.


class Step(NamedTuple):
    """In one step, the search applies one `rule` to the rows or the columns, and flips `cells`."""

    rule: str
    by_rows: bool
    cells: list[Cell]


class Product:
    """A product codeword is a block of column.n rows and row.n columns.

    The data is at the top left. The block is read along its diagonals, so that a burst is spread
    over the rows and the columns. Bit j of diagonal d is in row (d + j) mod column.n, column j. The
    data bits fill their cells in that order too. Codewords are passed as arrays of 0s and 1s, of
    shape (n, count).
    """

    def __init__(self, row: Shape, column: Shape) -> None:
        self.row, self.column = row, column
        self.n, self.k = row.n * column.n, row.k * column.k
        self._checks = (data_first(row), data_first(column))
        self.syndromes = [checks.columns for checks in self._checks]
        self._weights = [np.array(syndromes, np.uint16) for syndromes in self.syndromes]
        self.positions = [
            {} if shape.family is Family.PARITY else {s: i for i, s in enumerate(syndromes)}
            for shape, syndromes in zip((row, column), self.syndromes, strict=True)
        ]
        rows, columns = np.ogrid[: column.n, : row.n]
        self.place = ((rows - columns) % column.n * row.n + columns).astype(np.int32)
        self.data_positions = np.sort(self.place[: column.k, : row.k], axis=None)

    def encode(self, data: Rows) -> Rows:
        """Turn k rows of data into n rows of codewords. The rows may be bit-sliced."""
        words = np.empty((self.n, data.shape[1]), data.dtype)
        words[self.data_positions] = data
        columns = words[self.place[: self.column.k, : self.row.k].T]
        rows = self._checks[_ROWS].encode(columns).swapaxes(0, 1)
        words[self.place] = self._checks[_COLUMNS].encode(rows)
        return words

    def repair(self, words: Bits) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """Correct codewords in place.

        Returns two arrays with an entry for each codeword. The first counts its rows and columns
        that failed on arrival. The second says whether some still fail.
        """
        rows, columns = self.failing(words)
        failing = np.count_nonzero(rows, axis=0) + np.count_nonzero(columns, axis=0)
        detected = failing > 0
        for index in np.flatnonzero(detected):
            search = _Search(self, rows[:, index].tolist(), columns[:, index].tolist())
            search.run()
            detected[index] = not search.is_settled
            for cell in search.flipped:
                words[self.place[cell], index] ^= 1
        return failing, detected

    def steps(self, word: Bits) -> list[Step]:
        """Return the steps by which `repair` would correct one codeword of n bits."""
        rows, columns = (side[:, 0] for side in self.failing(word[:, None]))
        return _Search(self, rows.tolist(), columns.tolist()).run()

    def failing(self, words: Bits) -> tuple[NDArray[np.uint16], NDArray[np.uint16]]:
        """Return the syndromes of each codeword's rows, and those of its columns."""
        blocks = words[self.place]
        return (
            np.bitwise_xor.reduce(blocks * self._weights[_ROWS][:, None], axis=1),
            np.bitwise_xor.reduce(blocks * self._weights[_COLUMNS][:, None, None], axis=0),
        )


@lru_cache(maxsize=32)
def product(row: Shape, column: Shape) -> Product:
    return Product(row, column)


class _Search:
    """This class searches for one block's errors. A `side` is either the rows or the columns."""

    def __init__(self, code: Product, rows: list[int], columns: list[int]) -> None:
        self._syndromes, self._positions = code.syndromes, code.positions
        self._failing = (rows, columns)
        # A block has this many row and column codewords. A pattern with more flips than that is
        # never the right one.
        self._word_count = len(rows) + len(columns)
        self.flipped: set[Cell] = set()
        self._step_flips: list[Cell] = []  # The current step has flipped these cells.

    def run(self) -> list[Step]:
        for side in (_COLUMNS, _ROWS):
            if not self.is_settled and self._has_only_single_errors(side):
                self._alone(side)
                return [Step("singles", side == _ROWS, self._step_flips)]
        if sum(map(bool, chain(*self._failing))) > _MAX_FAILING_SHARE * self._word_count:
            return []
        steps: list[Step] = []
        while len(steps) < MAX_STEPS and not self.is_settled and (step := self._step()):
            steps.append(step)
        return steps

    def _step(self) -> Step | None:
        """Apply the first rule that flips anything."""
        rules = {
            "crossed": self._crossed,
            "last": self._last,
            "pairs": self._pairs,
            "alone": self._alone,
        }
        self._step_flips = []
        for name, rule in rules.items():
            for side in (_COLUMNS, _ROWS):
                rule(side)
                if self._step_flips:
                    return Step(name, side == _ROWS, self._step_flips)
        return None

    @property
    def is_settled(self) -> bool:
        return not any(self._failing[_ROWS]) and not any(self._failing[_COLUMNS])

    def _has_only_single_errors(self, side: int) -> bool:
        """Return whether one error in each failing codeword of this side explains every syndrome.

        No pattern with fewer errors can have the same syndromes, so this is never a worse guess.
        """
        positions, crossing = self._positions[side], self._failing[1 - side].copy()
        for word, syndrome in enumerate(self._failing[side]):
            if syndrome in positions:
                crossing[positions[syndrome]] ^= self._syndromes[1 - side][word]
            elif syndrome:
                return False
        return not any(crossing)

    def _flip(self, side: int, word: int, bit: int) -> None:
        cell = (word, bit) if side == _ROWS else (bit, word)
        if cell in self.flipped or len(self.flipped) < self._word_count:
            self.flipped ^= {cell}
            self._step_flips.append(cell)
            self._failing[side][word] ^= self._syndromes[side][bit]
            self._failing[1 - side][bit] ^= self._syndromes[1 - side][word]

    def _crossed(self, side: int) -> None:
        """Flip the bit that a syndrome points to, if the codeword that crosses there fails too."""
        positions, crossing = self._positions[side], self._failing[1 - side]
        for word, syndrome in enumerate(self._failing[side]):
            if syndrome in positions and crossing[positions[syndrome]]:
                self._flip(side, word, positions[syndrome])

    def _last(self, side: int) -> None:
        """If only one codeword of this side fails, flip its bits at all the failing crossings.

        The bits are flipped only if together they explain its syndrome.
        """
        words = [word for word, syndrome in enumerate(self._failing[side]) if syndrome]
        if len(words) == 1:
            bits = [bit for bit, syndrome in enumerate(self._failing[1 - side]) if syndrome]
            rest = self._failing[side][words[0]]
            for bit in bits:
                rest ^= self._syndromes[side][bit]
            for bit in [] if rest else bits:
                self._flip(side, words[0], bit)

    def _pairs(self, side: int) -> None:
        """Clear a stall: correct a double error if only one pair of failing crossings fits it."""
        positions, crossing = self._positions[side], self._failing[1 - side]
        for word, syndrome in enumerate(self._failing[side]):
            if syndrome and syndrome not in positions:
                pairs = [
                    (bit, other)
                    for bit, failing in enumerate(crossing)
                    if failing
                    and (other := positions.get(syndrome ^ self._syndromes[side][bit], 0)) > bit
                    and crossing[other]
                ]
                for bit in pairs[0] if len(pairs) == 1 else ():
                    self._flip(side, word, bit)

    def _alone(self, side: int) -> None:
        """Flip every bit that a syndrome of this side points to, with no further evidence."""
        positions = self._positions[side]
        for word, syndrome in enumerate(self._failing[side]):
            if syndrome in positions:
                self._flip(side, word, positions[syndrome])
