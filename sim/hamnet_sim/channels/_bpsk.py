"""BPSK in Gaussian noise, with and without fading. These channels also give soft values."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hamnet.codes import Bits, Floats
from hamnet_sim.channels._channel import Channel, rebuilt
from hamnet_sim.channels._flips import Memoryless
from hamnet_sim.channels._gaussian import noisy_signs
from hamnet_sim.channels._model import between

_POWERS = np.geomspace(1e-9, 40, 400)  # of a fade, which nearly always lies among these


@dataclass
class Bpsk(Memoryless):
    """`ebn0` is in dB for each data bit, of which a sent bit holds `rate`."""

    ebn0: float = between(-50, 50)
    rate: float = between(1e-6, 1, default=1.0)

    @property
    def esn0(self) -> float:
        """The mean energy of a sent bit over N0, as a ratio."""
        return float(self.rate * 10 ** (self.ebn0 / 10))

    @property
    def sigma(self) -> float:
        return math.sqrt(1 / (2 * self.esn0))

    def soft(self, bits: Bits) -> Floats:
        """What the receiver makes of each bit: log P(0) / P(1)."""
        raise NotImplementedError

    def soft_word_by_word(self, bits: Bits) -> Floats:
        """The same, from the draws that release 1.0.0 made, for the seeds of its experiments."""
        return self.soft(bits)

    def pairwise(self, distance: int) -> float:
        """The chance that soft values favour a given other word, which differs in so many bits."""
        raise NotImplementedError

    @property
    def soft_capacity(self) -> float:
        raise NotImplementedError


@dataclass
class Awgn(Bpsk):
    name = "awgn"

    @property
    def crossover(self) -> float:
        return math.erfc(1 / self.sigma / math.sqrt(2)) / 2

    def soft(self, bits: Bits) -> Floats:
        return noisy_signs(bits, 4 * self.esn0, 4 * self.esn0 * self.sigma, self.rng)

    def soft_word_by_word(self, bits: Bits) -> Floats:
        values = self.rng.standard_normal(bits.T.shape, np.float32)
        values *= np.float32(self.sigma)
        values += 1 - 2 * bits.T.view(np.int8)
        values *= np.float32(4 * self.esn0)
        return values.T

    def pairwise(self, distance: int) -> float:
        return math.erfc(math.sqrt(distance * self.esn0)) / 2

    @property
    def soft_capacity(self) -> float:
        return float(_capacity(np.array([self.sigma]))[0])


@dataclass
class Rayleigh(Bpsk):
    """Each bit fades by itself, as behind a perfect interleaver, and the receiver knows how far."""

    name = "rayleigh"

    @property
    def crossover(self) -> float:
        # This is (1 - sqrt(s / (1 + s))) / 2, in a form that keeps its digits at a large s.
        return 1 / (2 * (1 + self.esn0) * (1 + math.sqrt(self.esn0 / (1 + self.esn0))))

    def soft(self, bits: Bits) -> Floats:
        gains = np.sqrt(self.rng.standard_exponential(bits.shape, np.float32))
        values = self.rng.standard_normal(bits.shape, np.float32)
        values *= np.float32(self.sigma)
        values += gains * (1 - 2 * bits.view(np.int8))
        values *= gains * np.float32(4 * self.esn0)
        return values

    def pairwise(self, distance: int) -> float:
        """As for so many branches of diversity, with maximal-ratio combining."""
        from scipy.special import betainc

        return float(betainc(distance, distance, self.crossover))

    @property
    def soft_capacity(self) -> float:
        density = _POWERS * np.exp(-_POWERS)  # over the logarithm of the power
        return float(density @ _capacity(self.sigma / np.sqrt(_POWERS)) / density.sum())


def _capacity(sigmas: NDArray[np.float64]) -> NDArray[np.float64]:
    """With no fading, in bits for each sent bit, by Gauss-Hermite quadrature."""
    points, weights = np.polynomial.hermite_e.hermegauss(80)
    doubt = np.logaddexp(0, -2 * (1 + sigmas * points[:, None]) / sigmas**2) / math.log(2)
    return np.asarray(1 - weights @ doubt / weights.sum())


def with_code_rate(channel: Channel, rate: float) -> Channel:
    """The channel with the energy of a data bit spread over the bits sent for it."""
    return rebuilt(channel, lambda s: replace(s, rate=s.rate * rate) if isinstance(s, Bpsk) else s)
