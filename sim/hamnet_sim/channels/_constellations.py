"""This module defines Gray-coded constellations, their detectors and their exact bit error rates.

Signals are scaled so that the noise has a variance of 1 in each dimension. The constellation's
points are multiplied by an amplitude, which therefore sets the signal-to-noise ratio.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]
Indices = NDArray[np.intp]
_MIN_LOG_LIKELIHOOD = -700.0  # exp() underflows for arguments much below this.


class Constellation:
    """A constellation is a set of signal points, in which neighbours' labels differ in one bit.

    `points` has one row of coordinates per point, scaled to a mean energy of 1. `labels` has one
    row of bits per point.
    """

    def __init__(self, points: Doubles) -> None:
        self.points = points / math.sqrt((points**2).sum() / len(points))
        self.bits = len(points).bit_length() - 1
        gray = np.arange(len(points)) ^ np.arange(len(points)) >> 1
        self.labels = (gray[:, None] >> np.arange(self.bits)[::-1] & 1).astype(np.uint8)

    def nearest(self, received: Doubles, amplitudes: Doubles) -> Indices:
        """Return the index of the point nearest to each symbol, which is a row of `received`."""
        return np.asarray(self._log_likelihoods(received, amplitudes).argmax(axis=0))

    def llrs(self, received: Doubles, amplitudes: Doubles) -> Doubles:
        """Return the exact log-likelihood ratio of each bit, with one row per symbol."""
        logs = self._log_likelihoods(received, amplitudes)
        likelihoods = np.exp(np.maximum(logs - logs.max(axis=0), _MIN_LOG_LIKELIHOOD))
        zeros, ones = (
            np.array([likelihoods[label == bit].sum(axis=0) for label in self.labels.T])
            for bit in (0, 1)
        )
        return np.asarray(np.log(zeros / ones).T)

    def _log_likelihoods(self, received: Doubles, amplitudes: Doubles) -> Doubles:
        """Return log-likelihoods with one row per point, up to a constant for each symbol."""
        matches = sum(np.outer(*pair) for pair in zip(self.points.T, received.T, strict=True))
        energies = (self.points**2).sum(axis=1, keepdims=True)
        return np.asarray(amplitudes * (matches - amplitudes * energies / 2))

    def bit_error_rate(self, amplitudes: Doubles) -> Doubles:
        """Return the exact bit error rate of hard decisions at each amplitude."""
        raise NotImplementedError


class _Pam(Constellation):
    def __init__(self, size: int) -> None:
        super().__init__(np.arange(size - 1.0, -size, -2)[:, None])

    def bit_error_rate(self, amplitudes: Doubles) -> Doubles:
        """Sum over the decision thresholds. Crossing one adds or removes one bit error."""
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
        """Use the closed form for 8-PSK.

        Two of the bits each have one straight decision boundary. The third bit has two boundaries
        at right angles.
        """
        from scipy.special import ndtr

        near, far = (ndtr(-amplitudes * math.sin(eighths * math.pi / 8)) for eighths in (1, 3))
        return np.asarray(2 / 3 * (near + far - near * far))


class Modulation(NamedTuple):
    """A modulation makes each symbol from `copies` points of a constellation.

    For example, square QAM is two copies of PAM, one on each axis.
    """

    constellation: Constellation
    copies: int

    @property
    def bits(self) -> int:
        return self.copies * self.constellation.bits

    def amplitudes(self, snrs: Doubles) -> Doubles:
        """Return the amplitude for each Es/N0 in `snrs`, which are ratios and not decibels."""
        return np.sqrt(2 * snrs / self.copies)


MODULATIONS = {
    "bpsk": Modulation(_Pam(2), 1),
    "qpsk": Modulation(_Pam(2), 2),
    "8psk": Modulation(_EightPsk(), 1),
    "16qam": Modulation(_Pam(4), 2),
    "64qam": Modulation(_Pam(8), 2),
    "pam4": Modulation(_Pam(4), 1),
}
