"""This module follows the peer's turns on a half-duplex line, and says when this end's may start.

After a hand-over, an end may answer once its guard time has passed. Otherwise it waits until the
line has been quiet for as long as `TurnWait` says.
"""

import math

from hamnet.link.access._air import Air
from hamnet.link.timers import Timeout, TurnWait

LIGHT_BYTES = 300  # A turn with no more data than this is part of a conversation.
_REMEMBERED_TIME = 30.0  # More of the same kind of traffic is expected for this many seconds.


class Waiting:
    """This class remembers whether the peer has lately sent a little data, or much."""

    def __init__(self, air: Air, turn_wait: TurnWait, timeout: Timeout) -> None:
        self._air, self._turn_wait, self._timeout = air, turn_wait, timeout
        self._light_until = -math.inf  # The peer counts as sending little until this time.
        self._bulk_until = -math.inf  # The peer counts as sending much until this time.
        self._peer_bytes = 0  # The peer has sent this much data in its present turn.
        self._valid_at = -math.inf
        self._yields = False

    @property
    def free_at(self) -> float:
        air = self._air
        if air.handed_over:
            return air.answer_at
        # Bytes with no frame in them hold the line no longer than a turn could.
        heard_at = min(air.heard_at, max(self._valid_at, air.left_at) + self._timeout.longest_turn)
        sends_until = max(self._light_until, self._bulk_until)
        wait = self._turn_wait.seconds(
            max(air.peer_wait, air.guard_time.wait),
            peer_may_send=air.heard_at > air.left_at or air.left_at < sends_until,
            heard_data=self._peer_bytes > 0,
            yields=self._yields and self.is_conversation(air.left_at),
        )
        return max(air.left_at, heard_at) + wait

    def is_conversation(self, now: float) -> bool:
        return now < self._light_until

    def may_be_retry(self, now: float) -> bool:
        """Return whether a probe comes too soon to be only a keep-alive."""
        return now < self._air.left_at + self._timeout.longest_probe_wait

    def on_period(self, *, yields: bool) -> None:
        """Start a period of turns. In a conversation, the end that `yields` waits the longer."""
        self._yields = yields

    def on_own_turn(self) -> None:
        self._turn_wait.on_own_turn(was_handed_over=self._air.handed_over)
        self._peer_bytes = 0

    def on_data_heard(self, size: int, now: float) -> None:
        self._peer_bytes += size
        self._valid_at = now

    def on_handed_over(self, now: float) -> None:
        if self._peer_bytes > LIGHT_BYTES:
            self._bulk_until, self._light_until = now + _REMEMBERED_TIME, -math.inf
        elif self._peer_bytes:
            self._light_until = now + _REMEMBERED_TIME
        self._peer_bytes, self._valid_at = 0, now
