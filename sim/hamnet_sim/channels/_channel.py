"""What a channel is, and how channels join."""

import copy
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from hamnet import ArgumentError

Seed = int | Sequence[int]
Arrival = tuple[float, bytes]


class Channel:
    """Damages bytes on their way. To make your own, override `apply` and draw from `self.rng`.

    >>> class StuckLow(Channel):
    ...     def apply(self, data):
    ...         return bytes(byte & 0xFE for byte in data)
    >>> StuckLow().seeded(1).apply(b"abc")
    b'`bb'

    Override `deliver` to act on whole datagrams, and `start` to set up state. `a + b` is the
    channel that applies a and then b.
    """

    rng: np.random.Generator
    counts: Counter[str]

    def seeded(self, seed: Seed, counts: Counter[str] | None = None) -> Self:
        """A fresh copy, ready for use, whose output depends on the seed and its input alone.

        It notes what it injects in `counts`, which copies may share.
        """
        fresh = copy.deepcopy(self)
        try:
            fresh.rng = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise ArgumentError(f"a seed is a whole number from 0 up, not {seed!r}") from None
        fresh.counts = Counter() if counts is None else counts
        fresh.start()
        return fresh

    def start(self) -> None:
        """Called on each fresh copy, once it has its `rng`."""

    def apply(self, data: bytes) -> bytes:
        """The next bytes of a stream, as they come out."""
        if type(self).deliver is not Channel.deliver:
            warnings.warn(
                f"{self} acts on whole datagrams, so `apply` leaves it out: call `deliver`",
                stacklevel=2,
            )
        return data

    def idle(self, size: int) -> bytes:
        """What comes out while nothing is sent, for the time that `size` bytes would take."""
        return b""

    def deliver(self, datagram: bytes) -> list[Arrival]:
        """Each copy of a datagram that arrives, with its extra delay in seconds."""
        return [(0.0, _damaged(self, datagram))]

    def __add__(self, other: "Channel") -> "Channel":
        parts = [*stages(self), *stages(other)]
        seeds = [int(copy.deepcopy(c.rng).integers(1 << 62)) for c in parts if hasattr(c, "rng")]
        return Chain(parts).seeded([0, *seeds])

    def __str__(self) -> str:
        return type(self).__name__


class Checksum(Channel):
    """Drops each datagram that the stages before it damaged, as UDP does."""

    def deliver(self, datagram: bytes) -> list[Arrival]:
        """Only the chain knows what was sent, so it does the dropping."""
        return [(0.0, datagram)]

    def __str__(self) -> str:
        return "checksum"


class Chain(Channel):
    def __init__(self, parts: Sequence[Channel]) -> None:
        self.parts = list(parts)

    def start(self) -> None:
        seeds = self.rng.integers(1 << 62, size=len(self.parts)).tolist()
        self.parts = [part.seeded(seeds.pop(), self.counts) for part in self.parts]

    def apply(self, data: bytes) -> bytes:
        for part in self.parts:
            data = part.apply(data)
        return data

    def idle(self, size: int) -> bytes:
        junk = b""
        for part in self.parts:
            junk = (_damaged(part, junk) if junk else b"") + part.idle(max(0, size - len(junk)))
        return junk

    def deliver(self, datagram: bytes) -> list[Arrival]:
        arrivals = [(0.0, datagram)]
        for part in self.parts:
            if isinstance(part, Checksum):
                intact = [arrival for arrival in arrivals if arrival[1] == datagram]
                self.counts["datagrams failing the checksum"] += len(arrivals) - len(intact)
                arrivals = intact
            arrivals = [
                (delay + more, out) for delay, data in arrivals for more, out in part.deliver(data)
            ]
        return arrivals

    def __str__(self) -> str:
        return "+".join(map(str, self.parts))


def _damaged(channel: Channel, data: bytes) -> bytes:
    """Apply a channel, unless it has no `apply` of its own, and so changes no byte."""
    is_inherited = getattr(channel.apply, "__func__", None) is Channel.apply
    return data if is_inherited else channel.apply(data)


def stages(channel: Channel) -> list[Channel]:
    return channel.parts if isinstance(channel, Chain) else [channel]


def rebuilt(channel: Channel, change: Callable[[Channel], Channel]) -> Channel:
    """The channel with each of its stages changed."""
    return (
        Chain(list(map(change, channel.parts))) if isinstance(channel, Chain) else change(channel)
    )
