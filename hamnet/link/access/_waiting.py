"""This module decides when an end may start a turn on a half-duplex line.

A hand-over may be lost, so neither end can wait for one for ever. After a hand-over, an end may
answer at once. An end that hears no answer within about an RTT tries again. An end that has heard
data but no hand-over waits twice as long, so that it does not collide with that retry. Waits are
partly random, so two ends that have collided drift apart.
"""

import math
from random import Random

from hamnet.link.access._air import Air
from hamnet.link.access._guard_time import raised
from hamnet.link.path import LARGEST_PACKET, PathModel, Timeout
from hamnet.link.stream import Probes

LIGHT_BYTES = 300  # A turn with no more data than this is part of a conversation.
# These seconds allow for the peer's timers, and for its program to have a reply ready.
PEER_DELAY = 0.06
_REMEMBERED_TIME = 30.0  # More of the same kind of traffic is expected for this many seconds.
# At least this many turns fit in the timeout, so that both ends get theirs and a lost turn is
# survived.
_TURNS_IN_A_TIMEOUT = 4
LATE_RTTS = 1.25  # An answer is taken for lost after this many RTTs.
# The peer may wait this many times longer than expected before it answers.
_PEER_WAIT_MARGIN = 1.25
_ANSWER_BYTES = 16  # This many bytes must have come for an answer to be noticed.
# The peer may be busy, yet unheard, for the time of this many of a radio's longest packets.
_LOST_PACKETS = 2.5
_PACKET_DECAY = 0.9  # The estimate of that packet length decays by this factor in each turn.
_RANDOM_SHARE = 0.25  # Up to this share of a wait is added at random.
_RANDOM_SHARE_GROWTH = 2.0  # Each unanswered turn multiplies that share by this.
_MAX_BACKOFFS = 4
_MAX_GUARD_RAISES = 8  # The peer is assumed to have raised its guard time at most this many times.


class Waiting:
    """This class computes when this end may next take the line, and tracks the peer's traffic.

    The peer counts as sending little until `light_until`.
    """

    def __init__(
        self, air: Air, path: PathModel, probes: Probes, timeout: Timeout, rng: Random
    ) -> None:
        self._air, self._path, self._probes = air, path, probes
        self._timeout, self._rng = timeout, rng
        self.light_until = -math.inf
        self._bulk_until = -math.inf  # The peer counts as sending much until this time.
        self._peer_bytes = 0  # The peer has sent this much data in its present turn.
        self._valid_at = self._start_at = -math.inf
        self._packet_size = self._chance = 0.0
        self._unanswered = 0  # This end has taken so many turns in a row with no hand-over.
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
        longest = max(self.longest_turn, LATE_RTTS * self._path.latency + PEER_DELAY)
        return max(self._start_at, max(air.left_at, heard_at) + min(self._wait, longest))

    @property
    def _wait(self) -> float:
        air, tries = self._air, self._probes.unanswered
        peer_wait = max(air.peer_wait, air.guard_time.wait)
        # The peer may have raised its guard time after each unanswered try.
        for losses in range(min(tries, _MAX_GUARD_RAISES)):
            peer_wait = raised(peer_wait, losses)
        wait = LATE_RTTS * self._path.latency + PEER_DELAY
        wait += _ANSWER_BYTES / self._path.rate.confirmed
        if air.heard_at > air.left_at or air.left_at < max(self.light_until, self._bulk_until):
            # The peer may be sending data.
            wait += _LOST_PACKETS * self._packet_size / self._path.rate.confirmed
        spread = _RANDOM_SHARE * _RANDOM_SHARE_GROWTH ** min(self._unanswered, _MAX_BACKOFFS)
        waits = 2 if self._peer_bytes else 1
        wait = (wait + _PEER_WAIT_MARGIN * peer_wait) * waits + self._chance * spread * wait
        return wait + (self._yields and air.left_at < self.light_until) * self._head_start

    @property
    def _head_start(self) -> float:
        """Within this many seconds, an end that waits hears that the other has begun."""
        return LATE_RTTS * self._path.latency / 2 + _ANSWER_BYTES / self._path.rate.confirmed

    def may_be_retry(self, now: float) -> bool:
        """Return whether a probe comes too soon to be only a keep-alive."""
        return now < self._air.left_at + self._probes.longest_wait

    def on_period(self, now: float, *, yields: bool) -> None:
        """Start a period of turns. Both ends may do so at once, so the one that `yields` waits."""
        self._yields, self._start_at = yields, now + yields * 2 * self._head_start

    def on_own_turn(self) -> None:
        self._unanswered = 0 if self._air.handed_over else self._unanswered + 1
        self._peer_bytes, self._chance = 0, self._rng.random()
        self._packet_size *= _PACKET_DECAY

    def on_bytes(self, count: int) -> None:
        """Estimate a radio's packet size.

        A packet comes all at once, after a silence of its length.
        """
        self._packet_size = max(self._packet_size, min(count, LARGEST_PACKET))

    def on_data_heard(self, size: int, now: float) -> None:
        self._peer_bytes += size
        self._valid_at = now

    def on_handed_over(self, now: float) -> None:
        if self._peer_bytes > LIGHT_BYTES:
            self._bulk_until, self.light_until = now + _REMEMBERED_TIME, -math.inf
        elif self._peer_bytes:
            self.light_until = now + _REMEMBERED_TIME
        self._peer_bytes, self._valid_at = 0, now
