"""This module models binary phase-shift keying (BPSK) in Gaussian noise and Rayleigh fading.

BPSK sends one bit per symbol, so its bit errors are independent. That allows faster models than
those in `_modulated.py`, and it allows theoretical error rates for codes.
"""

import math
from dataclasses import dataclass

import numpy as np

from hamnet.codes import Bits, Floats
from hamnet_sim.channels._flips import Memoryless
from hamnet_sim.channels._gaussian import noisy_signs
from hamnet_sim.channels._modulated import Modulated, ModulatedAwgn, ModulatedRayleigh


@dataclass
class Bpsk(Memoryless, Modulated):
    @property
    def sigma(self) -> float:
        """This is the standard deviation of the noise, for a signal of amplitude 1."""
        return math.sqrt(1 / (2 * self.snr))

    def soft_word_by_word(self, bits: Bits) -> Floats:
        """Return soft values as `soft` does, but draw the noise one codeword at a time.

        Release 1.0.0 draws its random numbers this way. The Chase decoder uses this method so that
        its seeded results match those of that release.
        """
        return self.soft(bits)

    def pairwise(self, distance: int) -> float:
        """Return the pairwise error probability of two codewords that differ in `distance` bits."""
        raise NotImplementedError


@dataclass
class Awgn(Bpsk, ModulatedAwgn):
    @property
    def crossover(self) -> float:
        return math.erfc(1 / self.sigma / math.sqrt(2)) / 2

    def soft(self, bits: Bits) -> Floats:
        return noisy_signs(bits, 4 * self.snr, 4 * self.snr * self.sigma, self.rng)

    def soft_word_by_word(self, bits: Bits) -> Floats:
        values = self.rng.standard_normal(bits.T.shape, np.float32)
        values *= np.float32(self.sigma)
        values += 1 - 2 * bits.T.view(np.int8)
        values *= np.float32(4 * self.snr)
        return values.T

    def pairwise(self, distance: int) -> float:
        return math.erfc(math.sqrt(distance * self.snr)) / 2


@dataclass
class Rayleigh(Bpsk, ModulatedRayleigh):
    @property
    def crossover(self) -> float:
        # This equals (1 - sqrt(s / (1 + s))) / 2, but keeps its precision when the SNR s is large.
        return 1 / (2 * (1 + self.snr) * (1 + math.sqrt(self.snr / (1 + self.snr))))

    def soft(self, bits: Bits) -> Floats:
        gains = np.sqrt(self.rng.standard_exponential(bits.shape, np.float32))
        values = self.rng.standard_normal(bits.shape, np.float32)
        values *= np.float32(self.sigma)
        values += gains * (1 - 2 * bits.view(np.int8))
        values *= gains * np.float32(4 * self.snr)
        return values

    def pairwise(self, distance: int) -> float:
        """Return the error probability of maximal-ratio combining over `distance` branches."""
        from scipy.special import betainc

        return float(betainc(distance, distance, self.crossover))
