"""This module turns the controls of the page's line into a channel, and into Shannon's limit."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hamnet_sim.channels import Channel, channel
from hamnet_sim.lab import capacity

MAX_BER = 0.1
_BURST_RATE = 2e-4  # This is the chance that a burst starts at any one bit.
_BURST_BITS = 64
# The last `_FADE_SECONDS` of every `_FADE_PERIOD` are a fade. Both are whole ticks of the line. The
# fades are regular so that they can be switched on at any time, and hit all three ways alike.
_FADE_PERIOD = 2.0
_FADE_SECONDS = 0.1


def is_in_fade(seconds: ArrayLike) -> NDArray[np.bool_]:
    return np.asarray(np.mod(seconds, _FADE_PERIOD) >= _FADE_PERIOD - _FADE_SECONDS)


class Fading(Channel):
    """This channel loses each byte that arrives in a fade. A write's last byte arrives `now()`."""

    def __init__(self, now: Callable[[], float], rate: float) -> None:
        self._now, self._rate = now, rate

    def apply(self, data: bytes) -> bytes:
        arrivals = self._now() - np.arange(len(data))[::-1] / self._rate
        return np.frombuffer(data, np.uint8)[~is_in_fade(arrivals)].tobytes()


class _Cut(Channel):
    def apply(self, data: bytes) -> bytes:
        return b""


class Noise(NamedTuple):
    ber: float
    has_bursts: bool = False
    has_fades: bool = False
    is_cut: bool = False

    def channel(
        self, seed: list[int], counts: Counter[str], fading: Fading | None = None
    ) -> Channel:
        """Return a seeded channel. It has fades only if they are on and `fading` is given."""
        bursts = f"+burst:rate={_BURST_RATE},bits={_BURST_BITS}" * self.has_bursts
        noise = _Cut() if self.is_cut else channel(f"bsc:{self.ber}{bursts}")
        return (fading + noise if fading and self.has_fades else noise).seeded(seed, counts)

    @property
    def limit(self) -> float:
        """No code delivers more than this fraction of the line. Bursts and fades carry nothing."""
        if self.is_cut:
            return 0.0
        usable = (1 - _BURST_RATE) ** _BURST_BITS if self.has_bursts else 1.0
        usable *= 1 - self.has_fades * _FADE_SECONDS / _FADE_PERIOD
        return usable * (capacity(channel(f"bsc:{self.ber}"), "hard", sees_erasures=False) or 0.0)
