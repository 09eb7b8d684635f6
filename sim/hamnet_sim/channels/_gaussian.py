"""Gaussian noise from a table of its quantiles, several times quicker than NumPy's.

A random 32-bit integer names a tail, by its sign, and a chance. As a float, its upper half picks a
segment of the table, and its lower half a place along it. Segments so shrink toward the tails, and
every quantile is right to 1e-5. The noise ends at 6.2 deviations, which is a chance of 2e-10.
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
    """Values around `mean` for each 0, and around its negative for each 1."""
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
    """The start and the slope of each. Those that no integer falls in stay empty."""
    first, last = np.array([1, _DRAWS / 2], np.float32).view(np.uint32) >> _FRACTION_BITS
    edges = (np.arange(first, last + 2, dtype=np.uint32) << _FRACTION_BITS).view(np.float32)
    quantiles = np.array([NormalDist().inv_cdf(edge / _DRAWS) for edge in edges.tolist()])
    table = np.zeros((2, 1 << 31 - _FRACTION_BITS, 2), np.float32)  # by sign first
    table[0, first : last + 1, 0] = quantiles[:-1]
    table[0, first : last + 1, 1] = np.diff(quantiles) / (1 << _FRACTION_BITS)
    table[1] = -table[0]
    return table.reshape(-1, 2)


def _split_mix(seed: int, count: int) -> NDArray[np.uint64]:
    """SplitMix64, by Steele, Lea and Flood. It is short enough to run inside the C loop."""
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
