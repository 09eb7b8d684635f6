"""These channels flip bits regardless of the bits' values.

Bit positions count from the most significant bit of each byte.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hamnet._native import accelerated
from hamnet.codes import Bits
from hamnet_sim.channels._model import Events, Model, Positions, between

_BYTES_AT_ONCE = 1 << 16


def _set_bits_in_python(positions: Positions, errors: Bits) -> None:
    """Set the bits at `positions`. None repeats, so addition works, and is faster than OR."""
    np.add.at(errors, positions >> 3, np.uint8(0x80) >> (positions.astype(np.uint8) & 7))


if TYPE_CHECKING or not accelerated():
    _set_bits = _set_bits_in_python
else:
    from hamnet._native.kernels import set_bits as _set_bits


def error_bytes(positions: Positions, size: int) -> Bits:
    """Return `size` bytes in which only the bits at `positions` are set."""
    errors = np.zeros(size, np.uint8)
    _set_bits(np.ascontiguousarray(positions, np.int64), errors)
    return errors


class Flips(Model):
    """This is the base class of channels whose only effect is bit errors."""

    def positions(self, bits: int) -> Positions:
        """Return the positions of the errors in the next `bits` bits. No position repeats."""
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
    """This channel flips each bit independently, with probability `crossover`."""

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
    """This channel erases each bit with probability `p`.

    Experiments on codewords get the erased positions from `erasures`. Any other receiver has to
    guess each erased bit, so it sees a bit error rate of p / 2.
    """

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
    """This channel starts a burst at each bit with probability `rate`.

    A burst is `bits` bits long, and each of its bits flips with probability `density`.
    """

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
    """This channel switches between two states, whose bit error rates are `good` and `bad`.

    At each bit, it enters the bad state with probability `enter`, or leaves it with probability
    `leave`. A stay is the number of bits that it spends in one state.
    """

    name = "ge"
    enter: float = between(1e-12, 1)
    leave: float = between(1e-12, 1, default=0.1)
    good: float = between(0, 1, default=0.0)
    bad: float = between(0, 1, default=0.5)

    @property
    def reach(self) -> float:
        return 2 / self.leave  # This is the mean length of the stay that contains a given bad bit.

    def start(self) -> None:
        self._errors = (Events(self.good, self.rng), Events(self.bad, self.rng))
        # Good and bad stays alternate. To start in the bad state, the first stay is made empty.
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
    """Return the positions of events that occur only within the given spans."""
    totals = np.cumsum(lengths)
    hits = events.take(int(totals[-1]))
    return np.asarray(hits + (begins + lengths - totals)[np.searchsorted(totals, hits, "right")])
