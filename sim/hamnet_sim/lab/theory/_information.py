"""This module calculates capacity, and the normal approximation for codes of finite length.

Both follow from the information density of the sent bits. Its mean is the capacity, and its
variance is the dispersion (Polyanskiy, Poor and Verdú, 2010).
"""

import math
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from hamnet_sim.channels import Channel, Erasure, Memoryless, Modulated

SOFT_DECODERS = ("soft", "chase", "bp")
# This maps the number of dimensions to the Gauss-Hermite quadrature nodes along each dimension.
_NODES = {1: 80, 2: 20}
_NEGLIGIBLE_PROBABILITY = 1e-9


class Information(NamedTuple):
    """The capacity is in bits per sent bit. The dispersion is in bits squared per sent bit."""

    capacity: float
    dispersion: float


def capacity(channel: Channel, decoder: str, sees_erasures: bool) -> float | None:
    """Return the capacity in bits per sent bit, or None if it is not known.

    The capacity depends on whether the decoder takes soft values, and on whether it knows which
    bits are erased.
    """
    known = _information(channel, decoder, sees_erasures)
    return known.capacity if known else None


def normal_approximation(channel: Channel, decoder: str, n: int, k: int) -> float | None:
    """Return the approximate minimum word error rate of any (n,k) code."""
    if not (known := _information(channel, decoder, sees_erasures=True)):
        return None
    spare_bits = n * known.capacity - k + (0 if isinstance(channel, Erasure) else math.log2(n) / 2)
    if known.dispersion <= 0:
        return float(spare_bits < 0)
    return math.erfc(spare_bits / math.sqrt(2 * n * known.dispersion)) / 2


def _information(channel: Channel, decoder: str, sees_erasures: bool) -> Information | None:
    if isinstance(channel, Modulated) and decoder in SOFT_DECODERS:
        return _of_soft_values(channel)
    if isinstance(channel, Erasure) and sees_erasures:
        return Information(1 - channel.p, channel.p * (1 - channel.p))
    if not isinstance(channel, Memoryless | Modulated):
        return None
    if not 0 < (p := channel.crossover) < 1:
        return Information(1.0, 0.0)
    mean = 1 + p * math.log2(p) + (1 - p) * math.log1p(-p) / math.log(2)
    return Information(mean, p * (1 - p) * (math.log2(1 - p) - math.log2(p)) ** 2)


def _of_soft_values(channel: Modulated) -> Information:
    """Return the information in one soft value per bit, as in bit-interleaved coded modulation."""
    (constellation, copies), (amplitudes, probabilities) = channel.scheme, channel.fading
    size, axes = constellation.points.shape
    noise, weights = _quadrature(axes)
    signs = 1 - 2.0 * constellation.labels[:, None]
    mean = square = 0.0  # These are the first two moments of the information lost per symbol.
    for amplitude, probability in zip(amplitudes, probabilities, strict=True):
        if probability > _NEGLIGIBLE_PROBABILITY:
            received = (amplitude * constellation.points[:, None] + noise).reshape(-1, axes)
            llrs = constellation.llrs(received, amplitude).reshape(size, len(noise), -1)
            lost = np.logaddexp(0, -signs * llrs).sum(axis=2) / math.log(2)
            first, second = (float((lost**power @ weights).mean()) for power in (1, 2))
            mean += probability * copies * first
            square += probability * (copies * second + copies * (copies - 1) * first**2)
    bits = channel.scheme.bits
    return Information(float(1 - mean / bits), float(square - mean**2) / bits)


@lru_cache
def _quadrature(axes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and weights for a mean over standard Gaussian noise."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES[axes])
    grid = np.array(list(product(range(len(nodes)), repeat=axes)))
    return nodes[grid], (weights / weights.sum())[grid].prod(axis=1)
