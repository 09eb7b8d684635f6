"""This module defines the interface that an experiment needs from a code.

Codewords are bit-sliced: row i of an array holds bit i of every codeword. The rows are packed into
bytes or 64-bit integers.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from hamnet.codes import Bits, Floats, Rows

# An iterative decoder needs about this many times the parity bits of the Shannon limit.
_PARITY_OVER_SHANNON = 1.5
_MIN_PROBABILITY = 1e-12


class Decision(NamedTuple):
    """A decision is a decoder's output, as bit-sliced rows.

    `data` is the decoded data. `detected` marks the codewords that the decoder flags as wrong, and
    `changed` marks those that it changed. If `changed` is None, the caller finds it by re-encoding
    the data.
    """

    data: Rows
    detected: Rows
    changed: Rows | None = None


def sliced(bits: Bits) -> Rows:
    """Pack an array of bits that has one column per codeword into bit-sliced rows."""
    return np.packbits(bits, axis=-1)


def spread(rows: Rows) -> Bits:
    """Unpack bit-sliced rows into an array of bits that has one column per codeword."""
    return np.unpackbits(rows.view(np.uint8), axis=-1)


def hard_llrs(words: Rows, crossover: float) -> Floats:
    """Return the log-likelihood ratios of hard bits whose bit error rate is `crossover`."""
    llr = math.log(max(1 - crossover, _MIN_PROBABILITY) / max(crossover, _MIN_PROBABILITY))
    return np.float32(llr) * (1 - 2 * spread(words).astype(np.float32))


class WordCode:
    """This is the base class of every code that an experiment can measure.

    Attributes:
        name: The name that users see.
        decoders: The names of the decoders that the code supports.
        iterations, chase_depth: The decoder settings. A subclass holds the default of each setting
            that it uses as a class attribute.
        is_named: The code can be rebuilt from its name alone.
        fills_erasures: The code implements `fill`.
        needs_erasures: The code can decode only erasures.
        is_slow: The code decodes one codeword at a time, or is nearly as slow.
        has_one_decoder: The code is measured with its only decoder, whichever are requested.
        is_hamming: The code was named as a Hamming code or a product of Hamming codes.
    """

    name: str
    n: int
    k: int
    decoders: tuple[str, ...] = ("hard",)
    iterations: int
    chase_depth: int
    is_named = True
    fills_erasures = False
    needs_erasures = False
    is_slow = False
    has_one_decoder = False
    is_hamming = False

    @property
    def identity(self) -> str:
        """This text seeds the code's noise. It does not depend on the name of a matrix file."""
        return self.name

    def settings_of(self, decoder: str) -> tuple[str, ...]:
        """Return the names of the attributes that tune this decoder."""
        return ()

    @property
    def worst_crossover(self) -> float:
        """This is roughly the highest BER that an iterative decoder can correct at this rate."""
        bers = np.geomspace(1e-5, 0.4, 200)
        entropy = -bers * np.log2(bers) - (1 - bers) * np.log2(1 - bers)
        return float(np.interp((1 - self.k / self.n) / _PARITY_OVER_SHANNON, entropy, bers))

    def for_crossover(self, crossover: float) -> Self:
        """Return the code with its hard decoder tuned to the channel's BER, if it can use that."""
        return self

    def guaranteed_corrections(self, decoder: str) -> int:
        """Return the number of bit errors per codeword that this decoder always corrects."""
        return 0

    def encode(self, data: Rows) -> Rows:
        raise NotImplementedError

    def decode(self, words: Rows, decoder: str) -> Decision:
        raise NotImplementedError

    def decode_soft(self, values: Floats, decoder: str) -> Decision:
        """Decode log-likelihood ratios, which have one column per codeword.

        The rows of the decision are packed into bytes.
        """
        raise NotImplementedError

    def fill(self, words: Rows, erased: Rows) -> tuple[Rows, Rows]:
        """Decode erasures, which are zeros in `words`. Return the data and its unrecovered bits."""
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
