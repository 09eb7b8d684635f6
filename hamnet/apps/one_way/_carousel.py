"""This module produces a one-way transfer's pieces in order: the data, then repair rounds.

A round holds one group of repair pieces from each block, and interleaves the blocks. So a whole
round must be computed before it starts, and is kept in a temporary file. It is computed one block
at a time during the previous round, so that the line is never idle for long.
"""

import contextlib
import itertools
import math
import tempfile
from collections.abc import Generator, Iterator
from random import Random
from typing import IO, NamedTuple

from hamnet.formats.one_way import Layout, Piece, repair_pieces


class _Round(NamedTuple):
    """The file holds `per_block` pieces of each block, one block after another."""

    file: IO[bytes]
    group: int
    per_block: int


class Carousel:
    """A carousel cuts the `contents` of a transfer into pieces, and adds repair pieces.

    Each block gets `redundancy` times as many repair pieces as it has data pieces, rounded up. The
    repair pieces start at a random group, so that sending the same files again most likely gives
    the receiver new pieces.
    """

    def __init__(self, contents: IO[bytes], layout: Layout, redundancy: float, rng: Random) -> None:
        self._contents, self.layout, self._rng = contents, layout, rng
        # This is None if the repair never ends. Rounding first keeps 0.1 * 30 from exceeding 3.
        self._repair_per_block = None
        if math.isfinite(wanted := redundancy * layout.block_pieces):
            self._repair_per_block = math.ceil(round(wanted, 9))

    @property
    def total(self) -> int | None:
        """This is the number of pieces that will be sent, or None if there is no end."""
        if self._repair_per_block is None:
            return None
        return self.layout.data_pieces + self.layout.blocks * self._repair_per_block

    def pieces(self) -> Generator[Piece, None, None]:
        layout = self.layout
        current = _Round(self._contents, 0, layout.block_pieces)
        with contextlib.ExitStack() as stack:
            files = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(2)]
            for file, (group, per_block) in zip(itertools.cycle(files), self._repair_rounds()):
                following, pieces = _Round(file, group, per_block), self._pieces_of(current)
                for block in range(layout.blocks):
                    yield from itertools.islice(pieces, current.per_block)
                    self._make_repair(following, block)
                current = following
            yield from self._pieces_of(current)

    def _repair_rounds(self) -> Iterator[tuple[int, int]]:
        """Yield the group of each round, and how many of its pieces are sent."""
        groups, size = self.layout.repair_groups, self.layout.group_size
        first = self._rng.randrange(len(groups))
        left = math.inf if self._repair_per_block is None else self._repair_per_block
        for group in itertools.cycle([*groups[first:], *groups[:first]]):
            if left <= 0:
                return
            yield group, int(min(size, left))
            left -= size

    def _pieces_of(self, source: _Round) -> Iterator[Piece]:
        layout, size = self.layout, self.layout.piece_size
        numbers = itertools.count(source.group * layout.group_size * layout.blocks)
        for place in range(source.per_block):
            for block in range(layout.blocks):
                start = (block * source.per_block + place) * size
                yield Piece(layout, next(numbers), _read(source.file, start, size))

    def _make_repair(self, target: _Round, block: int) -> None:
        layout = self.layout
        data = _read(self._contents, block * layout.block_size, layout.block_size)
        size = target.per_block * layout.piece_size
        target.file.seek(block * size)
        target.file.write(repair_pieces(data, layout.piece_size, target.group)[:size])


def _read(file: IO[bytes], start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size).ljust(size, b"\0")
