"""When to give up on a peer."""

from hamnet._errors import LinkTimeoutError
from hamnet.link._causes import Causes
from hamnet.link.adapt import Timeout


class Watchdog:
    """The peer must be heard, and data that is under way must advance, within the timeout."""

    def __init__(self, timeout: Timeout, causes: Causes, now: float) -> None:
        self._timeout, self._causes = timeout, causes
        self.heard_at = self._progress_at = now

    @property
    def deadline(self) -> float:
        return min(self.heard_at, self._progress_at) + self._timeout.seconds

    def on_heard(self, now: float) -> None:
        self.heard_at = now

    def on_progress(self, now: float) -> None:
        """Data has arrived at the peer, or none is waiting to."""
        self._progress_at = now

    def peer_is_silent(self, now: float) -> bool:
        return self.heard_at + self._timeout.seconds <= now

    def error(self, colliding: bool, now: float) -> LinkTimeoutError:
        """For a deadline that has passed."""
        seconds = self._timeout.seconds
        answers = now <= self.heard_at + seconds / 2
        cause = self._causes.of_no_progress if answers else self._causes.of_silence
        return LinkTimeoutError(cause(f"{round(seconds, 3 if seconds < 10 else 0):g} s", colliding))
