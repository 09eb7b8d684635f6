"""A channel that puts the same number of bit errors in every codeword."""

from dataclasses import dataclass

from hamnet import ArgumentError
from hamnet_sim.channels._model import Model, between


@dataclass
class Weight(Model):
    """Exactly `bits` bits of each codeword flip, and every such pattern is equally likely.

    Only an experiment on bare words knows where they begin, so it draws the patterns.
    """

    name, memoryless = "weight", True
    bits: int = between(0, 1 << 20)

    def apply(self, data: bytes) -> bytes:
        raise ArgumentError(f"{self} acts on codewords: use it alone, in `ber` on bare words")
