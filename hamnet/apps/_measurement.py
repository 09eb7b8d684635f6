"""This module computes a line's error statistics from the test pattern that a probe received."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from hamnet.apps._alignment import SLICE, align
from hamnet.apps._bursts import Bursts, find_bursts
from hamnet.codes import Bits
from hamnet.link import Report, expected_efficiency

_WINDOW = 32  # Each window of this many bytes is judged to be in sync or out of sync.
# A window of garbage has 128 bit errors, give or take 8. At a BER of 0.2, a window has 51.
_MAX_ERRORS_IN_SYNC = 80
# Errors are counted in groups of this many windows to measure how much they cluster.
_WINDOWS_PER_GROUP = 8


@dataclass(frozen=True)
class Measurement:
    """A measurement holds the error statistics of one direction of a line.

    Each byte that was sent while the probe listened is `in_sync`, `out_of_sync` or `lost`.
    `longest_loss` is the maximum number of bytes lost at one place. `added` counts extra bytes.

    `mask` is sent XOR received, and `errors` counts its set bits. Both include outages, in which
    half of the bits are wrong. Both exclude a few bytes of garbage at either end. `ber_low` and
    `ber_high` bound a 95% confidence interval. `code` is the recommended code for the time in sync.
    """

    mask: bytes
    errors: int
    ber_low: float
    ber_high: float
    bursts: Bursts
    slips: int
    in_sync: int
    out_of_sync: int
    lost: int
    longest_loss: int
    added: int
    ber_in_sync: float
    code: str
    efficiency: float

    @property
    def ber(self) -> float:
        return self.errors / (8 * len(self.mask))


def measure(
    received: bytes | bytearray, frame_size: int, sent: int | None = None, awaited: int = 0
) -> Measurement | None:
    """Analyse received bytes, or return None if they do not contain the pattern.

    `sent` is the length of the pattern, if known. The first `awaited` bytes of it had time to
    arrive, so any of those that are missing count as lost.
    """
    if not (aligned := align(received, sent)):
        return None
    mask = np.frombuffer(aligned.mask, np.uint8)
    windows = _errors_by_window(mask)
    errors, dispersion = int(windows.sum()), _dispersion(windows)
    low, high = (dispersion * x / (8 * len(mask)) for x in _poisson_interval(errors / dispersion))

    good = windows[windows <= _MAX_ERRORS_IN_SYNC]
    in_sync = max(1, len(mask) - _WINDOW * (len(windows) - len(good)))
    arrived = len(mask) + aligned.uncompared - aligned.repeated
    never_came = max(0, awaited - arrived - aligned.lost)
    ber = int(good.sum()) / (8 * in_sync)
    in_sync = max(1, in_sync - aligned.repeated)
    planned_ber = min(0.5, ber or 0.1 / (8 * in_sync))
    report = Report(planned_ber, _dispersion(good), aligned.slips / len(mask), clean=False)
    code, efficiency = expected_efficiency(report, frame_size)
    return Measurement(
        mask=aligned.mask,
        errors=errors,
        ber_low=low,
        ber_high=min(1.0, high),
        bursts=find_bursts(mask, errors),
        slips=aligned.slips,
        in_sync=in_sync,
        out_of_sync=arrived - in_sync,
        lost=aligned.lost + never_came,
        longest_loss=min(aligned.lost + never_came, max(aligned.longest_loss, never_came)),
        added=aligned.added + aligned.repeated,
        ber_in_sync=ber,
        code=code,
        efficiency=efficiency * in_sync / (arrived + never_came),
    )


def _errors_by_window(mask: Bits) -> NDArray[np.int64]:
    slices = (np.bitwise_count(mask[at : at + SLICE]) for at in range(0, len(mask), SLICE))
    return np.concatenate([_sums(errors, _WINDOW) for errors in slices])


def _sums(counts: NDArray[np.integer], step: int) -> NDArray[np.int64]:
    return np.add.reduceat(counts, np.arange(0, len(counts), step), dtype=np.int64)


def _dispersion(windows: NDArray[np.int64]) -> float:
    """Return the variance of the error counts over their mean. Independent errors give about 1."""
    if not windows.any():
        return 1.0
    groups = _sums(windows, _WINDOWS_PER_GROUP)
    return max(1.0, float(groups.var() / groups.mean()))


def _poisson_interval(count: float) -> tuple[float, float]:
    """Return the 95% interval for a Poisson mean, by the Wilson-Hilferty approximation."""

    def quantile(shape: float, p: float) -> float:
        root = 1 - 1 / (9 * shape) + NormalDist().inv_cdf(p) / (3 * math.sqrt(shape))
        return shape * max(0.0, root) ** 3

    return quantile(count, 0.025) if count else 0.0, quantile(count + 1, 0.975)
