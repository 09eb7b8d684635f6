"""BPSK, whose bits are independent. That allows quicker models, and theory for coded bits."""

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
        return math.sqrt(1 / (2 * self.snr))

    def soft_word_by_word(self, bits: Bits) -> Floats:
        """The same, from the draws that release 1.0.0 made, for the seeds of its experiments."""
        return self.soft(bits)

    def pairwise(self, distance: int) -> float:
        """The chance that soft values favour a given other word, which differs in so many bits."""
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
        # This is (1 - sqrt(s / (1 + s))) / 2, in a form that keeps its digits at a large s.
        return 1 / (2 * (1 + self.snr) * (1 + math.sqrt(self.snr / (1 + self.snr))))

    def soft(self, bits: Bits) -> Floats:
        gains = np.sqrt(self.rng.standard_exponential(bits.shape, np.float32))
        values = self.rng.standard_normal(bits.shape, np.float32)
        values *= np.float32(self.sigma)
        values += gains * (1 - 2 * bits.view(np.int8))
        values *= gains * np.float32(4 * self.snr)
        return values

    def pairwise(self, distance: int) -> float:
        """As for so many branches of diversity, with maximal-ratio combining."""
        from scipy.special import betainc

        return float(betainc(distance, distance, self.crossover))
