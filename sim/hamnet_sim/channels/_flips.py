"""Channels that flip bits whatever their values. Bits count from the high end of each byte."""

import copy
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hamnet import ArgumentError
from hamnet.carriers import read_whole
from hamnet.codes import Bits, decode_text, parse_bits
from hamnet_sim.channels._channel import Channel, rebuilt
from hamnet_sim.channels._model import Events, Model, Positions, between

MAX_MASK = 64 << 20
_BYTES_AT_ONCE = 1 << 16


def error_bytes(positions: Positions, size: int) -> Bits:
    """Bytes with just these bits set. No position repeats, so adding will do, and is faster."""
    errors = np.zeros(size, np.uint8)
    np.add.at(errors, positions >> 3, np.uint8(0x80) >> (positions.astype(np.uint8) & 7))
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
class Awgn(Memoryless):
    """BPSK in Gaussian noise at `ebn0` dB for each data bit, of which a sent bit holds `rate`."""

    name = "awgn"
    ebn0: float = between(-50, 50)
    rate: float = between(1e-6, 1, default=1.0)

    @property
    def sigma(self) -> float:
        return math.sqrt(1 / (2 * self.rate * 10 ** (self.ebn0 / 10)))

    @property
    def crossover(self) -> float:
        return math.erfc(1 / self.sigma / math.sqrt(2)) / 2

    def soft(self, bits: Bits) -> NDArray[np.float32]:
        """What the receiver measures: 1 for a 0 bit and -1 for a 1 bit, plus noise."""
        noise = self.rng.standard_normal(bits.shape, np.float32) * np.float32(self.sigma)
        return noise + 1 - 2 * bits.astype(np.float32)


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


@dataclass
class Mask(Flips):
    """Replays a file of sent XOR received bytes in a loop, from bit `offset`."""

    name = "mask"
    file: str
    offset: int = between(0, 1 << 62, default=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.pattern = read_mask(self.file)

    @property
    def reach(self) -> float:
        return 8 * len(self.pattern)

    def start(self) -> None:
        self._at = self.offset % (8 * len(self.pattern))

    def positions(self, bits: int) -> Positions:
        first, skip = divmod(self._at, 8)
        span = np.arange(first, first + (skip + bits + 7) // 8) % len(self.pattern)
        self._at = (self._at + bits) % (8 * len(self.pattern))
        mask = np.frombuffer(self.pattern, np.uint8)[span]
        return np.flatnonzero(np.unpackbits(mask)[skip : skip + bits])


def with_code_rate(channel: Channel, rate: float) -> Channel:
    """The channel with the energy of a data bit spread over the bits sent for it."""
    return rebuilt(channel, lambda s: replace(s, rate=s.rate * rate) if isinstance(s, Awgn) else s)


def from_anywhere(channel: Channel, rng: np.random.Generator) -> Channel:
    """The channel with each mask starting at a random place, so that batches differ."""

    def moved(stage: Channel) -> Channel:
        if isinstance(stage := copy.copy(stage), Mask):
            stage.offset = int(rng.integers(8 * len(stage.pattern)))
        return stage

    return rebuilt(channel, moved)


def read_mask(file: str | Path) -> bytes:
    """Read an error mask: raw bytes, or text that holds only 0s and 1s."""
    if not (raw := read_whole(file, MAX_MASK, f"the mask {file}")):
        raise ArgumentError(f"the mask {file} is empty")
    if re.fullmatch(r"\s*[01][01\s,;]*", text := decode_text(raw)):
        bits = parse_bits(text)  # repeated until it fills whole bytes
        return np.packbits(np.tile(bits, 8 // math.gcd(len(bits), 8))).tobytes()
    return raw
