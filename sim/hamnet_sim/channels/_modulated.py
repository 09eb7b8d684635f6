"""These channels model modulated signals in Gaussian noise, with or without Rayleigh fading.

They assume that the bits are scrambled, as in a real modem. Every symbol is then equally likely,
and the errors do not depend on the data. So a channel draws random symbols, and applies their
errors to the data. These channels also give soft values.
"""

import re
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hamnet import ArgumentError
from hamnet.codes import Bits, Floats
from hamnet_sim.channels._channel import Channel, rebuilt
from hamnet_sim.channels._constellations import MODULATIONS, Doubles, Indices, Modulation
from hamnet_sim.channels._flips import Flips
from hamnet_sim.channels._model import Positions, between

# Hard decisions are drawn in blocks of a fixed size, so that chunking cannot change them.
_SYMBOLS_AT_ONCE = 1 << 12
# An average over Rayleigh fading is computed as a weighted sum over these signal powers, which are
# evenly spaced in decibels.
_POWERS = np.geomspace(1e-15, 50, 100)
_PROBABILITIES = _POWERS * np.exp(-_POWERS) / (_POWERS @ np.exp(-_POWERS))
_ALIASES = {"4qam": "qpsk", "4psk": "qpsk", "2psk": "bpsk", "2pam": "bpsk", "4pam": "pam4"}


def modulation_named(text: str) -> str:
    """Return the canonical name of a modulation.

    >>> modulation_named("16-QAM"), modulation_named("QAM64"), modulation_named("4-PAM")
    ('16qam', '64qam', 'pam4')
    """
    name = re.sub(r"^([a-z]+)(\d+)$", r"\2\1", re.sub(r"[\s_'\"-]", "", text.lower()))
    if (name := _ALIASES.get(name, name)) not in MODULATIONS:
        raise ArgumentError(f"modulation is one of {', '.join(MODULATIONS)}, not {text!r}")
    return name


@dataclass
class Modulated(Flips):
    """This is the base class of modulated channels. Either `ebn0` or `esn0` sets the noise.

    `ebn0` is Eb/N0 in dB, per data bit. `rate` is the code rate: the data bits per sent bit. `esn0`
    is Es/N0 in dB, per symbol, and does not depend on the code rate.
    """

    fades: ClassVar[bool] = False
    ebn0: float | None = between(-50, 50, default=None)
    esn0: float | None = between(-50, 50, default=None)
    rate: float = between(1e-6, 1, default=1.0)
    modulation: str = "bpsk"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ebn0 is None and self.esn0 is None:
            raise ArgumentError(f"{self.name} needs its ebn0 or esn0: write {self.name}:VALUE")
        if self.esn0 is not None and (self.ebn0, self.rate) != (None, 1):
            raise ArgumentError(f"{self.name}: esn0 replaces ebn0 and rate, so leave those out")

    @property
    def scheme(self) -> Modulation:
        return MODULATIONS[self.modulation]

    @property
    def snr(self) -> float:
        """This is the mean Es/N0, as a ratio and not in decibels."""
        if self.ebn0 is None:
            return float(10 ** ((self.esn0 or 0) / 10))
        return float(self.scheme.bits * self.rate * 10 ** (self.ebn0 / 10))

    @property
    def reach(self) -> float:
        return self.scheme.bits

    @property
    def fading(self) -> tuple[Doubles, Doubles]:
        """These are the amplitudes that a symbol can have, and the probability of each."""
        powers, probabilities = (_POWERS, _PROBABILITIES) if self.fades else np.ones((2, 1))
        return self.scheme.amplitudes(self.snr * powers), probabilities

    @property
    def crossover(self) -> float:
        """This is the exact bit error rate of hard decisions."""
        amplitudes, probabilities = self.fading
        return float(probabilities @ self.scheme.constellation.bit_error_rate(amplitudes))

    def start(self) -> None:
        self._errors: Bits = np.empty(0, np.uint8)

    def positions(self, bits: int) -> Positions:
        constellation, blocks = self.scheme.constellation, [self._errors]
        for _ in range(len(self._errors), bits, _SYMBOLS_AT_ONCE * self.scheme.bits):
            sent, *signal = self._symbols(_SYMBOLS_AT_ONCE)
            labels = constellation.labels.take([sent, constellation.nearest(*signal)], axis=0)
            blocks.append((labels[0] ^ labels[1]).ravel())
        errors, self._errors = np.split(np.concatenate(blocks), [bits])
        return np.flatnonzero(errors.view(np.bool_))

    def soft(self, bits: Bits) -> Floats:
        constellation, bits = self.scheme.constellation, np.asarray(bits)
        values = np.empty(bits.size, np.float32)
        for start in range(0, bits.size, step := _SYMBOLS_AT_ONCE * self.scheme.bits):
            piece = values[start : start + step]
            sent, *signal = self._symbols(-(-len(piece) // self.scheme.bits))
            signs = 1 - 2 * constellation.labels.view(np.int8).take(sent, axis=0)
            piece[:] = (constellation.llrs(*signal) * signs).ravel()[: len(piece)]
        return np.where(bits, -values.reshape(bits.shape), values.reshape(bits.shape))

    def _symbols(self, count: int) -> tuple[Indices, Doubles, Doubles]:
        """Draw `count` symbols. Return the sent points' indices, the signal and the amplitudes."""
        points, copies = self.scheme.constellation.points, self.scheme.copies
        powers = self.rng.standard_exponential(count) if self.fades else np.ones(count)
        amplitudes = self.scheme.amplitudes(self.snr * powers).repeat(copies)
        sent = self.rng.integers(len(points), size=count * copies)
        noise = self.rng.standard_normal((count * copies, points.shape[1]))
        return sent, amplitudes[:, None] * points.take(sent, axis=0) + noise, amplitudes


@dataclass
class ModulatedAwgn(Modulated):
    name = "awgn"


@dataclass
class ModulatedRayleigh(Modulated):
    """Each symbol fades independently, as with ideal interleaving. The receiver knows the gain."""

    name, fades = "rayleigh", True


def with_code_rate(channel: Channel, rate: float) -> Channel:
    """Return the channel with a code rate applied to each stage that is given as Eb/N0.

    The energy of one data bit is then spread over all the bits that are sent for it.
    """

    def coded(stage: Channel) -> Channel:
        if isinstance(stage, Modulated) and stage.ebn0 is not None:
            return replace(stage, rate=stage.rate * rate)
        return stage

    return rebuilt(channel, coded)
