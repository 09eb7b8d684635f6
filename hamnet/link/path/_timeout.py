"""How long to wait: the RTT and probe timeout of RFC 9002, and the time until a link gives up."""

import math

from hamnet.link._trace import Decision, Trace

DEFAULT_TIMEOUT = 30.0  # however quick the line, since people start the two ends by hand
_BYTE_TIMES = 10_000  # some twenty exchanges under the strongest code
_ROUND_TRIPS = 60  # each of a few frames, so about as many bytes where a modem hides the rate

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


class Timeout:
    """Other waits are shares of `seconds`, so they follow the line too."""

    def __init__(self, chosen: float | None, rate: float, trace: Trace) -> None:
        self.follows_line, self._trace = chosen is None, trace
        self.seconds = self._least = chosen or max(DEFAULT_TIMEOUT, _BYTE_TIMES / rate)
        cause = "the default for this port" if self.follows_line else "the option"
        trace.record(Decision.TIMEOUT, self.seconds, cause)

    def on_round_trip(self, least: float) -> None:
        if self.follows_line:
            self.seconds = max(self._least, _ROUND_TRIPS * least)
            self._trace.record(Decision.TIMEOUT, self.seconds, "it follows the shortest round trip")
