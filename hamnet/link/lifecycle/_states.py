"""This module defines a link's states and transitions, and holds the packets that end it.

    OPENING -> OPEN -> CLOSING -> LEAVING -> CLOSED

A link can also go straight to CLOSED from any other state.
"""

import math
from enum import Enum, auto

from hamnet._errors import LinkError
from hamnet.link._trace import Decision, Trace
from hamnet.link.timers import Timeout

_GOODBYES = 6  # Where half of all frames are lost, all six goodbyes are lost once in 64 times.
# Nothing answers a final packet, so its loss cannot be noticed. It is sent this many times instead.
_FINAL_PACKET_COPIES = 2


class Farewell:
    """This class times a link's goodbyes, and holds its final packets once it has ended.

    A goodbye is an ACK that says that its sender is leaving. A final packet is a RESET or the
    answer to the peer's goodbye.
    """

    def __init__(self, timeout: Timeout) -> None:
        self.goodbyes = 0
        self.due = -math.inf
        self._timeout = timeout
        self._final_packets: list[tuple[bytes, int | None]] = []

    def given_up(self, now: float) -> bool:
        """Return whether every goodbye has been sent, and the wait after the last has passed."""
        return self.goodbyes == _GOODBYES and self.due <= now

    def hurry(self) -> None:
        self.due = -math.inf

    def on_goodbye(self, ack_wait: float, now: float) -> None:
        self.goodbyes += 1
        self.due = now + min(ack_wait, self._timeout.longest_goodbye_wait)

    def queue_final_packet(self, packet: bytes) -> None:
        self._final_packets = [(packet, copy) for copy in range(_FINAL_PACKET_COPIES)]

    def queue_first(self, packet: bytes) -> None:
        """Queue a packet to be sent once, before the other final packets."""
        self._final_packets.append((packet, None))

    def take_final_packet(self) -> tuple[bytes, int | None] | None:
        """Return the next final packet, and which copy it is, if any packet is left.

        Each copy is sent under a different code. A packet that goes only once has None for its
        copy.
        """
        return self._final_packets.pop() if self._final_packets else None


class State(Enum):
    OPENING = auto()  # The handshake is under way, and written data waits.
    OPEN = auto()
    CLOSING = auto()  # This end reads no more, and waits for its data to be acknowledged.
    LEAVING = auto()  # All is acknowledged. This end says goodbye, in case the peer is owed an ACK.
    CLOSED = auto()


class Event(Enum):
    """Each value is the event's name in the trace."""

    PEER_FOUND = "the peer is found"
    CLOSE_CALLED = "the program has closed the link"
    ALL_ACKNOWLEDGED = "all data is acknowledged, so goodbyes go until the peer answers"


_TRANSITIONS = {
    (State.OPENING, Event.PEER_FOUND): State.OPEN,
    (State.OPEN, Event.CLOSE_CALLED): State.CLOSING,
    (State.CLOSING, Event.ALL_ACKNOWLEDGED): State.LEAVING,
}


class Lifecycle:
    """This class holds a link's state, and applies events to it.

    `error` is why the link closed. It is None after a clean close, or an abort that gave no error.
    """

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self.state = State.OPENING
        self.finished = False
        self.error: LinkError | None = None

    def on(self, event: Event) -> None:
        """Apply an event. An event that has no transition from the present state is ignored."""
        if state := _TRANSITIONS.get((self.state, event)):
            self.state = state
            self._trace.record(Decision.STATE, state.name.lower(), event.value)

    def end(self, error: LinkError | None) -> None:
        self.state, self.finished, self.error = State.CLOSED, True, error
        self._trace.record(Decision.STATE, "closed", str(error or "there was no error"))
