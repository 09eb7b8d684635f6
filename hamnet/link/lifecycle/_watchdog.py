"""When to give up on a peer."""

from hamnet._errors import LinkTimeoutError
from hamnet.link.lifecycle._diagnosis import Diagnosis
from hamnet.link.path import Timeout

_SHARED = 2  # times a default timeout, where the peer's frames may take half of the line's time
_STALLED = 1 / 3  # of the timeout, which leaves time to try taking turns
_HOPEFUL_HELLOS = 3  # from the peer, and as many damaged, each start a default timeout afresh
_GAP_TIMEOUTS = 3  # A gap may stay open for so many timeouts, while new data arrives behind it.
_TO_CONNECT = 1 / 2  # of a chosen timeout, which is the least that a newly heard peer gets


class Watchdog:
    """The peer must be heard, and data that is under way must advance, within the timeout."""

    def __init__(self, timeout: Timeout, diagnosis: Diagnosis, now: float) -> None:
        self._timeout, self._diagnosis = timeout, diagnosis
        self.heard_at = self._progress_at = self._in_order_at = now
        self._may_collide = self._takes_turns = False

    @property
    def deadline(self) -> float:
        return min(self.heard_at + self._silence, self._progress_at + self._standstill)

    @property
    def _silence(self) -> float:
        return self._seconds(self._may_collide)

    @property
    def _standstill(self) -> float:
        return self._seconds(self._may_collide or self._takes_turns)

    def _seconds(self, is_shared: bool) -> float:
        return self._timeout.seconds * (_SHARED if is_shared and self._timeout.follows_line else 1)

    def on_line(self, *, may_collide: bool, takes_turns: bool) -> None:
        """HELLOs `may_collide` many times over on a slow line."""
        self._may_collide, self._takes_turns = may_collide, takes_turns

    def on_heard(self, now: float) -> None:
        self.heard_at = now

    def on_sign_of_peer(self, count: int, now: float, *, is_hello: bool) -> None:
        """So many HELLOs, or damaged frames, have come. Leave time to finish connecting."""
        if self._timeout.follows_line and count <= _HOPEFUL_HELLOS:
            self.heard_at = now
        elif is_hello and count == 1:  # the peer will take the answer for a connection
            self.heard_at = max(self.heard_at, now - (1 - _TO_CONNECT) * self._silence)

    def on_progress(self, now: float) -> None:
        """The peer has more of the stream in order than before, or there is nothing to send."""
        self._progress_at = self._in_order_at = now

    def on_arrival_behind_gap(self, now: float) -> None:
        """The line works, and a gap may need many round trips. But nobody can read past it."""
        self._progress_at = min(now, self._in_order_at + (_GAP_TIMEOUTS - 1) * self._standstill)

    def is_stalled(self, now: float) -> bool:
        return now > self._progress_at + _STALLED * self._timeout.seconds

    def peer_is_silent(self, now: float) -> bool:
        return self.heard_at + self._silence <= now

    def error(self, now: float, *, colliding: bool) -> LinkTimeoutError:
        """For a deadline that has passed."""
        if now <= self.heard_at + self._silence / 2:
            cause, seconds = self._diagnosis.of_no_progress, self._standstill
        else:
            cause, seconds = self._diagnosis.of_silence, self._silence
        return LinkTimeoutError(cause(f"{round(seconds, 3 if seconds < 10 else 0):g} s", colliding))
