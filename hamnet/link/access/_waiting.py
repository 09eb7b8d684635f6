"""When an end that takes turns may start one.

After a hand-over it may answer at once. An end that hears no answer within about a round trip tries
again. One that has heard data but no hand-over waits twice as long, so it never speaks across that
try. Waits are random, so two ends that collided drift apart.
"""

import math
from random import Random

from hamnet.link.access._air import Air
from hamnet.link.access._guard_time import raised
from hamnet.link.path import LARGEST_PACKET, Timeout
from hamnet.link.rate import Pacer
from hamnet.link.stream import Probes

LIGHT_BYTES = 300  # a turn with no more data than this is part of a conversation
PEER_DELAY = 0.06  # seconds for the peer's timers, and for its program to have a reply ready
_REMEMBERED_TIME = 30.0  # seconds for which more of the same traffic may follow
_TURNS_IN_A_TIMEOUT = 4  # at the least, so that both ends have theirs, and lost ones are survived
LATE = 1.25  # times the round trip, after which an answer is taken for lost
_ANSWER_BYTES = 16  # that must have come for an answer to be noticed
_LOST_PACKETS = 2.5  # a radio's longest packets, with which the peer may be busy and yet unheard
_PACKET_DECAY = 0.9  # of that length, in each turn
_SPREAD, _BACKOFF = 0.25, 2.0  # the random share of a wait, and its growth with each unanswered try
_MOST_BACKOFFS, _MOST_RAISES = 4, 8


class Waiting:
    """The peer counts as sending little until `light_until`, and much until `bulk_until`."""

    def __init__(
        self, air: Air, pacer: Pacer, probes: Probes, timeout: Timeout, rng: Random
    ) -> None:
        self._air, self._pacer, self._probes = air, pacer, probes
        self._timeout, self._rng = timeout, rng
        self.light_until = self.bulk_until = -math.inf
        self._peer_bytes = 0  # of data in its present turn
        self._valid_at = self._start_at = -math.inf
        self._packet_size = self._chance = 0.0
        self._yields = False

    @property
    def longest_turn(self) -> float:
        return self._timeout.seconds / _TURNS_IN_A_TIMEOUT

    @property
    def free_at(self) -> float:
        air = self._air
        if air.handed_over:
            return air.answer_at
        # Bytes with no frame in them hold the line no longer than a turn could.
        heard_at = min(air.heard_at, max(self._valid_at, air.left_at) + self.longest_turn)
        longest = max(self.longest_turn, LATE * self._pacer.latency + PEER_DELAY)
        return max(self._start_at, max(air.left_at, heard_at) + min(self._wait, longest))

    @property
    def _wait(self) -> float:
        air, tries = self._air, self._probes.unanswered
        peer_wait = max(air.peer_wait, air.guard_time.wait)
        for losses in range(min(tries, _MOST_RAISES)):  # as the peer's may have been
            peer_wait = raised(peer_wait, losses)
        wait = LATE * self._pacer.latency + PEER_DELAY
        wait += _ANSWER_BYTES / self._pacer.confirmed_rate
        if air.heard_at > air.left_at or air.left_at < max(self.light_until, self.bulk_until):
            # The peer may be sending data.
            wait += _LOST_PACKETS * self._packet_size / self._pacer.confirmed_rate
        spread = _SPREAD * _BACKOFF ** min(tries, _MOST_BACKOFFS)
        waits = 2 if self._peer_bytes else 1
        wait = (wait + LATE * peer_wait) * waits + self._chance * spread * wait
        return wait + (self._yields and air.left_at < self.light_until) * self._head_start

    @property
    def _head_start(self) -> float:
        """In this time, an end that waits hears that the other has begun."""
        return LATE * self._pacer.latency / 2 + _ANSWER_BYTES / self._pacer.confirmed_rate

    def may_be_retry(self, now: float) -> bool:
        """Whether a probe comes too soon to be one that only keeps the link alive."""
        return now < self._air.left_at + self._probes.longest_wait

    def on_period(self, yields: bool, now: float) -> None:
        """Both ends may have just given up at once, so one of them `yields`."""
        self._yields, self._start_at = yields, now + yields * 2 * self._head_start

    def on_own_turn(self) -> None:
        self._peer_bytes, self._chance = 0, self._rng.random()
        self._packet_size *= _PACKET_DECAY

    def on_bytes(self, count: int) -> None:
        """A radio gives a packet all at once, after a silence as long."""
        self._packet_size = max(self._packet_size, min(count, LARGEST_PACKET))

    def on_data_heard(self, size: int, now: float) -> None:
        self._peer_bytes += size
        self._valid_at = now

    def on_handed_over(self, now: float) -> None:
        if self._peer_bytes > LIGHT_BYTES:
            self.bulk_until, self.light_until = now + _REMEMBERED_TIME, -math.inf
        elif self._peer_bytes:
            self.light_until = now + _REMEMBERED_TIME
        self._peer_bytes, self._valid_at = 0, now
