"""What the scheduler asks before each frame, and the answers on a full-duplex line."""

import math
from typing import NamedTuple, Protocol

from hamnet.link.duplex._air import Air
from hamnet.link.duplex._collisions import Collisions


class Due(NamedTuple):
    """When each kind of frame may next go, most urgent first. Infinite if there is none."""

    handshake: float = math.inf
    goodbye: float = math.inf
    ack: float = math.inf
    probe: float = math.inf
    data: float = math.inf
    parity: float = math.inf
    hand_over: float = math.inf


class Policy(Protocol):
    @property
    def free_at(self) -> float:
        """No frame starts before this time."""

    @property
    def keeps_line(self) -> bool:
        """Whether this end means to send more before it listens."""

    @property
    def ack_hold(self) -> float:
        """How long the line may keep the peer from acknowledging."""

    def arbitrate(self, due: Due, now: float) -> Due:
        """Take or give up the line, and return what may go as things then stand."""


class FullDuplex:
    """Each direction has a line of its own, so there is nothing to arrange."""

    free_at = -math.inf
    keeps_line = False
    ack_hold = 0.0

    def arbitrate(self, due: Due, now: float) -> Due:
        return due


class PresumedFullDuplex(FullDuplex):
    """At the start it listens a little, so that a half-duplex line can connect and show itself."""

    def __init__(self, air: Air, collisions: Collisions) -> None:
        self._air, self._collisions = air, collisions

    def arbitrate(self, due: Due, now: float) -> Due:
        if due.handshake < math.inf:
            due = due._replace(handshake=self._air.clear_after(due.handshake))
        if now < self._collisions.verdict_at:
            due = due._replace(data=max(due.data, self._collisions.verdict_at))
        if now < self._air.answer_at:
            return Due(*(max(when, self._air.answer_at) for when in due))
        return due
