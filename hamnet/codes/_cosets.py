"""This module builds the syndrome table, which gives each syndrome's lightest error pattern."""

import numpy as np
from numpy.typing import NDArray

from hamnet.codes._checks import Checks, Diagnosis, Rows

Indices = NDArray[np.int32]


class Cosets:
    """This table holds the coset leaders: the lightest error patterns, up to `most_flips` bits.

    `known` marks the syndromes that have such a pattern. `counts[w]` is the number of patterns of
    weight w.

    The table stores only one bit of each pattern. Flipping that bit leaves another syndrome, whose
    pattern is the rest.
    """

    def __init__(self, checks: Checks, most_flips: int) -> None:
        self._checks = checks
        # The extra column, number n, stands for no flip.
        self._columns = np.array([*checks.columns, 0], np.int32)
        self._last_flip = np.full(1 << checks.r, checks.n, np.int32)
        self.known = np.zeros(1 << checks.r, np.bool_)
        self.known[0], self.counts, latest = True, [1], np.zeros(1, np.int32)
        while len(self.counts) <= most_flips and sum(self.counts) < len(self.known):
            latest = np.concatenate([self._reach(latest, bit) for bit in range(checks.n)])
            self.counts.append(len(latest))

    def _reach(self, syndromes: Indices, bit: int) -> Indices:
        """Record and return the new syndromes that result from also flipping `bit`."""
        reached: Indices = syndromes ^ self._columns[bit]
        reached = reached[~self.known[reached]]
        self.known[reached], self._last_flip[reached] = True, bit
        return reached

    def flips(self, syndromes: Indices) -> list[Indices]:
        """Return the bits to flip, where n stands for no flip.

        The first array has the first bit for each syndrome, the second has the second, and so on.
        """
        flips = []
        for _ in self.counts[1:]:
            flips.append(self._last_flip.take(syndromes))
            syndromes = syndromes ^ self._columns.take(flips[-1])
        return flips

    def diagnose(self, words: Rows) -> Diagnosis:
        syndrome = self._checks.syndrome(words)
        failing = np.bitwise_or.reduce(syndrome)
        places = np.flatnonzero(np.unpackbits(failing.view(np.uint8)).view(np.bool_))
        flips = np.zeros((len(words) + 1, 8 * failing.nbytes), np.uint8)
        for bits in self.flips(_numbers(syndrome, places)):
            flips[bits, places] = 1
        rows = np.packbits(flips[:-1], axis=1).view(words.dtype)
        corrected = np.bitwise_or.reduce(rows)
        return Diagnosis(syndrome, rows, corrected, failing & ~corrected)


def _numbers(rows: Rows, places: NDArray[np.intp]) -> Indices:
    """Return, for each codeword at `places`, the number whose bit i is in row i."""
    # Each 64-bit element holds one byte for each of eight codewords.
    bits = np.unpackbits(rows.view(np.uint8), axis=1).view(np.uint64)
    bits <<= (np.arange(len(rows), dtype=np.uint64) % 8)[:, None]
    numbers = np.zeros(len(places), np.int32)
    for low in range(0, len(rows), 8):
        byte = np.bitwise_or.reduce(bits[low : low + 8]).view(np.uint8)
        numbers |= byte.take(places).astype(np.int32) << low
    return numbers
