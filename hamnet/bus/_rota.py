"""This module decides which node the host polls next.

A node is *ready* if either end is thought to have data, or if its last poll was long enough ago.
Of the ready nodes, the one that has been served least goes first. This is start-time fair queueing.
Bulk transfers thus share the line equally, and a conversation goes ahead of them.

If no node is ready, the line would be idle, so the nodes are polled in turn. A node that has
stopped answering is left out of that, and is tried less and less often.
"""

import math
from dataclasses import dataclass

from hamnet.bus._exchange import Exchange
from hamnet.link import Link

# Polls of idle nodes take at most one part in this many of a busy line's time. The second limit is
# for nodes that have stopped answering.
_IDLE_POLL_PARTS = 4
_SILENT_POLL_PARTS = 8
_MISSES_TO_BE_SILENT = 3  # Fewer unanswered polls in a row are blamed on noise.
_MAX_DOUBLINGS = 10
_POLLS_IN_A_TIMEOUT = 4  # Each node is polled at least this often, so it never times out.
# A node that owes a reply is polled again after this many times as long as it has taken so far.
_REPLY_BACKOFF = 2
# A node most likely has more to send if its turn had this share of a full one. A full turn is a
# microcontroller's window, up to this many bytes.
_FULL_TURN_SHARE = 0.75
_FULL_TURN_BYTES = 256
# Service is counted in bytes of data. But an exchange counts for at least this share of the bytes
# that the line could have carried, so that a node that gets little through cannot take the line.
_MIN_CHARGED_SHARE = 0.25
# A node that has had little service stays ahead of the others for up to this many bytes.
_MAX_CREDIT = 256
_PAUSE_DECAY = 0.9  # The estimate of a node's pauses decays by this factor with each answer.
_MIN_PAUSE = 0.005  # This is also the first guess.
# If no node answers at all, the answers may all be late. So each further round of polls multiplies
# the pause that the host allows for, up to a limited number of times.
_PAUSE_BACKOFF = 4
_MAX_PAUSE_BACKOFFS = 3


@dataclass(eq=False)
class Seat:
    """A seat is the host's record of one node's traffic.

    `failures` counts the polls in a row that drew no whole answer, and `misses` those that drew
    nothing at all. `pause` is as in `Exchange`.
    """

    link: Link
    pause: float = 0.0
    failures: int = 0
    misses: int = 0
    service: float = 0.0
    polled_at: float = -math.inf  # The last exchange ended at this time.
    asked_at: float = -math.inf  # The host last sent data at this time, and none has come since.
    has_more: bool = False
    idle_poll_seconds: float = 0.0
    sent: int = 0  # These are the link's counts of data after the last exchange.
    arrived: int = 0

    @property
    def is_silent(self) -> bool:
        return self.misses >= _MISSES_TO_BE_SILENT


class Rota:
    """The rota is the polling schedule. It assumes that every node has this `timeout`."""

    def __init__(self, timeout: float) -> None:
        self.seats: dict[int, Seat] = {}
        self.longest_wait = timeout / _POLLS_IN_A_TIMEOUT
        self._virtual_time, self._latest_pause = 0.0, _MIN_PAUSE
        self._failures = 0  # This many polls in a row, to any node, drew no whole answer.

    def pause_of(self, seat: Seat) -> float:
        """Return the longest silence to expect in this node's answer, in seconds.

        A node that is not answering is assumed to be as slow as the latest node that did answer.
        """
        is_known = seat.pause and not seat.failures
        pause = max(_MIN_PAUSE, seat.pause, 0.0 if is_known else self._latest_pause)
        rounds = min(seat.failures, self._failures // max(1, len(self.seats)))
        return pause * math.pow(_PAUSE_BACKOFF, min(max(0, rounds - 1), _MAX_PAUSE_BACKOFFS))

    def choose(self, now: float) -> int | None:
        """Return the address of the node to poll now, if there is one."""
        seats, silent = self.seats, self._count_silent()
        if ready := [node for node in seats if self._ready_at(seats[node], silent) <= now]:
            return min(ready, key=lambda node: seats[node].service)
        answering = (node for node in seats if not seats[node].is_silent)
        return min(answering, key=lambda node: seats[node].polled_at, default=None)

    @property
    def next_at(self) -> float:
        """This is when `choose` will next have a node to poll."""
        if (silent := self._count_silent()) < len(self.seats):
            return -math.inf
        return min((self._ready_at(seat, silent) for seat in self.seats.values()), default=math.inf)

    def _count_silent(self) -> int:
        return sum(seat.is_silent for seat in self.seats.values())

    def _ready_at(self, seat: Seat, silent: int) -> float:
        if seat.is_silent:
            backoff = 1 << min(seat.misses - _MISSES_TO_BE_SILENT, _MAX_DOUBLINGS)
            wait = _SILENT_POLL_PARTS * silent * seat.idle_poll_seconds * backoff
        elif seat.has_more or seat.link.wants_turn:
            return -math.inf
        else:
            wait = _IDLE_POLL_PARTS * len(self.seats) * seat.idle_poll_seconds
            wait = min(wait, _REPLY_BACKOFF * (seat.polled_at - seat.asked_at))
        return seat.polled_at + min(wait, self.longest_wait)

    def on_exchange(self, seat: Seat, exchange: Exchange, now: float) -> None:
        """Note what an exchange has carried, now that it is over."""
        link, seconds = seat.link, now - exchange.began_at
        sent, arrived = link.airtime.data - seat.sent, link.arrived - seat.arrived
        seat.sent, seat.arrived, seat.polled_at = link.airtime.data, link.arrived, now
        self._virtual_time = max(self._virtual_time, seat.service)
        least = _MIN_CHARGED_SHARE * seconds * link.confirmed_rate
        seat.service = max(seat.service, self._virtual_time - _MAX_CREDIT)
        seat.service += max(sent + arrived, least)
        seat.misses = 0 if exchange.shows_life else seat.misses + 1
        if arrived:
            seat.asked_at = -math.inf
        elif sent:
            seat.asked_at = exchange.began_at
        else:
            seat.idle_poll_seconds = seconds
        if exchange.is_answered:
            full = min(link.peer_capabilities.small_window or math.inf, _FULL_TURN_BYTES)
            seat.has_more = arrived >= _FULL_TURN_SHARE * full
        else:
            seat.failures, self._failures = seat.failures + 1, self._failures + 1

    def on_answer(self, seat: Seat, exchange: Exchange) -> None:
        """Note an answer, which may have come after the host stopped waiting for it."""
        seat.misses = seat.failures = self._failures = 0
        seat.pause = self._latest_pause = max(exchange.pause, _PAUSE_DECAY * seat.pause)
