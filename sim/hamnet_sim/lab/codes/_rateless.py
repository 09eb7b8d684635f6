"""This module adapts the rateless code at one fixed size, with no header and no check value."""

import numpy as np

from hamnet import ArgumentError
from hamnet.codes import Beliefs, Floats, Rows, from_rows, rateless_checks, rateless_words, to_rows
from hamnet.framing.rateless import MAX_ITERATIONS
from hamnet_sim.lab.codes._word_code import Decision, WordCode, hard_llrs

_MIN_DATA_BITS = 64
_MAX_DATA_BITS = 32768
_MIN_PARITY_BITS = 16
_MAX_PARITY_BITS = 32768
# The channel's log-likelihood ratios are clipped to this. A parity bit is in only one Hamming
# codeword, whose messages saturate at 9.9. If the channel's value could exceed that, a wrong parity
# bit would never be corrected.
_MAX_LLR = 7.0


class RatelessCode(WordCode):
    decoders, iterations, is_slow = ("hard", "soft", "bp"), MAX_ITERATIONS, True

    def __init__(self, n: int, k: int) -> None:
        is_k_valid = _MIN_DATA_BITS <= k <= _MAX_DATA_BITS
        is_parity_valid = _MIN_PARITY_BITS <= n - k <= _MAX_PARITY_BITS
        if n % 8 or k % 8 or not (is_k_valid and is_parity_valid):
            raise ArgumentError(
                f"a rateless codeword has {_MIN_DATA_BITS} to {_MAX_DATA_BITS} data bits and "
                f"{_MIN_PARITY_BITS} to {_MAX_PARITY_BITS} parity bits, in whole bytes: "
                "for example, rateless:2048,1024"
            )
        self.name, self.n, self.k = f"rateless:{n},{k}", n, k
        self._span = range((n - k) // 8)

    def settings_of(self, decoder: str) -> tuple[str, ...]:
        return ("iterations",)

    def _word(self, data: bytes) -> bytes:
        return data + rateless_checks(data, self._span)

    def encode(self, data: Rows) -> Rows:
        blocks = np.packbits(from_rows(data, (8 * data[0].nbytes,)), axis=1)
        words = np.frombuffer(b"".join(self._word(block.tobytes()) for block in blocks), np.uint8)
        return to_rows(np.unpackbits(words).reshape(-1, self.n)).view(data.dtype)

    def decode(self, words: Rows, decoder: str) -> Decision:
        """Decode hard bits, assuming the highest bit error rate that the code can correct."""
        return self.decode_soft(hard_llrs(words, self.worst_crossover), "soft")

    def decode_soft(self, values: Floats, decoder: str) -> Decision:
        odds = np.exp(-values.T.clip(-_MAX_LLR, _MAX_LLR), order="C")
        words, detected = zip(*map(self._decode_one, odds), strict=True)
        bits = np.unpackbits(np.frombuffer(b"".join(words), np.uint8)).reshape(-1, self.n)
        return Decision(to_rows(bits[:, : self.k]), np.packbits(detected))

    def _decode_one(self, odds: Floats) -> tuple[bytes, bool]:
        """Iterate until the decisions are a codeword. Return them, and whether decoding failed."""
        beliefs = Beliefs(rateless_words(self.k // 8, (self._span,)), odds)
        for _ in range(self.iterations):
            beliefs.iterate()
            word = beliefs.decisions(self.n // 8)
            if word == self._word(word[: self.k // 8]):
                return word, False
        return word, True
