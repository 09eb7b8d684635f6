"""This module draws Gaussian noise from a table of quantiles, several times faster than NumPy.

Each sample starts as a random signed 32-bit integer. Its sign chooses the tail, and its magnitude
is a probability. The integer is converted to a 32-bit float. The upper 16 bits of the float select
a segment of the table, and the lower 16 bits interpolate within the segment.

The segments therefore get narrower towards the tails, and every quantile is accurate to 1e-5. The
noise is cut off at 6.2 standard deviations, which is a probability of 2e-10 in each tail.
"""

from functools import cache
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hamnet._native import accelerated
from hamnet.codes import Bits, Floats

_FRACTION_BITS = 16
_DRAWS = 2.0**32


def noisy_signs(bits: Bits, mean: float, deviation: float, rng: np.random.Generator) -> Floats:
    """Return Gaussian values, centred on `mean` for each 0 bit and on `-mean` for each 1 bit."""
    values = np.empty(bits.shape, np.float32)
    _gaussian(
        rng.bit_generator.random_raw(),
        np.ascontiguousarray(bits),
        _segments(),
        mean,
        deviation,
        values,
    )
    return values


@cache
def _segments() -> Floats:
    """Return the start value and the slope of each segment. Unreachable segments are zero."""
    first, last = np.array([1, _DRAWS / 2], np.float32).view(np.uint32) >> _FRACTION_BITS
    edges = (np.arange(first, last + 2, dtype=np.uint32) << _FRACTION_BITS).view(np.float32)
    quantiles = np.array([NormalDist().inv_cdf(edge / _DRAWS) for edge in edges.tolist()])
    table = np.zeros((2, 1 << 31 - _FRACTION_BITS, 2), np.float32)  # The first index is the sign.
    table[0, first : last + 1, 0] = quantiles[:-1]
    table[0, first : last + 1, 1] = np.diff(quantiles) / (1 << _FRACTION_BITS)
    table[1] = -table[0]
    return table.reshape(-1, 2)


def _split_mix(seed: int, count: int) -> NDArray[np.uint64]:
    """Return `count` outputs of SplitMix64, the generator by Steele, Lea and Flood.

    The C kernel uses this generator because it is short enough to run inside its loop.
    """
    states = np.arange(1, count + 1, dtype=np.uint64) * 0x9E3779B97F4A7C15 + seed
    states = (states ^ states >> 30) * 0xBF58476D1CE4E5B9
    states = (states ^ states >> 27) * 0x94D049BB133111EB
    return np.asarray(states ^ states >> 31)


def _gaussian_in_python(
    seed: int, bits: Bits, table: Floats, mean: float, deviation: float, out: Floats
) -> None:
    draws = _split_mix(seed, (bits.size + 1) // 2).view(np.int32)[: bits.size]
    codes = (draws | 1).astype(np.float32).view(np.uint32)
    starts, slopes = table.take(codes >> _FRACTION_BITS, axis=0).T
    noise = starts + slopes * (codes & (1 << _FRACTION_BITS) - 1).astype(np.float32)
    values = noise * np.float32(deviation) + np.float32(mean)
    np.multiply(values.reshape(bits.shape), 1 - 2 * bits.view(np.int8), out=out)


if TYPE_CHECKING or not accelerated():
    _gaussian = _gaussian_in_python
else:
    from hamnet._native.kernels import gaussian as _gaussian
