"""This module adapts codes that have a sparse parity-check matrix, such as LDPC codes."""

import copy
from typing import Any, Self

import numpy as np

from hamnet.codes import Floats, Rows, SparseCode, sum_product
from hamnet_sim.lab.codes._word_code import Decision, WordCode, hard_llrs, sliced, spread

DEFAULT_ITERATIONS = 100


class LdpcCode(WordCode):
    """All this code's decoders use belief propagation. "hard" starts from hard decisions."""

    decoders, iterations = ("hard", "soft", "bp"), DEFAULT_ITERATIONS
    fills_erasures = is_slow = True

    def __init__(self, sparse: SparseCode, name: str, *, is_named: bool) -> None:
        self._sparse, self.name, self.is_named = sparse, name, is_named
        self.n, self.k = sparse.n, sparse.k
        self._crossover = self.worst_crossover

    @property
    def identity(self) -> str:
        return self.name if self.is_named else f"{self.n},{self.k} #{self._sparse.checksum:08x}"

    def settings_of(self, decoder: str) -> tuple[str, ...]:
        return ("iterations",)

    def for_crossover(self, crossover: float) -> Self:
        tuned = copy.copy(self)
        tuned._crossover = crossover
        return tuned

    def encode(self, data: Rows) -> Rows:
        return self._sparse.encode(data)

    def decode(self, words: Rows, decoder: str) -> Decision:
        return self.decode_soft(hard_llrs(words, self._crossover), decoder)

    def decode_soft(self, values: Floats, decoder: str) -> Decision:
        words, failed = sum_product(self._sparse, values.T, self.iterations)
        rows = np.ascontiguousarray(sliced(words.T))
        changed = np.bitwise_or.reduce(rows ^ sliced((values < 0).view(np.uint8)))
        return Decision(rows[self._sparse.data_positions], np.packbits(failed), changed)

    def fill(self, words: Rows, erased: Rows) -> tuple[Rows, Rows]:
        """Decode erasures by peeling: a parity check that has one erased bit recovers that bit."""
        from scipy.sparse import csr_array

        code, bits, gaps = self._sparse, spread(words), spread(erased)
        ones = np.ones(len(code.bits), np.int32)
        h: Any = csr_array((ones, code.bits, code.starts), shape=(len(code.starts) - 1, code.n))
        for _ in range(self.iterations):
            if not (can_fill := h @ gaps == 1).any():
                break
            bits |= gaps & (h.T @ (can_fill & h @ bits) > 0)
            gaps &= h.T @ can_fill == 0
        data, unknown = (sliced(rows[code.data_positions]) for rows in (bits, gaps))
        return data.view(words.dtype), unknown.view(words.dtype)
