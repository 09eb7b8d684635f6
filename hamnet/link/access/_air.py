"""This module tracks who is using the line, as far as one end can tell.

All times are on this end's own clock.
"""

import math
from collections import deque

from hamnet.link.path import PathModel
from hamnet.link.timers import LONGEST_WAIT, GuardTime

# Noise on an idle wire makes bytes with at most one zero bit. Other junk bytes are sparse.
_IDLE_JUNK = bytes(value for value in range(256) if value.bit_count() >= 7)
_MIN_PEER_BYTES = 4  # This many bytes within an RTT are taken to be the peer's.
# After a pause of this many byte times plus this many seconds, a frame has ended or broken off.
_PAUSE_BYTES = 6
_PAUSE_TIME = 0.012
_MAX_BYTE_TIME = 0.04  # A byte takes this many seconds at a little under 300 baud.
_CHUNK_GAP_BYTES = 64  # A chunk of a frame takes fewer byte times than this.
# A HELLO waits for at most this many byte times, which two of the longest HELLOs take.
_MAX_DEFERRED_BYTES = 660
# The estimate of the peer's wait decays by this factor with each answer that comes sooner.
_PEER_WAIT_DECAY = 0.8
# Bytes may take this many times as long to leave as the confirmed rate predicts.
_TIME_MARGIN = 1.05


def count_real_bytes(data: bytes) -> int:
    """Return how many of these bytes noise is unlikely to have made on an idle wire."""
    return len(data.translate(None, _IDLE_JUNK))


class Air:
    """This class records when each end last used the line, and when this end may answer.

    `peer_wait` is how long the peer has lately waited before it answered.
    """

    def __init__(self, path: PathModel, guard_time: GuardTime) -> None:
        self._path, self._port_rate = path, path.port_rate
        self.left_at = -math.inf  # All that was written must have left by this time.
        self.written_at = -math.inf
        self.heard_at = -math.inf  # Bytes that seemed to be the peer's last came at this time.
        # After the peer hands the line over, this is when it can receive again.
        self.answer_at = -math.inf
        self.guard_time, self.peer_wait = guard_time, 0.0
        self._asked, self._port_free_at = False, -math.inf
        # This is the time per byte of the latest bytes received.
        self._byte_time = 1 / path.port_rate
        self._latest_bytes: deque[float] = deque([-math.inf], maxlen=_MIN_PEER_BYTES)

    @property
    def handed_over(self) -> bool:
        return self.answer_at > -math.inf

    def _longest_time(self, size: int) -> float:
        return _TIME_MARGIN * size / self._path.rate.confirmed

    def on_write(self, size: int, now: float) -> None:
        self.left_at = max(self.left_at, now) + self._longest_time(size)
        self._port_free_at = max(self._port_free_at, now) + size / self._port_rate
        self.written_at, self.answer_at = now, -math.inf

    def on_ack(self, in_flight: int, now: float) -> None:
        self.left_at = min(self.left_at, now + self._longest_time(in_flight))

    def on_asked(self) -> None:
        """Note that the frame that is being written calls for an answer."""
        self._asked = True

    def on_bytes(self, data: bytes, now: float) -> int:
        """Take bytes from the line, and return how many of them seem to be the peer's."""
        if now < self.answer_at:
            return 0  # These bytes are the filler after the peer's last frame.
        count = count_real_bytes(data)
        self._latest_bytes += [now] * min(count, _MIN_PEER_BYTES)
        if not count or self._latest_bytes[0] < now - self._path.round_trip.shortest_or_guess:
            return 0
        if self._asked and now > self.left_at:
            waited = min(LONGEST_WAIT, now - self.left_at - self._path.latency)
            self.peer_wait, self._asked = max(waited, _PEER_WAIT_DECAY * self.peer_wait), False
        if now - self.heard_at < _MAX_BYTE_TIME * len(data):
            self._byte_time = (now - self.heard_at) / len(data)
        self.heard_at, self.answer_at = now, -math.inf
        return count

    def on_handed_over(self, min_wait: float, trailing_bytes: int, now: float) -> None:
        trailing_time = trailing_bytes / self._path.rate.confirmed
        self.answer_at = now + trailing_time + max(min_wait, self.guard_time.wait)
        self.left_at, self._asked = min(self.left_at, now), False
        self._latest_bytes.extend([-math.inf] * _MIN_PEER_BYTES)

    def may_have_crossed(self, size: int, now: float) -> bool:
        """Return whether the frame just heard may have left before this end's last one arrived."""
        return now < self._port_free_at + self._path.latency / 2 + size / self._port_rate

    def is_quiet(self, now: float) -> bool:
        """Return whether nothing has come for longer than the gap between a frame's chunks."""
        return now > self.heard_at + _PAUSE_TIME + _CHUNK_GAP_BYTES / self._path.rate.confirmed

    def clear_after(self, when: float) -> float:
        """Return the first time from `when` at which the peer is not in the middle of a frame."""
        if self.handed_over:
            return max(when, self.answer_at)
        byte_time = max(self._byte_time, 1 / self._port_rate)
        wait = self.guard_time.wait
        pause = self.heard_at + _PAUSE_TIME + _PAUSE_BYTES * byte_time + wait
        return max(when, min(pause, when + _MAX_DEFERRED_BYTES * byte_time + wait))
