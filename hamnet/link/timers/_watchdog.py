"""This module decides when a link times out."""

from hamnet.link.timers._timeout import Timeout

# A default timeout grows by this factor where the peer's frames may take half of the line's time.
_CONTENDED_FACTOR = 2
# A link is stalled after this share of the timeout with no progress. That leaves it time to try
# taking turns.
_STALL_SHARE = 1 / 3
# This many HELLOs from the peer, and as many damaged frames, each restart a default timeout.
_MAX_TIMEOUT_RESTARTS = 3
_GAP_TIMEOUTS = 3  # A gap may stay open for this many timeouts, while new data arrives behind it.
# On a slow or shared line, the timeout may pass in a few tries. So a default one is this many times
# longer, until this many round trips have brought no progress, or enough probes have drawn no
# answer.
_FEW_TRIES_FACTOR = 4
_ENOUGH_TRIES = 24
# Under a timeout that the user set, a newly heard peer gets at least this share of it to connect.
_CONNECT_SHARE = 1 / 2


class Watchdog:
    """This class keeps the deadline at which a link fails.

    Within the timeout, the peer must be heard, and any data that is in flight must make progress.
    """

    def __init__(self, timeout: Timeout, now: float) -> None:
        self._timeout = timeout
        self.heard_at = self._progress_at = self._in_order_at = now
        self._is_contended = False
        self._tries = self._unanswered = 0

    @property
    def deadline(self) -> float:
        return min(self.heard_at + self._silence_limit, self._progress_at + self._progress_limit)

    @property
    def _silence_limit(self) -> float:
        has_few_probes = self._unanswered < self._timeout.probes_needed
        factor = self._timeout.patience * (_FEW_TRIES_FACTOR if has_few_probes else 1)
        return factor * self._seconds

    @property
    def _progress_limit(self) -> float:
        has_few_tries = self._timeout.follows_line and self._tries < _ENOUGH_TRIES
        factor = _FEW_TRIES_FACTOR if has_few_tries else 1
        return factor * self._seconds

    @property
    def _seconds(self) -> float:
        factor = _CONTENDED_FACTOR if self._is_contended and self._timeout.follows_line else 1
        return self._timeout.seconds * factor

    def on_line(self, *, is_contended: bool, unanswered: int) -> None:
        """Note how the two ends share the line, which may lengthen a default timeout.

        The line `is_contended` if the ends take turns, or if it is so slow that HELLOs may collide
        many times. `unanswered` counts the probes in a row that drew no answer.
        """
        self._is_contended, self._unanswered = is_contended, unanswered

    def on_heard(self, now: float) -> None:
        self.heard_at = now

    def on_sign_of_peer(self, count: int, now: float, *, is_hello: bool) -> None:
        """Leave time to finish connecting, now that `count` HELLOs or damaged frames have come."""
        if self._timeout.follows_line and count <= _MAX_TIMEOUT_RESTARTS:
            self.heard_at = now
        elif is_hello and count == 1:  # The peer will count itself connected once it is answered.
            self.heard_at = max(self.heard_at, now - (1 - _CONNECT_SHARE) * self._silence_limit)

    def on_progress(self, now: float) -> None:
        """Note that the peer has more of the stream in order, or that there is nothing to send."""
        self._progress_at = self._in_order_at = now
        self._tries = 0

    def on_try_without_progress(self) -> None:
        """Note an ACK for a later packet, which shows that no data has arrived."""
        self._tries += 1

    def on_arrival_behind_gap(self, now: float) -> None:
        """Count data that arrived beyond a gap as progress, but only for a limited time.

        Such data shows that the line works, and a gap may take many RTTs to fill. But the peer
        cannot read past the gap.
        """
        self._progress_at = min(now, self._in_order_at + (_GAP_TIMEOUTS - 1) * self._progress_limit)

    def is_stalled(self, now: float) -> bool:
        return now > self._progress_at + _STALL_SHARE * self._timeout.seconds

    def peer_is_silent(self, now: float) -> bool:
        return self.heard_at + self._silence_limit <= now

    def expired_wait(self, now: float) -> tuple[float, bool]:
        """Return the seconds of the wait that has run out, and whether the peer still answers."""
        still_answers = now <= self.heard_at + self._silence_limit / 2
        return self._progress_limit if still_answers else self._silence_limit, still_answers
