"""Channels that flip bits whatever their values. Bits count from the high end of each byte."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hamnet._native import accelerated
from hamnet.codes import Bits
from hamnet_sim.channels._model import Events, Model, Positions, between

_BYTES_AT_ONCE = 1 << 16


def _set_bits_in_python(positions: Positions, errors: Bits) -> None:
    """No position repeats, so adding will do, and is faster."""
    np.add.at(errors, positions >> 3, np.uint8(0x80) >> (positions.astype(np.uint8) & 7))


if TYPE_CHECKING or not accelerated():
    _set_bits = _set_bits_in_python
else:
    from hamnet._native.kernels import set_bits as _set_bits


def error_bytes(positions: Positions, size: int) -> Bits:
    """Bytes with just these bits set."""
    errors = np.zeros(size, np.uint8)
    _set_bits(np.ascontiguousarray(positions, np.int64), errors)
    return errors


class Flips(Model):
    def positions(self, bits: int) -> Positions:
        """Which of the next `bits` bits flip, each named once."""
        raise NotImplementedError

    def apply(self, data: bytes) -> bytes:
        out = np.frombuffer(data, np.uint8).copy()
        for start in range(0, len(out), _BYTES_AT_ONCE):
            piece = out[start : start + _BYTES_AT_ONCE]
            positions = self.positions(8 * len(piece))
            piece ^= error_bytes(positions, len(piece))
            self.counts["bits flipped"] += len(positions)
        return out.tobytes()


class Memoryless(Flips):
    """Each bit flips with chance `crossover`, apart from all others."""

    memoryless = True

    @property
    def crossover(self) -> float:
        raise NotImplementedError

    def start(self) -> None:
        self._events = Events(self.crossover, self.rng)

    def positions(self, bits: int) -> Positions:
        return self._events.take(bits)


@dataclass
class BinarySymmetric(Memoryless):
    name = "bsc"
    p: float = between(0, 1)

    @property
    def crossover(self) -> float:
        return self.p


@dataclass
class Erasure(Memoryless):
    """Each bit is erased with chance `p`. A receiver that is not told so must guess it."""

    name = "bec"
    p: float = between(0, 1)

    @property
    def crossover(self) -> float:
        return self.p / 2

    def start(self) -> None:
        super().start()
        self._erasures = Events(self.p, self.rng)

    def erasures(self, bits: int) -> Positions:
        return self._erasures.take(bits)


@dataclass
class Bursts(Flips):
    """A burst starts at a bit with chance `rate`; each of its `bits` flips with `density`."""

    name = "burst"
    rate: float = between(0, 1)
    bits: int = between(1, 1 << 20, default=32)
    density: float = between(0, 1, default=0.5)

    @property
    def reach(self) -> float:
        return self.bits

    def start(self) -> None:
        self._starts, self._hits = Events(self.rate, self.rng), Events(self.density, self.rng)
        self._left = 0

    def positions(self, bits: int) -> Positions:
        starts = self._starts.take(bits)
        ends = np.concatenate([[self._left], starts + self.bits])
        self._left = max(0, int(ends[-1]) - bits)
        # Where bursts overlap, the later one begins where the earlier one ends.
        begins = np.minimum(np.concatenate([[0], np.maximum(starts, ends[:-1])]), bits)
        return _within(begins, np.minimum(ends, bits) - begins, self._hits)


@dataclass
class GilbertElliott(Flips):
    """Two states with bit error rates `good` and `bad`, and a chance at each bit of changing."""

    name = "ge"
    enter: float = between(1e-12, 1)
    leave: float = between(1e-12, 1, default=0.1)
    good: float = between(0, 1, default=0.0)
    bad: float = between(0, 1, default=0.5)

    @property
    def reach(self) -> float:
        return 2 / self.leave  # the mean length of the stay that a given bad bit is in

    def start(self) -> None:
        self._errors = (Events(self.good, self.rng), Events(self.bad, self.rng))
        # Stays alternate good, bad. The first is empty if the channel starts in the bad state.
        stays = self._stays()
        stays[0] *= self.rng.random() >= self.enter / (self.enter + self.leave)
        self._ends = np.cumsum(stays)

    def _stays(self) -> Positions:
        return self.rng.geometric([self.enter, self.leave], (1024, 2)).ravel()

    def positions(self, bits: int) -> Positions:
        blocks = [self._ends]
        while blocks[-1][-1] <= bits:
            blocks.append(blocks[-1][-1] + np.cumsum(self._stays()))
        ends = np.concatenate(blocks)
        done = int(np.searchsorted(ends, bits)) & ~1
        self._ends = np.maximum(ends[done:] - bits, 0)
        edges = np.minimum(np.concatenate([[0], ends[: done + 2]]), bits)
        begins, lengths = edges[:-1], np.diff(edges)
        return np.concatenate(
            [_within(begins[s::2], lengths[s::2], self._errors[s]) for s in (0, 1)]
        )


def _within(begins: Positions, lengths: Positions, events: Events) -> Positions:
    """Let events fall on these spans alone."""
    totals = np.cumsum(lengths)
    hits = events.take(int(totals[-1]))
    return np.asarray(hits + (begins + lengths - totals)[np.searchsorted(totals, hits, "right")])
