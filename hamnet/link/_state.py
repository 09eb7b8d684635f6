"""The states of a link, and every transition between them.

OPENING -> OPEN -> CLOSING -> LEAVING, and from each of these to CLOSED
"""

from enum import Enum, auto

from hamnet._errors import LinkError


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
