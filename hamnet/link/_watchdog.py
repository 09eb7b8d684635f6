"""When to give up on a peer."""

from hamnet._errors import LinkTimeoutError
from hamnet.link._causes import Causes
from hamnet.link.adapt import Timeout

_SHARED = 2  # times a default timeout for data to advance, where the peer's turns fill half


class Watchdog:
    """The peer must be heard, and data that is under way must advance, within the timeout."""

    def __init__(self, timeout: Timeout, causes: Causes, now: float) -> None:
        self._timeout, self._causes = timeout, causes
        self.heard_at = self._progress_at = now
        self._shares_line = False

    @property
    def deadline(self) -> float:
        return min(self.heard_at + self._timeout.seconds, self._progress_at + self._patience)

    @property
    def _patience(self) -> float:
        return self._timeout.seconds * (
            _SHARED if self._shares_line and self._timeout.follows_line else 1
        )

    def share_line(self, takes_turns: bool) -> None:
        self._shares_line = takes_turns

    def on_heard(self, now: float) -> None:
        self.heard_at = now

    def on_progress(self, now: float) -> None:
        """Data has arrived at the peer, or none is waiting to."""
        self._progress_at = now

    def peer_is_silent(self, now: float) -> bool:
        return self.heard_at + self._timeout.seconds <= now

    def error(self, colliding: bool, now: float) -> LinkTimeoutError:
        """For a deadline that has passed."""
        answers = now <= self.heard_at + self._timeout.seconds / 2
        seconds = self._patience if answers else self._timeout.seconds
        cause = self._causes.of_no_progress if answers else self._causes.of_silence
        return LinkTimeoutError(cause(f"{round(seconds, 3 if seconds < 10 else 0):g} s", colliding))
