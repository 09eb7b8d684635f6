"""This module sets how long an end waits on a half-duplex line before it takes a turn unasked.

A hand-over may be lost, so neither end can wait for one for ever. An end that hears no answer
within about an RTT tries again. An end that has heard data but no hand-over waits twice as long, so
that it does not collide with that retry. Waits are partly random, so that two ends that have
collided drift apart.
"""

from random import Random

from hamnet.link.path import LARGEST_PACKET, PathModel
from hamnet.link.timers._guard_time import raised
from hamnet.link.timers._probes import Probes
from hamnet.link.timers._timeout import Timeout

# These seconds allow for the peer's timers, and for its program to have a reply ready.
PEER_DELAY = 0.06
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


class TurnWait:
    """Each wait is counted from when either end last used the line."""

    def __init__(self, path: PathModel, probes: Probes, timeout: Timeout, rng: Random) -> None:
        self._path, self._probes, self._timeout, self._rng = path, probes, timeout, rng
        self._packet_size = self._chance = 0.0
        self._unanswered = 0  # This end has taken this many turns in a row with no hand-over.

    @property
    def _head_start(self) -> float:
        """Within this many seconds, an end that waits hears that the other has begun."""
        return LATE_RTTS * self._path.latency / 2 + _ANSWER_BYTES / self._path.rate.confirmed

    def seconds(
        self, guard_time: float, *, peer_may_send: bool, heard_data: bool, yields: bool
    ) -> float:
        """Return the wait for a peer that has this `guard_time`.

        `peer_may_send` says that its turn may have data, and `heard_data` that some has come. An
        end that `yields` gives the other a head start.
        """
        # The peer may have raised its guard time after each unanswered try.
        for losses in range(min(self._probes.unanswered, _MAX_GUARD_RAISES)):
            guard_time = raised(guard_time, losses)
        least, rate = LATE_RTTS * self._path.latency + PEER_DELAY, self._path.rate.confirmed
        wait = least + _ANSWER_BYTES / rate
        if peer_may_send:
            wait += _LOST_PACKETS * self._packet_size / rate
        spread = _RANDOM_SHARE * _RANDOM_SHARE_GROWTH ** min(self._unanswered, _MAX_BACKOFFS)
        waits = 2 if heard_data else 1
        wait = (wait + _PEER_WAIT_MARGIN * guard_time) * waits + self._chance * spread * wait
        return min(wait + yields * self._head_start, max(self._timeout.longest_turn, least))

    def on_own_turn(self, *, was_handed_over: bool) -> None:
        self._unanswered = 0 if was_handed_over else self._unanswered + 1
        self._chance = self._rng.random()
        self._packet_size *= _PACKET_DECAY

    def on_bytes(self, count: int) -> None:
        """Estimate a radio's packet size.

        A packet comes all at once, after a silence of its length.
        """
        self._packet_size = max(self._packet_size, min(count, LARGEST_PACKET))
