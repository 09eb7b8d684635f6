"""What the scheduler asks before each frame, and the answers on a full-duplex line."""

import math
from typing import NamedTuple, Protocol


class Due(NamedTuple):
    """When each kind of frame may next go, most urgent first. Infinite if there is none."""

    handshake: float = math.inf
    goodbye: float = math.inf
    ack: float = math.inf
    probe: float = math.inf
    data: float = math.inf
    parity: float = math.inf
    hand_over: float = math.inf

    def not_before(self, time: float) -> "Due":
        return Due(*(max(when, time) for when in self))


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
