"""When to give up on a peer, and what to give as the cause."""

from hamnet._errors import LinkTimeoutError
from hamnet.framing import SHORT, Stats
from hamnet.link._handshake import Handshake
from hamnet.link._options import Options


class Watchdog:
    """The peer must be heard, and data that is under way must advance, within the timeout."""

    def __init__(self, options: Options, handshake: Handshake, stats: Stats, now: float) -> None:
        self._options, self._handshake, self._stats = options, handshake, stats
        self.heard_at = self._progress_at = now

    @property
    def deadline(self) -> float:
        return min(self.heard_at, self._progress_at) + self._options.timeout

    def on_heard(self, now: float) -> None:
        self.heard_at = now

    def on_progress(self, now: float) -> None:
        """Data was acknowledged, or none is waiting to be."""
        self._progress_at = now

    def peer_is_silent(self, now: float) -> bool:
        return self.heard_at + self._options.timeout <= now

    def cause(self, now: float) -> LinkTimeoutError:
        """Why the deadline has passed."""
        timeout, handshake = self._options.timeout, self._handshake
        wait = f"{timeout:g} s"
        if now <= self.heard_at + timeout / 2:
            why = (
                f"the peer answers, but no data has got through for {wait}: "
                "the line is too noisy for the code, or too slow for the timeout"
            )
        elif handshake.peer_id:
            why = f"nothing valid from the peer for {wait}: it has gone, or the line is too noisy"
        elif handshake.other_link is not None:
            own, other = self._options.link_id, handshake.other_link
            why = f"no answer on link id {own} in {wait}, though link id {other} was heard"
        elif noise := self._stats.bytes_skipped + self._stats.frames_failed * SHORT.size:
            why = (
                f"no connection in {wait}: {noise} bytes arrived that were no valid frame, so the "
                "line is too noisy, the baud rates differ, or the peer is not hamnet"
            )
        else:
            why = f"no answer from the peer in {wait}"
        return LinkTimeoutError(why)
