"""Whose turn it is on a half-duplex line.

A turn ends with a packet that says so, and the other end may start one turnaround later. Without
that word, an end starts only after the line has been quiet for a random while, longer each time
it gets no answer, so two ends that collided drift apart.
"""

import math
from random import Random

from hamnet.link._options import Options


class Turns:
    def __init__(self, options: Options, rng: Random) -> None:
        self._options, self._rng = options, rng
        self.free_at = -math.inf
        self.budget: float | None = None  # the line bytes left in this end's turn

    def length(self, rtt: float) -> float:
        """Seconds a turn may last: long beside the cost of turning, short beside the timeout."""
        return min(self._options.timeout / 10, max(1.0, 12 * (rtt + self._options.turnaround)))

    def busy(self, quiet: float, now: float) -> None:
        """Someone is sending."""
        wait = self._options.turnaround + quiet * self._rng.uniform(1, 2)
        self.free_at = max(self.free_at, now + wait)

    def handed_over(self, now: float) -> None:
        self.free_at = now + self._options.turnaround
