"""This module sets a link's timeout, and the shares of it that limit every other wait."""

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
_MAX_HANDSHAKE_FACTOR = 4
# A link that is idle for a year probes about a million times. It should seldom die by chance, so it
# fails only after a run of lost probes that has this chance.
_GIVE_UP_CHANCE = 1e-9
_TRIES_IN_A_TIMEOUT = 6
_MAX_PATIENCE = 4.0

# Each of these is how many of the longest such waits fit in a timeout.
_PROBES_IN_A_TIMEOUT = 8  # A link outlives several lost probes.
_TURNS_IN_A_TIMEOUT = 4  # Both ends get their turns, and a lost turn is survived.
_ACK_DELAYS_IN_A_TIMEOUT = 5  # Only an end that is busy with its own data delays an ACK so long.
_GOODBYES_IN_A_TIMEOUT = 10  # All of the goodbyes are sent well within the timeout.


class Timeout:
    """This class holds the time after which a link fails.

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
    def longest_probe_wait(self) -> float:
        return self.seconds / _PROBES_IN_A_TIMEOUT

    @property
    def longest_turn(self) -> float:
        return self.seconds / _TURNS_IN_A_TIMEOUT

    @property
    def longest_ack_delay(self) -> float:
        return self.seconds / _ACK_DELAYS_IN_A_TIMEOUT

    @property
    def longest_goodbye_wait(self) -> float:
        return self.seconds / _GOODBYES_IN_A_TIMEOUT

    @property
    def probes_needed(self) -> float:
        """This many probes must be lost before a timeout. It is 0 if time alone decides."""
        return _TRIES_IN_A_TIMEOUT * self.patience if self.patience > 1 else 0.0

    def on_handshake(self, round_trip: float) -> None:
        self.on_round_trip(min(round_trip, _MAX_HANDSHAKE_FACTOR * self._least / _TIMEOUT_RTTS))

    def on_probe_loss(self, share: float) -> None:
        if self.follows_line and share:
            tries = math.log(_GIVE_UP_CHANCE) / math.log(share)
            self.patience = min(_MAX_PATIENCE, max(1.0, tries / _TRIES_IN_A_TIMEOUT))

    def on_round_trip(self, least: float) -> None:
        if self.follows_line:
            self.seconds = max(self._least, _TIMEOUT_RTTS * least)
            cause = f"the timeout is at least {_TIMEOUT_RTTS} round trips"
            self._trace.record(Decision.TIMEOUT, self.seconds, cause)
