"""A single linear code: Hamming's, a yardstick, or any matrix."""

import zlib

import numpy as np

from hamnet.codes import MAX_CHECKS, MAX_LISTED_K, Floats, LinearCode, Rows, chase, likeliest
from hamnet_sim.lab.codes._erasures import fill
from hamnet_sim.lab.codes._trellis import cheapest_flips
from hamnet_sim.lab.codes._word_code import Decision, WordCode, sliced, spread

_MOST_BRANCHES = 1 << 22  # of a trellis, or in a list of all codewords
_MOST_COSET_STEPS = 1 << 28
_MOST_CHASE_CHECKS = 16
_LIST_ADVANTAGE = 4  # in bits: a list is so much quicker than a trellis of its size
_SHORT_LIST_K = 6  # trying so few codewords costs less than picking out the words that need it


class BlockCode(WordCode):
    """Unless it `is_named`, its matrix is needed to make it again."""

    fills_erasures = True

    def __init__(self, linear: LinearCode, name: str, *, is_named: bool) -> None:
        self.linear, self.name, self.is_named = linear, name, is_named
        self.n, self.k, r = linear.n, linear.k, linear.r
        self.is_slow = r > MAX_CHECKS
        self._has_list = self.k <= min(MAX_LISTED_K, r + _LIST_ADVANTAGE)
        available = {
            "hard": True,
            "detect": True,
            "complete": r > MAX_CHECKS or self.n << r <= _MOST_COSET_STEPS,
            "chase": r <= _MOST_CHASE_CHECKS and linear.strength == 1,
            "soft": self._has_list or self.n << r <= _MOST_BRANCHES,
        }
        self.decoders = tuple(name for name, works in available.items() if works)

    @property
    def identity(self) -> str:
        """Release 1.0.0 showed this for a matrix, and decoded each as if its distance were 3."""
        if self.is_named:
            return self.name
        is_as_before = self.linear.strength == 1 and self.linear.mixing is None
        facts = (
            self.linear.checks.matrix.tobytes() if is_as_before else self.linear.definition.encode()
        )
        return f"{self.n},{self.k} #{zlib.crc32(facts):08x}"

    def sure_flips(self, decoder: str) -> int:
        return 0 if decoder == "detect" else self.linear.strength

    def most_flips(self, decoder: str) -> int:
        """That this decoder ever makes in a word."""
        return self.n if decoder == "complete" else self.sure_flips(decoder)

    def encode(self, data: Rows) -> Rows:
        return self.linear.encode(data)

    def decode(self, words: Rows, decoder: str) -> Decision:
        linear = self.linear
        if not (most_flips := self.most_flips(decoder)):
            detected = np.bitwise_or.reduce(linear.checks.syndrome(words))
            return Decision(linear.data_of(words), detected, np.zeros_like(detected))
        found = linear.diagnose(words, most_flips)
        repaired = np.bitwise_xor(words, found.flips, out=found.flips)
        return Decision(linear.data_of(repaired), found.detected, found.corrected)

    def decode_soft(self, values: Floats, decoder: str) -> Decision:
        if decoder == "chase":
            words, unanswered = chase(self.linear.checks, values.T)
            return Decision(self.linear.data_of(sliced(words.T)), sliced(unanswered.view(np.uint8)))
        if self._has_list and self.k <= _SHORT_LIST_K:
            best = likeliest(self.linear.codewords, values).astype(np.uint8)
            data = sliced(best & np.uint8(1) << np.arange(self.k, dtype=np.uint8)[:, None])
            return Decision(data, np.zeros_like(data[0]))
        # Where the signs alone make a codeword, that is the likeliest.
        bits = (values < 0).view(np.uint8)
        syndromes = self.linear.checks.syndrome(sliced(bits))
        failing = np.bitwise_or.reduce(syndromes)
        places = np.flatnonzero(spread(failing).view(np.bool_))
        doubtful = values.take(places, axis=1)
        if self._has_list:
            bits[:, places] = self.linear.codewords[likeliest(self.linear.codewords, doubtful)].T
        else:
            numbers = (1 << np.arange(self.linear.r)) @ spread(syndromes).take(places, axis=1)
            bits[:, places] ^= cheapest_flips(self.linear.checks, numbers, np.abs(doubtful))
        return Decision(self.linear.data_of(sliced(bits)), np.zeros_like(failing), failing)

    def fill(self, words: Rows, erased: Rows) -> tuple[Rows, Rows]:
        matrix, places = self.linear.checks.matrix, self.linear.checks.data_positions
        if self.linear.mixing is not None:  # the data are then k more bits, which are all erased
            data_checks = np.hstack([self.linear.readout, np.eye(self.k, dtype=np.uint8)])
            matrix = np.vstack([np.pad(matrix, [(0, 0), (0, self.k)]), data_checks])
            zeros, places = np.zeros_like(words[: self.k]), self.n + np.arange(self.k)
            words, erased = np.vstack([words, zeros]), np.vstack([erased, ~zeros])
        words, erased = fill(matrix, words, erased)
        return words[places], erased[places]
