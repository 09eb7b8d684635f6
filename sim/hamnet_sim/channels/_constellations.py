"""Gray-coded constellations: their symbols, their detectors and their exact bit error rates.

A signal is scaled so that the noise has a variance of 1 in each dimension. It has an `amplitude`,
by which the constellation's points are multiplied.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]
Indices = NDArray[np.intp]
_LEAST_LOG = -700.0  # The exponential of much less than this underflows.


class Constellation:
    """`points` has a row for each point, with a mean energy of 1. Neighbours differ in one bit."""

    def __init__(self, points: Doubles) -> None:
        self.points = points / math.sqrt((points**2).sum() / len(points))
        self.bits = len(points).bit_length() - 1
        gray = np.arange(len(points)) ^ np.arange(len(points)) >> 1
        self.labels = (gray[:, None] >> np.arange(self.bits)[::-1] & 1).astype(np.uint8)

    def nearest(self, received: Doubles, amplitudes: Doubles) -> Indices:
        """Return the index of the nearest point. `received` has a row for each symbol."""
        return np.asarray(self._log_likelihoods(received, amplitudes).argmax(axis=0))

    def llrs(self, received: Doubles, amplitudes: Doubles) -> Doubles:
        """Return the exact log P(0) / P(1) of each bit, with a row for each symbol."""
        logs = self._log_likelihoods(received, amplitudes)
        likelihoods = np.exp(np.maximum(logs - logs.max(axis=0), _LEAST_LOG))
        zeros, ones = (
            np.array([likelihoods[label == bit].sum(axis=0) for label in self.labels.T])
            for bit in (0, 1)
        )
        return np.asarray(np.log(zeros / ones).T)

    def _log_likelihoods(self, received: Doubles, amplitudes: Doubles) -> Doubles:
        """Return a row for each point, up to a constant for each symbol."""
        matches = sum(np.outer(*pair) for pair in zip(self.points.T, received.T, strict=True))
        energies = (self.points**2).sum(axis=1, keepdims=True)
        return np.asarray(amplitudes * (matches - amplitudes * energies / 2))

    def bit_error_rate(self, amplitudes: Doubles) -> Doubles:
        """Return the exact rate for each amplitude, when the nearest point is taken."""
        raise NotImplementedError


class _Pam(Constellation):
    def __init__(self, size: int) -> None:
        super().__init__(np.arange(size - 1.0, -size, -2)[:, None])

    def bit_error_rate(self, amplitudes: Doubles) -> Doubles:
        """Each threshold that the noise crosses makes one more bit wrong, or one fewer."""
        from scipy.special import ndtr

        levels = self.points[:, 0]
        gaps = levels[:, None] - (levels[1:] + levels[:-1]) / 2
        wrong_bits = (self.labels[:, None] != self.labels).sum(axis=2)
        changes = np.diff(wrong_bits) * np.sign(gaps) / self.labels.size
        return np.asarray(ndtr(-np.outer(amplitudes, np.abs(gaps))) @ changes.ravel())


class _EightPsk(Constellation):
    def __init__(self) -> None:
        angles = np.arange(8) * math.pi / 4
        super().__init__(np.column_stack([np.cos(angles), np.sin(angles)]))

    def bit_error_rate(self, amplitudes: Doubles) -> Doubles:
        """Two bits are each decided by one line, and the third by two lines at right angles."""
        from scipy.special import ndtr

        near, far = (ndtr(-amplitudes * math.sin(eighths * math.pi / 8)) for eighths in (1, 3))
        return np.asarray(2 / 3 * (near + far - near * far))


class Modulation(NamedTuple):
    """A symbol is `copies` points of the constellation. Square QAM is PAM on each of two axes."""

    constellation: Constellation
    copies: int

    @property
    def bits(self) -> int:
        return self.copies * self.constellation.bits

    def amplitudes(self, snrs: Doubles) -> Doubles:
        """Return the amplitude at each Es/N0, which is a ratio."""
        return np.sqrt(2 * snrs / self.copies)


MODULATIONS = {
    "bpsk": Modulation(_Pam(2), 1),
    "qpsk": Modulation(_Pam(2), 2),
    "8psk": Modulation(_EightPsk(), 1),
    "16qam": Modulation(_Pam(4), 2),
    "64qam": Modulation(_Pam(8), 2),
    "pam4": Modulation(_Pam(4), 1),
}
