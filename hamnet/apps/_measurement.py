"""A line's error statistics, from what became of the probe's pattern."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from hamnet.apps._alignment import SLICE, align
from hamnet.apps._bursts import Bursts, find_bursts
from hamnet.codes import Bits
from hamnet.link import Report, expected_efficiency

_CELL = 32  # bytes that are judged together to be in sync or not
_CELL_ERRORS = 80  # garbage has 128, give or take 8, and a line at a BER of 0.2 has 51
_CELLS_IN_A_BLOCK = 8  # errors are counted by the block to see how they cluster


@dataclass(frozen=True)
class Measurement:
    """Each byte sent was `in_sync`, `out_of_sync` or `lost`, unless nobody listened for it.

    `mask` is sent XOR received. It and `errors` take in outages, which are half errors, but not
    a few bytes of garbage at either end. `code` is the one for the time in sync.
    `longest_loss` is the most bytes that were lost at one place.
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
    """Analyse what came off a line, or give None if the pattern is not in it.

    `sent` is the length of the pattern, if known. The first `awaited` bytes had time to arrive.
    """
    if not (aligned := align(received, sent)):
        return None
    mask = np.frombuffer(aligned.mask, np.uint8)
    cells = _errors_by_cell(mask)
    errors, dispersion = int(cells.sum()), _dispersion(cells)
    low, high = (dispersion * x / (8 * len(mask)) for x in _poisson_interval(errors / dispersion))

    good = cells[cells <= _CELL_ERRORS]
    in_sync = max(1, len(mask) - _CELL * (len(cells) - len(good)))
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


def _errors_by_cell(mask: Bits) -> NDArray[np.int64]:
    slices = (np.bitwise_count(mask[at : at + SLICE]) for at in range(0, len(mask), SLICE))
    return np.concatenate([_sums(flips, _CELL) for flips in slices])


def _sums(counts: NDArray[np.integer], step: int) -> NDArray[np.int64]:
    return np.add.reduceat(counts, np.arange(0, len(counts), step), dtype=np.int64)


def _dispersion(cells: NDArray[np.int64]) -> float:
    if not cells.any():
        return 1.0
    blocks = _sums(cells, _CELLS_IN_A_BLOCK)
    return max(1.0, float(blocks.var() / blocks.mean()))


def _poisson_interval(count: float) -> tuple[float, float]:
    """The 95% interval for a Poisson mean, by Wilson and Hilferty's cube-root approximation."""

    def quantile(shape: float, p: float) -> float:
        root = 1 - 1 / (9 * shape) + NormalDist().inv_cdf(p) / (3 * math.sqrt(shape))
        return shape * max(0.0, root) ** 3

    return quantile(count, 0.025) if count else 0.0, quantile(count + 1, 0.975)
