"""What a channel is, and how channels join."""

import copy
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hamnet import ArgumentError
from hamnet.codes import Bits, Floats, as_llrs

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

    Override `soft` for soft decoders. Set `memoryless` if the errors in one codeword say nothing
    of those in the next: an experiment then counts each word as an independent sample.
    """

    memoryless: bool = False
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
        if gives_soft_values(self):
            bits = np.unpackbits(np.frombuffer(data, np.uint8))
            return np.packbits(soft_values(self, bits) < 0).tobytes()
        if type(self).deliver is not Channel.deliver:
            warnings.warn(
                f"{self} acts on whole datagrams, so `apply` leaves it out: call `deliver`",
                stacklevel=2,
            )
        return data

    def soft(self, bits: NDArray[Any]) -> NDArray[Any]:
        """Return log P(0) / P(1) at the receiver, for each of the next bits of a stream."""
        raise ArgumentError(f"{self} gives no soft values")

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
    """Apply a channel, unless it has no `apply` or `soft` of its own, and so changes no byte."""
    is_inherited = getattr(channel.apply, "__func__", None) is Channel.apply
    return data if is_inherited and not gives_soft_values(channel) else channel.apply(data)


def gives_soft_values(channel: Channel) -> bool:
    return callable(channel.soft) and getattr(channel.soft, "__func__", None) is not Channel.soft


def soft_values(channel: Channel, bits: Bits) -> Floats:
    """Call `soft` on a row of bits, and check its result."""
    # The bits are signed, so that a user's `1 - 2 * bits` does not wrap.
    values = channel.soft(bits.astype(np.int64))
    try:
        return as_llrs(values, bits.size).reshape(bits.shape)
    except ValueError as error:
        raise ArgumentError(f"{channel}.soft must give a value for each bit: {error}") from None


def stages(channel: Channel) -> list[Channel]:
    return channel.parts if isinstance(channel, Chain) else [channel]


def rebuilt(channel: Channel, change: Callable[[Channel], Channel]) -> Channel:
    """The channel with each of its stages changed."""
    return (
        Chain(list(map(change, channel.parts))) if isinstance(channel, Chain) else change(channel)
    )
