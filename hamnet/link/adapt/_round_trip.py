"""The round trip and the probe timeout, after RFC 9002, sections 5 and 6.2."""

import math

_SMOOTHING, _VARIATION_SMOOTHING = 8, 4  # the RFC's weights: a new sample counts for one part
_VARIATIONS = 4  # the RFC's allowance for an answer that is late
_LEAST_ALLOWANCE = 0.5  # of a round trip: a steady line has no variation, yet frames differ in size
_PEER_DELAY = 0.03  # seconds for the peer's timers, and an acknowledgement that it puts off


class RoundTrip:
    """In seconds. `smoothed` is a guess, and `least` infinite, until the first sample."""

    def __init__(self, guess: float) -> None:
        self.smoothed, self.least = guess, math.inf
        self._variation = 0.0
        self.probe_timeout = self._probe_timeout()

    @property
    def shortest_or_guess(self) -> float:
        return min(self.least, self.smoothed)

    def add(self, sample: float) -> None:
        if self.least == math.inf:
            self.smoothed, self._variation = sample, sample / 2
        self.least = min(self.least, sample)
        self._variation += (abs(sample - self.smoothed) - self._variation) / _VARIATION_SMOOTHING
        self.smoothed += (sample - self.smoothed) / _SMOOTHING
        self.probe_timeout = self._probe_timeout()

    def probe_timeout_if_held(self, seconds: float) -> float:
        """For an acknowledgement that may be put off so long. The samples may have been too."""
        return max(self.probe_timeout, self.shortest_or_guess + seconds + _PEER_DELAY)

    def _probe_timeout(self) -> float:
        """How long an acknowledgement may take."""
        allowance = max(_VARIATIONS * self._variation, _LEAST_ALLOWANCE * self.smoothed)
        return self.smoothed + allowance + _PEER_DELAY
