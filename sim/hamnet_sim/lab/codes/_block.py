"""This module adapts a small linear block code, such as Hamming, Golay or a user's matrix."""

import zlib

import numpy as np
from numpy.typing import NDArray

from hamnet.codes import (
    MAX_CHECKS,
    USUAL_CHASE_DEPTH,
    Bits,
    Floats,
    LinearCode,
    Rows,
    SparseCode,
    chase,
    has_soft_decoder,
    likeliest,
    most_likely,
    prefers_a_list,
    sum_product,
)
from hamnet_sim.lab.codes._erasures import fill
from hamnet_sim.lab.codes._ldpc import DEFAULT_ITERATIONS
from hamnet_sim.lab.codes._word_code import Decision, WordCode, sliced

_MAX_COSET_STEPS = 1 << 28
_MAX_CHASE_PARITY_BITS = 16
_PATTERNS_AT_ONCE = 1 << 20  # This limits the Chase decoder's memory use.
# Up to this k, it is faster to try every codeword than to first select the received words that have
# errors.
_SHORT_LIST_K = 6


class BlockCode(WordCode):
    """This is a linear code that is small enough for exact decoding and exact theory.

    If `is_named` is false, the code can only be rebuilt from its matrix.
    """

    fills_erasures = True
    iterations, chase_depth = DEFAULT_ITERATIONS, USUAL_CHASE_DEPTH

    def __init__(self, linear: LinearCode, name: str, *, is_named: bool) -> None:
        self.linear, self.name, self.is_named = linear, name, is_named
        self.n, self.k, r = linear.n, linear.k, linear.r
        self.is_slow = r > MAX_CHECKS
        available = {
            "hard": True,
            "detect": True,
            "complete": r > MAX_CHECKS or self.n << r <= _MAX_COSET_STEPS,
            "chase": r <= _MAX_CHASE_PARITY_BITS and linear.strength == 1,
            "soft": has_soft_decoder(linear),
            "bp": True,
        }
        self.decoders = tuple(name for name, works in available.items() if works)

    @property
    def identity(self) -> str:
        """This is the code's name if it is standard, or else its size and a checksum.

        Release 1.0.0 identifies a matrix by the checksum of H, and corrects only single errors. A
        code that is decoded in the same way here keeps that identity, and so keeps its seeded
        results.
        """
        if self.is_named:
            return self.name
        is_as_before = self.linear.strength == 1 and self.linear.mixing is None
        facts = (
            self.linear.checks.matrix.tobytes() if is_as_before else self.linear.definition.encode()
        )
        return f"{self.n},{self.k} #{zlib.crc32(facts):08x}"

    def settings_of(self, decoder: str) -> tuple[str, ...]:
        return {"bp": ("iterations",), "chase": ("chase_depth",)}.get(decoder, ())

    def guaranteed_corrections(self, decoder: str) -> int:
        return 0 if decoder == "detect" else self.linear.strength

    def max_corrections(self, decoder: str) -> int:
        """Return the maximum number of bits that this decoder ever changes in a codeword."""
        return self.n if decoder == "complete" else self.guaranteed_corrections(decoder)

    def encode(self, data: Rows) -> Rows:
        return self.linear.encode(data)

    def decode(self, words: Rows, decoder: str) -> Decision:
        linear = self.linear
        if not (max_corrections := self.max_corrections(decoder)):
            detected = np.bitwise_or.reduce(linear.checks.syndrome(words))
            return Decision(linear.data_of(words), detected, np.zeros_like(detected))
        found = linear.diagnose(words, max_corrections)
        repaired = np.bitwise_xor(words, found.flips, out=found.flips)
        return Decision(linear.data_of(repaired), found.detected, found.corrected)

    def decode_soft(self, values: Floats, decoder: str) -> Decision:
        if decoder != "soft":
            bits, failed = self._decode_bp_or_chase(values, decoder)
            return Decision(self.linear.data_of(sliced(bits.T)), np.packbits(failed))
        if prefers_a_list(self.linear) and self.k <= _SHORT_LIST_K:
            best = likeliest(self.linear.codewords, values).astype(np.uint8)
            data = sliced(best & np.uint8(1) << np.arange(self.k, dtype=np.uint8)[:, None])
            return Decision(data, np.zeros_like(data[0]))
        words, changed = most_likely(self.linear, values)
        return Decision(self.linear.data_of(words), np.zeros_like(changed), changed)

    def _decode_bp_or_chase(self, values: Floats, decoder: str) -> tuple[Bits, NDArray[np.bool_]]:
        checks = self.linear.checks
        if decoder == "bp":
            return sum_product(SparseCode.of(checks.matrix), values.T, self.iterations)
        step = max(1, _PATTERNS_AT_ONCE >> self.chase_depth)
        pieces = np.split(values.T, range(step, values.shape[1], step))
        words, failed = zip(
            *(chase(checks, some, self.chase_depth) for some in pieces), strict=True
        )
        return np.concatenate(words), np.concatenate(failed)

    def fill(self, words: Rows, erased: Rows) -> tuple[Rows, Rows]:
        matrix, places = self.linear.checks.matrix, self.linear.checks.data_positions
        # The code is not systematic, so the data is treated as k extra bits that are all erased.
        if self.linear.mixing is not None:
            data_checks = np.hstack([self.linear.readout, np.eye(self.k, dtype=np.uint8)])
            matrix = np.vstack([np.pad(matrix, [(0, 0), (0, self.k)]), data_checks])
            zeros, places = np.zeros_like(words[: self.k]), self.n + np.arange(self.k)
            words, erased = np.vstack([words, zeros]), np.vstack([erased, ~zeros])
        words, erased = fill(matrix, words, erased)
        return words[places], erased[places]
