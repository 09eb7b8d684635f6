"""This module estimates the RTT and probe timeout as RFC 9002 does, and sets a link's timeout."""

import math

from hamnet.link._trace import Decision, Trace

# The default timeout is the longest of these three times.
# Even a quick line gets this many seconds, because people start the two ends by hand.
DEFAULT_TIMEOUT = 30.0
_TIMEOUT_BYTES = 10_000  # These bytes are some twenty exchanges under the strongest code.
# Each RTT carries a few frames, so this allows about as many bytes where a modem hides the rate.
_TIMEOUT_RTTS = 60
# The handshake gives only one sample, which a damaged frame can make far too long. So it raises the
# timeout by at most this factor.
_MOST_HANDSHAKE_FACTOR = 4
# A link that is idle for a year probes about a million times. It should seldom die by chance, so it
# gives up only after a run of lost probes that has this chance.
_GIVE_UP_CHANCE = 1e-9
_TRIES_IN_A_TIMEOUT = 6
_MOST_PATIENCE = 4.0

# These are the RFC's weights. A new sample counts for one part in this many.
_RTT_SMOOTHING = 8
_VARIATION_SMOOTHING = 4
_ALLOWED_VARIATIONS = 4  # The RFC lets an ACK be late by this many times the RTT's variation.
# An ACK may always be late by this share of the RTT. A steady line has no variation, yet its frames
# differ in size.
_MIN_ALLOWANCE_RTTS = 0.5
_PEER_DELAY = 0.03  # These seconds allow for the peer's timers and for a delayed ACK.


class RoundTrip:
    """This class estimates the RTT, in seconds.

    Until the first sample, `smoothed` is a guess and `least` is infinite.
    """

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
        self.smoothed += (sample - self.smoothed) / _RTT_SMOOTHING
        self.probe_timeout = self._probe_timeout()

    def probe_timeout_if_held(self, seconds: float) -> float:
        """Return the probe timeout for an ACK that the peer may delay by `seconds`.

        The delay is added to the shortest RTT, because the samples may already include it.
        """
        return max(self.probe_timeout, self.shortest_or_guess + seconds + _PEER_DELAY)

    def _probe_timeout(self) -> float:
        """Return how long an ACK may take."""
        allowance = max(_ALLOWED_VARIATIONS * self._variation, _MIN_ALLOWANCE_RTTS * self.smoothed)
        return self.smoothed + allowance + _PEER_DELAY


class Timeout:
    """This class holds the time after which a link gives up.

    Other waits are shares of `seconds`, so they adapt to the line too. On a line that loses
    probes, a default timeout lets the peer be silent for `patience` times as long.
    """

    def __init__(self, chosen: float | None, rate: float, trace: Trace) -> None:
        self.follows_line, self._trace = chosen is None, trace
        self.seconds = self._least = chosen or max(DEFAULT_TIMEOUT, _TIMEOUT_BYTES / rate)
        self.patience = 1.0
        cause = "the default for this port" if self.follows_line else "the option"
        trace.record(Decision.TIMEOUT, self.seconds, cause)

    @property
    def probes_needed(self) -> float:
        """So many probes must be lost before silence can be trusted, or 0 if time alone will do."""
        return _TRIES_IN_A_TIMEOUT * self.patience if self.patience > 1 else 0.0

    def on_handshake(self, round_trip: float) -> None:
        self.on_round_trip(min(round_trip, _MOST_HANDSHAKE_FACTOR * self._least / _TIMEOUT_RTTS))

    def on_probe_loss(self, share: float) -> None:
        if self.follows_line and share:
            tries = math.log(_GIVE_UP_CHANCE) / math.log(share)
            self.patience = min(_MOST_PATIENCE, max(1.0, tries / _TRIES_IN_A_TIMEOUT))

    def on_round_trip(self, least: float) -> None:
        if self.follows_line:
            self.seconds = max(self._least, _TIMEOUT_RTTS * least)
            cause = f"a link gives up after {_TIMEOUT_RTTS} round trips, at least"
            self._trace.record(Decision.TIMEOUT, self.seconds, cause)
