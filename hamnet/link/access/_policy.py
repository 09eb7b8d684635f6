"""The scheduler asks a policy before each frame. This module also has the full-duplex policy."""

import math
from typing import NamedTuple, Protocol


class Due(NamedTuple):
    """These are the times at which each kind of frame may next go, with the most urgent first.

    A time is infinite if no such frame is waiting.
    """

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
    """A policy decides when this end may use the line."""

    @property
    def free_at(self) -> float:
        """No frame starts before this time."""

    @property
    def keeps_line(self) -> bool:
        """This is true if this end means to send more before it listens."""

    @property
    def turn_seconds(self) -> float:
        """The peer cannot acknowledge for this long while this end sends. It is 0 with no turns."""

    def arbitrate(self, due: Due, now: float) -> Due:
        """Take or give up the line, and return when each kind of frame may then go."""


class FullDuplex:
    """This policy lets every frame go when it is due, since each direction has its own line."""

    free_at = -math.inf
    keeps_line = False
    turn_seconds = 0.0

    def arbitrate(self, due: Due, now: float) -> Due:
        return due
