"""This module estimates the RTT and its variation, as RFC 9002 does."""

import math

# These are the RFC's weights. A new sample counts for one part in this many.
_RTT_SMOOTHING = 8
_VARIATION_SMOOTHING = 4


class RoundTrip:
    """This class holds the round-trip time (RTT) estimates, all in seconds.

    Until the first sample, `smoothed` is a guess and `least` is infinite.
    """

    def __init__(self, guess: float) -> None:
        self.smoothed, self.least, self.variation = guess, math.inf, 0.0

    @property
    def shortest_or_guess(self) -> float:
        return min(self.least, self.smoothed)

    def add(self, sample: float) -> None:
        if self.least == math.inf:
            self.smoothed, self.variation = sample, sample / 2
        self.least = min(self.least, sample)
        self.variation += (abs(sample - self.smoothed) - self.variation) / _VARIATION_SMOOTHING
        self.smoothed += (sample - self.smoothed) / _RTT_SMOOTHING
