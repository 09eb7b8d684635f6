"""This module defines the base class of all channels, and chains of several channels."""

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
Arrival = tuple[float, bytes]  # An arrival is an extra delay in seconds, and a datagram.


class Channel:
    """A channel is a noise model: it corrupts the bytes or datagrams that pass through it.

    Get a built-in channel from `hamnet_sim.channel`. To write your own, subclass this class,
    override `apply`, and take all random numbers from `self.rng`:

    >>> class StuckLow(Channel):
    ...     def apply(self, data):
    ...         return bytes(byte & 0xFE for byte in data)
    >>> StuckLow().seeded(1).apply(b"abc")
    b'`bb'

    You can also override `start` to set up state, `deliver` to act on whole datagrams, `soft` to
    support soft-decision decoders, and `idle` to make noise on an idle line.

    `a + b` is a channel that applies `a` and then `b`.

    Attributes:
        memoryless: Set this to True if the errors in one codeword are independent of those in the
            next. `ber` then counts each codeword as an independent sample, which gives tighter
            confidence intervals.
        rng: The NumPy random generator. `seeded` sets it.
        counts: A Counter of the faults that the channel has injected, such as "bits flipped".
            `seeded` sets it.
    """

    memoryless: bool = False
    rng: np.random.Generator
    counts: Counter[str]

    def seeded(self, seed: Seed, counts: Counter[str] | None = None) -> Self:
        """Return a copy of this channel that is ready for use.

        The copy's output depends only on `seed` and on its input. `seed` is an integer from 0 up,
        or a sequence of such integers. The copy adds the faults that it injects to `counts`, which
        several channels may share. By default it gets a new Counter.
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
        """Set up the channel's state. `seeded` calls this on each copy, after setting `rng`."""

    def apply(self, data: bytes) -> bytes:
        """Pass the next bytes of a stream through the channel, and return what is received.

        The result may be shorter or longer than `data`. If a subclass defines `soft` but not
        `apply`, this returns hard decisions, which are the signs of the soft values.
        """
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
        """Pass the next bits of a stream through the channel, and return their soft values.

        `bits` is an array of 0s and 1s. The result has the log-likelihood ratio log(P(0) / P(1)) of
        each bit at the receiver, so a positive value means that 0 is more likely. A channel that
        has no soft values raises ArgumentError.
        """
        raise ArgumentError(f"{self} gives no soft values")

    def idle(self, size: int) -> bytes:
        """Return the junk bytes that are received while the line is idle for `size` byte times.

        By default there are none.
        """
        return b""

    def deliver(self, datagram: bytes) -> list[Arrival]:
        """Pass one datagram through the channel, and return the copies of it that arrive.

        Each item of the list is a pair: the extra delay in seconds, and the received bytes. The
        list is empty if the datagram is lost. By default one copy arrives with no extra delay,
        corrupted by `apply`.
        """
        return [(0.0, _damaged(self, datagram))]

    def __add__(self, other: "Channel") -> "Channel":
        """Return a channel that applies this channel and then `other`."""
        parts = [*stages(self), *stages(other)]
        seeds = [int(copy.deepcopy(c.rng).integers(1 << 62)) for c in parts if hasattr(c, "rng")]
        return Chain(parts).seeded([0, *seeds])

    def __str__(self) -> str:
        return type(self).__name__


class Checksum(Channel):
    """This stage drops each datagram that earlier stages corrupted, as UDP's checksum does."""

    def deliver(self, datagram: bytes) -> list[Arrival]:
        """Pass the datagram on. `Chain` does the dropping, because only it has the original."""
        return [(0.0, datagram)]

    def __str__(self) -> str:
        return "checksum"


class Chain(Channel):
    """A chain applies several channels in order. Each of them is called a stage."""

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
    """Apply the channel to `data`, or return `data` if the channel acts only on datagrams."""
    is_inherited = getattr(channel.apply, "__func__", None) is Channel.apply
    return data if is_inherited and not gives_soft_values(channel) else channel.apply(data)


def gives_soft_values(channel: Channel) -> bool:
    return callable(channel.soft) and getattr(channel.soft, "__func__", None) is not Channel.soft


def soft_values(channel: Channel, bits: Bits) -> Floats:
    """Call the channel's `soft` on a one-dimensional array of bits, and validate the result."""
    # The bits are passed as signed integers, so that a user's `1 - 2 * bits` does not wrap around.
    values = channel.soft(bits.astype(np.int64))
    try:
        return as_llrs(values, bits.size).reshape(bits.shape)
    except ValueError as error:
        raise ArgumentError(f"{channel}.soft must give a value for each bit: {error}") from None


def stages(channel: Channel) -> list[Channel]:
    return channel.parts if isinstance(channel, Chain) else [channel]


def rebuilt(channel: Channel, change: Callable[[Channel], Channel]) -> Channel:
    """Return a channel in which each stage is replaced by `change(stage)`."""
    return (
        Chain(list(map(change, channel.parts))) if isinstance(channel, Chain) else change(channel)
    )
