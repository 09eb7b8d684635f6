"""What an experiment needs of a code. Words are bit-sliced rows, of bytes or of 64 bits."""

import math
from typing import NamedTuple, Self

import numpy as np

from hamnet.codes import Bits, Floats, Rows

_OVER_SHANNON = 1.5  # An iterative decoder needs about this many times the least parity bits.
_LEAST_CHANCE = 1e-12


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


def as_values(words: Rows, crossover: float) -> Floats:
    """Return log P(0) / P(1) for received bits, each of which is wrong with chance `crossover`."""
    trust = math.log(max(1 - crossover, _LEAST_CHANCE) / max(crossover, _LEAST_CHANCE))
    return np.float32(trust) * (1 - 2 * spread(words).astype(np.float32))


class WordCode:
    """Users see its `name`. Its `identity` seeds its noise, whatever its file is called.

    One that `is_slow` decodes a word at a time, or nearly. One that `is_named` can be made again
    from its name. Its class has the usual value of each decoder setting that it takes.
    """

    name: str
    n: int
    k: int
    decoders: tuple[str, ...] = ("hard",)
    iterations: int
    chase_depth: int
    is_named = True
    fills_erasures = needs_erasures = is_slow = False
    has_one_decoder = False  # It is measured with that decoder, whichever ones are asked for.
    is_hamming = False  # it was named as one of Hamming's codes, or a product of them

    @property
    def identity(self) -> str:
        return self.name

    def settings_of(self, decoder: str) -> tuple[str, ...]:
        """Return the names of the attributes that tune this decoder."""
        return ()

    @property
    def worst_crossover(self) -> float:
        """An iterative decoder copes with up to about this BER, at this code's rate."""
        flips = np.geomspace(1e-5, 0.4, 200)
        entropy = -flips * np.log2(flips) - (1 - flips) * np.log2(1 - flips)
        return float(np.interp((1 - self.k / self.n) / _OVER_SHANNON, entropy, flips))

    def told(self, crossover: float) -> Self:
        """Return the code with a hard decoder that knows the channel's BER, if that helps it."""
        return self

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
    fills_erasures = has_one_decoder = True

    def encode(self, data: Rows) -> Rows:
        return data

    def decode(self, words: Rows, decoder: str) -> Decision:
        nothing = np.zeros_like(words[0])
        return Decision(words, nothing, nothing)

    def fill(self, words: Rows, erased: Rows) -> tuple[Rows, Rows]:
        return words, erased
