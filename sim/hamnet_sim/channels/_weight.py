"""This channel puts the same number of bit errors in every codeword."""

from dataclasses import dataclass

from hamnet import ArgumentError
from hamnet_sim.channels._model import Model, between


@dataclass
class Weight(Model):
    """This channel flips exactly `bits` bits of each codeword. All patterns are equally likely.

    A channel does not know where codewords begin, so the experiment draws the error patterns. This
    channel therefore works only at the words level.
    """

    name, memoryless = "weight", True
    bits: int = between(0, 1 << 20)

    def apply(self, data: bytes) -> bytes:
        raise ArgumentError(f"{self} acts on codewords: use it alone, in `ber` at the words level")
