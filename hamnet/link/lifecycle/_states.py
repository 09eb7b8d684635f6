"""The states of a link, every transition between them, and what it says as it ends.

OPENING -> OPEN -> CLOSING -> LEAVING, and from each of these to CLOSED
"""

import math
from enum import Enum, auto

from hamnet._errors import LinkError
from hamnet.link.path import Timeout

_GOODBYES = 6  # where half of all frames are lost, all six are lost once in 64 times
_WAITS_IN_A_TIMEOUT = 10  # so that all of them are said well within it
_LAST_WORD_COPIES = 2  # nothing answers these, so they cannot be repeated at need


class Farewell:
    """A goodbye is an acknowledgement that says that its sender is leaving."""

    def __init__(self, timeout: Timeout) -> None:
        self.goodbyes = 0
        self.due = -math.inf
        self._timeout = timeout
        self._last_words: list[tuple[bytes, int | None]] = []

    def given_up(self, now: float) -> bool:
        """Whether the last goodbye has had its time, too."""
        return self.goodbyes == _GOODBYES and self.due <= now

    def on_goodbye(self, probe_timeout: float, now: float) -> None:
        self.goodbyes += 1
        self.due = now + min(probe_timeout, self._timeout.seconds / _WAITS_IN_A_TIMEOUT)

    def leave_last_word(self, packet: bytes) -> None:
        self._last_words = [(packet, copy) for copy in range(_LAST_WORD_COPIES)]

    def say_first(self, packet: bytes) -> None:
        self._last_words.append((packet, None))

    def take_last_word(self) -> tuple[bytes, int | None] | None:
        """Return a packet, and which copy it is if it is one. Each copy gets another code."""
        return self._last_words.pop() if self._last_words else None


class State(Enum):
    OPENING = auto()  # the handshake is under way; writes wait
    OPEN = auto()
    CLOSING = auto()  # this end reads no more, and waits for its data to be acknowledged
    LEAVING = auto()  # all is acknowledged; it says goodbye, in case the peer is owed an answer
    CLOSED = auto()


class Event(Enum):
    PEER_FOUND = auto()
    CLOSE_CALLED = auto()
    ALL_ACKNOWLEDGED = auto()


_TRANSITIONS = {
    (State.OPENING, Event.PEER_FOUND): State.OPEN,
    (State.OPEN, Event.CLOSE_CALLED): State.CLOSING,
    (State.CLOSING, Event.ALL_ACKNOWLEDGED): State.LEAVING,
}


class Lifecycle:
    """`error` is why the link closed, unless it closed cleanly or by its own abort."""

    def __init__(self) -> None:
        self.state = State.OPENING
        self.finished = False
        self.error: LinkError | None = None

    def on(self, event: Event) -> None:
        """An event that means nothing in the present state is ignored."""
        self.state = _TRANSITIONS.get((self.state, event), self.state)

    def end(self, error: LinkError | None) -> None:
        self.state, self.finished, self.error = State.CLOSED, True, error
