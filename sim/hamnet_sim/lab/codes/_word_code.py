"""What an experiment needs of a code. Words are bit-sliced rows, of bytes or of 64 bits."""

from typing import NamedTuple

import numpy as np

from hamnet.codes import Bits, Floats, Rows


class Decision(NamedTuple):
    """The data, and rows that mark the words known to be wrong, and those that were changed.

    Where `changed` is missing, encoding the data shows it.
    """

    data: Rows
    detected: Rows
    changed: Rows | None = None


def sliced(bits: Bits) -> Rows:
    """Rows, from an array with a column for each word."""
    return np.packbits(bits, axis=-1)


def spread(rows: Rows) -> Bits:
    return np.unpackbits(rows.view(np.uint8), axis=-1)


class WordCode:
    """Users see its `name`. Its `identity` seeds its noise, whatever its file is called.

    One that `is_slow` decodes a word at a time, or nearly.
    """

    name: str
    n: int
    k: int
    decoders: tuple[str, ...] = ("hard",)
    fills_erasures = is_slow = False
    is_hamming = False  # it was named as one of Hamming's codes, or a product of them

    @property
    def identity(self) -> str:
        return self.name

    def sure_flips(self, decoder: str) -> int:
        """It corrects every pattern of up to so many flips."""
        return 0

    def encode(self, data: Rows) -> Rows:
        raise NotImplementedError

    def decode(self, words: Rows, decoder: str) -> Decision:
        raise NotImplementedError

    def decode_soft(self, values: Floats, decoder: str) -> Decision:
        """`values` are log P(0) / P(1), with a column for each word. It gives rows of bytes."""
        raise NotImplementedError

    def fill(self, words: Rows, erased: Rows) -> tuple[Rows, Rows]:
        """The data, and which of its bits are still unknown. Erased bits come as zeros."""
        raise NotImplementedError


class Uncoded(WordCode):
    name, n, k = "none", 1, 1
    fills_erasures = True

    def encode(self, data: Rows) -> Rows:
        return data

    def decode(self, words: Rows, decoder: str) -> Decision:
        nothing = np.zeros_like(words[0])
        return Decision(words, nothing, nothing)

    def fill(self, words: Rows, erased: Rows) -> tuple[Rows, Rows]:
        return words, erased
