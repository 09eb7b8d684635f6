"""How long a link waits for its peer: what the user set, or else what suits the line."""

from hamnet.link._trace import Decision, Trace

DEFAULT_TIMEOUT = 30.0  # however quick the line, since people start the two ends by hand
_BYTE_TIMES = 10_000  # some twenty exchanges under the strongest code
_ROUND_TRIPS = 60  # each of a few frames, so about as many bytes where a modem hides the rate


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
