"""Whose turn it is on a half-duplex line.

A turn ends with a packet that says so, and the other end may start one turnaround later. Without
that word, an end starts only after the line has been quiet for a random while, longer each time
it gets no answer, so two ends that collided drift apart.
"""

import math
from random import Random


class Turns:
    def __init__(self, turnaround: float, rng: Random) -> None:
        self._turnaround, self._rng = turnaround, rng
        self.free_at = -math.inf
        self.budget: float | None = None  # the line bytes left in this end's turn

    def length(self, rtt: float, timeout: float) -> float:
        """Seconds a turn may last: long beside the cost of turning, short beside the timeout."""
        return min(timeout / 10, max(1.0, 12 * (rtt + self._turnaround)))

    def heard(self, quiet: float, now: float) -> None:
        """Someone is sending."""
        self.free_at = max(self.free_at, now + self._turnaround + quiet * self._rng.uniform(1, 2))

    def handed_over(self, now: float) -> None:
        self.free_at = now + self._turnaround

    def end(self, quiet: float, now: float) -> None:
        self.budget = None
        self.heard(quiet, now)
