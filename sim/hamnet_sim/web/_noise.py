"""The controls of the page's line, as a channel and as Shannon's limit."""

from collections import Counter
from typing import NamedTuple

from hamnet_sim.channels import Channel, channel
from hamnet_sim.lab import capacity

MOST_BER = 0.1
_BURST_RATE, _BURST_BITS = 2e-4, 64


class _Cut(Channel):
    def apply(self, data: bytes) -> bytes:
        return b""


class Noise(NamedTuple):
    ber: float
    has_bursts: bool = False
    is_cut: bool = False

    def channel(self, seed: list[int], counts: Counter[str]) -> Channel:
        bursts = f"+burst:rate={_BURST_RATE},bits={_BURST_BITS}" * self.has_bursts
        return (_Cut() if self.is_cut else channel(f"bsc:{self.ber}{bursts}")).seeded(seed, counts)

    @property
    def limit(self) -> float:
        """The share of the line that no code can pass. Bits within a burst carry nothing."""
        if self.is_cut:
            return 0.0
        calm = (1 - _BURST_RATE) ** _BURST_BITS if self.has_bursts else 1.0
        return calm * (capacity(channel(f"bsc:{self.ber}"), "hard", sees_erasures=False) or 0.0)
