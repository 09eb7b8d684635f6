"""These channels lose, duplicate, reorder and delay whole datagrams."""

from dataclasses import dataclass

from hamnet import ArgumentError
from hamnet_sim.channels._channel import Arrival, Channel, Checksum, stages
from hamnet_sim.channels._model import Model, between


@dataclass
class Loss(Model):
    name = "loss"
    p: float = between(0, 1)

    def deliver(self, datagram: bytes) -> list[Arrival]:
        lost = self.rng.random() < self.p
        self.counts["datagrams lost"] += lost
        return [] if lost else [(0.0, datagram)]


@dataclass
class Duplicate(Model):
    name = "duplicate"
    p: float = between(0, 1)

    def deliver(self, datagram: bytes) -> list[Arrival]:
        twice = self.rng.random() < self.p
        self.counts["datagrams duplicated"] += twice
        return [(0.0, datagram)] * (1 + twice)


@dataclass
class Reorder(Model):
    """This channel delays a datagram by `seconds` with probability `p`, so later ones pass it."""

    name = "reorder"
    p: float = between(0, 1)
    seconds: float = between(0, 3600, default=0.02)

    def deliver(self, datagram: bytes) -> list[Arrival]:
        held = self.rng.random() < self.p
        self.counts["datagrams held back"] += held
        return [(self.seconds * held, datagram)]


@dataclass
class Delay(Model):
    """This channel adds a delay of `seconds`, plus a random delay of up to `jitter`.

    The bytes of a stream stay in order.
    """

    name = "delay"
    seconds: float = between(0, 3600)
    jitter: float = between(0, 3600, default=0.0)

    def apply(self, data: bytes) -> bytes:
        """Return the bytes unchanged. The simulated line applies the delay."""
        return data

    def deliver(self, datagram: bytes) -> list[Arrival]:
        return [(self.seconds + self.jitter * self.rng.random(), datagram)]


def needs_datagrams(channel: Channel) -> bool:
    """Return whether any stage of the channel works only on datagrams.

    On a byte stream, such a stage would do nothing, or would depend on how the bytes are chunked.
    """
    return any(isinstance(s, Loss | Duplicate | Reorder | Checksum) for s in stages(channel))


def require_stream(channel: Channel, instead: str) -> None:
    """Raise ArgumentError if the channel needs datagrams. `instead` is the advice to give."""
    if needs_datagrams(channel):
        raise ArgumentError(f"{channel} acts on datagrams: {instead}")
