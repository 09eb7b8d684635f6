"""When this end may use the line: always, or in turns.

On a half-duplex line, a turn ends with a packet that says so, and the other end may start one
turnaround later. Without that word, an end starts only after the line has been quiet for a random
while, longer each time it gets no answer, so two ends that collided drift apart.
"""

import math
from random import Random
from typing import NamedTuple, Protocol

from hamnet.link._options import Options
from hamnet.link._probes import Probes
from hamnet.link.adapt import Pacer

_TURNS_IN_A_TIMEOUT = 10  # at the least, so that a few lost hand-overs do not end the link
_TURN_TO_TURNING = 12  # a turn is this much longer than turning the line, which then costs 8%
_SHORTEST_TURN = 1.0  # seconds: on a quick line, acknowledgements are the cost of turning
_MOST_QUIET_WAITS = 4  # probe timeouts, however many probes went unanswered


class Due(NamedTuple):
    """When each kind of frame may next go, most urgent first. Infinite if there is none."""

    handshake: float = math.inf
    goodbye: float = math.inf
    ack: float = math.inf
    probe: float = math.inf
    data: float = math.inf
    parity: float = math.inf


class Duplex(Protocol):
    """What the scheduler asks before each frame."""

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

    def on_write(self, size: int, now: float) -> None: ...

    def on_bytes_heard(self, now: float) -> None: ...

    def on_handed_over(self, now: float) -> None: ...


class FullDuplex:
    """Each direction has a line of its own, so there is nothing to arrange."""

    free_at = -math.inf
    keeps_line = False
    ack_hold = 0.0

    def arbitrate(self, due: Due, now: float) -> Due:
        return due

    def on_write(self, size: int, now: float) -> None:
        pass

    def on_bytes_heard(self, now: float) -> None:
        pass

    def on_handed_over(self, now: float) -> None:
        pass


class TakingTurns:
    """Data and probes go within a turn. Any other frame is a whole turn by itself."""

    def __init__(self, options: Options, pacer: Pacer, probes: Probes, rng: Random) -> None:
        self._options, self._pacer, self._probes, self._rng = options, pacer, probes, rng
        self.keeps_line = False
        self._bytes_left = 0.0  # in this end's turn
        self._next_turn_at = -math.inf

    @property
    def free_at(self) -> float:
        return -math.inf if self.keeps_line else self._next_turn_at

    @property
    def ack_hold(self) -> float:
        """The length of a turn: long beside the cost of turning, and short beside the timeout."""
        turning = self._pacer.round_trip.least + self._options.turnaround
        longest = self._options.timeout / _TURNS_IN_A_TIMEOUT
        return min(longest, max(_SHORTEST_TURN, _TURN_TO_TURNING * turning))

    def arbitrate(self, due: Due, now: float) -> Due:
        has_data, wants_probe = due.data < math.inf, due.probe <= now
        if not self.keeps_line:
            if due.handshake <= now or not (has_data or wants_probe):
                return due._replace(parity=math.inf)
            self.keeps_line, self._bytes_left = True, self._pacer.rate * self.ack_hold
            if due.ack < math.inf:
                return Due(ack=now)
        if wants_probe or (has_data and self._bytes_left > 0):
            return Due(probe=due.probe, data=due.data)
        self.keeps_line = False
        return Due(ack=now)  # which hands the line over

    def on_write(self, size: int, now: float) -> None:
        self._bytes_left -= size
        self._wait_for_quiet(now)

    def on_bytes_heard(self, now: float) -> None:
        self._wait_for_quiet(now)

    def on_handed_over(self, now: float) -> None:
        self._next_turn_at = now + self._options.turnaround

    def _wait_for_quiet(self, now: float) -> None:
        waits = min(_MOST_QUIET_WAITS, 1 + self._probes.unanswered)
        quiet = min(waits * self._pacer.round_trip.probe_timeout, self._probes.longest_wait)
        wait = self._options.turnaround + quiet * self._rng.uniform(1, 2)
        self._next_turn_at = max(self._next_turn_at, now + wait)
