"""A line's error statistics, from what became of the probe's pattern."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from hamnet.codes import Bits
from hamnet.formats import PERIOD, expected, pattern
from hamnet.framing import code_name
from hamnet.link.adapt import Report, best_plan, efficiency

BURST_GAP = 16  # errors at most this many bits apart belong to one event
_CONFIRM = 48  # bytes that must bear out a new alignment
_BLOCK = 256  # bytes; errors are counted by the block to see how they cluster


@dataclass(frozen=True)
class Measurement:
    """`mask` is sent XOR received for the bytes that lined up with the pattern."""

    mask: bytes
    errors: int
    ber_low: float
    ber_high: float
    bursts: int
    longest_burst: int
    slips: int
    code: str
    efficiency: float

    @property
    def ber(self) -> float:
        return self.errors / (8 * len(self.mask))


def measure(received: bytes, frame_size: int) -> Measurement | None:
    """Analyse what came off a line, or give None if the pattern is not in it."""
    pieces = _aligned_errors(np.frombuffer(received, np.uint8))
    if not pieces:
        return None
    mask = np.concatenate(pieces)
    hit = np.flatnonzero(mask)
    where = (8 * hit[:, None] + np.arange(8)).ravel()[
        np.unpackbits(mask[hit], bitorder="little") > 0
    ]
    errors, bits = len(where), 8 * len(mask)
    firsts = np.flatnonzero(np.diff(where, prepend=-2 * BURST_GAP) > BURST_GAP)
    counts = np.diff(firsts, append=errors)
    spans = (where[firsts + counts - 1] - where[firsts] + 1)[counts >= 3]
    blocks = np.bincount(where // (8 * _BLOCK), minlength=-(-len(mask) // _BLOCK))
    dispersion = max(1.0, float(blocks.var() / blocks.mean())) if errors else 1.0
    low, high = (dispersion * x / bits for x in _poisson_interval(errors / dispersion))
    slips = len(pieces) - 1
    report = Report(min(0.5, (errors + 0.1) / bits), dispersion, slips / len(mask), False)
    plan = best_plan(report, frame_size)
    return Measurement(
        mask=mask.tobytes(),
        errors=errors,
        ber_low=low,
        ber_high=min(1.0, high),
        bursts=len(spans),
        longest_burst=int(spans.max(initial=0)),
        slips=slips,
        code=code_name(plan.code),
        efficiency=efficiency(plan, report),
    )


def _poisson_interval(count: float) -> tuple[float, float]:
    """The 95% interval for a Poisson mean, by Wilson and Hilferty's cube-root approximation."""

    def quantile(shape: float, p: float) -> float:
        root = 1 - 1 / (9 * shape) + NormalDist().inv_cdf(p) / (3 * math.sqrt(shape))
        return shape * max(0.0, root) ** 3

    return quantile(count, 0.025) if count else 0.0, quantile(count + 1, 0.975)


def _aligned_errors(received: Bits) -> list[Bits]:
    """The error bytes of each stretch between slips."""
    anchors, shifts = _anchors(received)

    def errors(start: int, end: int, shift: int) -> Bits:
        span = received[start:end]
        return np.bitwise_xor(span, expected(start + shift, len(span)))

    def weights(start: int, end: int, shift: int) -> NDArray[np.int64]:
        return np.concatenate(
            [[0], np.cumsum(np.bitwise_count(errors(start, end, shift)), dtype=int)]
        )

    pieces: list[Bits] = []
    shift: int | None = None
    start = last = 0
    runs = np.flatnonzero(np.diff(shifts, prepend=-1))
    for first, after in zip(runs, [*runs[1:], len(anchors)], strict=False):
        at, new = int(anchors[first]), int(shifts[first])
        if new != shift:
            # A few flips can look like the pattern at another place, but not for long.
            ahead = weights(at, at + _CONFIRM, new)
            if after - first < 4 and (len(ahead) <= _CONFIRM or ahead[-1] > 1.5 * _CONFIRM):
                continue
            if shift is None:
                start = at
            else:
                # Change over where that leaves fewest errors, leaving out any added bytes.
                last = min(last, at)
                added = (shift - new) % PERIOD
                added = added if added <= at - last + 4 else 0
                last, at = max(start, last - 4), at + 4
                before, behind = weights(last, at - added, shift), weights(last + added, at, new)
                cut = last + int(np.argmin(before - behind))
                # If neither side explains the gap, it holds another slip, and cannot be judged.
                garbled = (before - behind).min() + behind[-1] > 2 + (at - last - 8) * 0.8
                pieces.append(errors(start, last if garbled else cut, shift))
                start = at if garbled else cut + added
            shift = new
        last = int(anchors[after - 1]) + 5
    return pieces if shift is None else [*pieces, errors(start, last, shift)]


def _anchors(received: Bits) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """Where five bytes in a row are the pattern, and how far along the pattern is from there."""
    table = np.full(1 << 16, -1, np.int32)
    table[pattern().astype(np.uint16) << 8 | np.roll(pattern(), -1)] = np.arange(PERIOD)
    places = table[received[:-1].astype(np.uint16) << 8 | received[1:]]
    follows = (places[:-1] >= 0) & (places[1:] == (places[:-1] + 1) % PERIOD)
    anchors = np.flatnonzero(follows[:-2] & follows[1:-1] & follows[2:])
    return anchors, ((places[anchors] - anchors) % PERIOD).astype(np.int32)
