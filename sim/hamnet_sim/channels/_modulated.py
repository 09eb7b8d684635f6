"""Modulated signals in Gaussian noise, with and without fading. They also give soft values.

The bits are scrambled on their way, as a modem's are. Every symbol is then equally likely, and the
errors do not depend on the data. So a model draws random symbols, and applies their errors.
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
# A mean over the power of a fade is a sum over these powers, which are evenly spaced in decibels.
_POWERS = np.geomspace(1e-15, 50, 100)
_SHARES = _POWERS * np.exp(-_POWERS) / (_POWERS @ np.exp(-_POWERS))
_ALIASES = {"4qam": "qpsk", "4psk": "qpsk", "2psk": "bpsk", "2pam": "bpsk", "4pam": "pam4"}


def modulation_named(text: str) -> str:
    """Return the usual name of a modulation.

    >>> modulation_named("16-QAM"), modulation_named("QAM64"), modulation_named("4-PAM")
    ('16qam', '64qam', 'pam4')
    """
    name = re.sub(r"^([a-z]+)(\d+)$", r"\2\1", re.sub(r"[\s_'\"-]", "", text.lower()))
    if (name := _ALIASES.get(name, name)) not in MODULATIONS:
        raise ArgumentError(f"modulation is one of {', '.join(MODULATIONS)}, not {text!r}")
    return name


@dataclass
class Modulated(Flips):
    """`ebn0` is in dB for each data bit, of which a sent bit holds `rate`.

    `esn0` may stand in its place. It is in dB for each symbol, whatever the code's rate.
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
            raise ArgumentError(f"{self.name}: esn0 stands for ebn0 and rate, so leave those out")

    @property
    def scheme(self) -> Modulation:
        return MODULATIONS[self.modulation]

    @property
    def snr(self) -> float:
        """The mean energy of a symbol over N0, as a ratio."""
        if self.ebn0 is None:
            return float(10 ** ((self.esn0 or 0) / 10))
        return float(self.scheme.bits * self.rate * 10 ** (self.ebn0 / 10))

    @property
    def reach(self) -> float:
        return self.scheme.bits

    @property
    def fading(self) -> tuple[Doubles, Doubles]:
        """The amplitudes that a symbol may have, and the chance of each."""
        powers, shares = (_POWERS, _SHARES) if self.fades else np.ones((2, 1))
        return self.scheme.amplitudes(self.snr * powers), shares

    @property
    def crossover(self) -> float:
        """The exact rate of wrong bits, with hard decisions."""
        amplitudes, shares = self.fading
        return float(shares @ self.scheme.constellation.bit_error_rate(amplitudes))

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
        """Draw so many symbols. Return their points' indices, what arrives, and the amplitudes."""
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
    """Each symbol fades by itself, as behind a perfect interleaver. The receiver knows how far."""

    name, fades = "rayleigh", True


def with_code_rate(channel: Channel, rate: float) -> Channel:
    """The channel with the energy of a data bit spread over the bits sent for it."""

    def coded(stage: Channel) -> Channel:
        if isinstance(stage, Modulated) and stage.ebn0 is not None:
            return replace(stage, rate=stage.rate * rate)
        return stage

    return rebuilt(channel, coded)
