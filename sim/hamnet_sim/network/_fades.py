"""Fades are periods in which a line loses all its data."""

import math
from collections import deque
from random import Random


class Fades:
    """Generate alternating gaps and fades, with exponentially distributed lengths.

    A gap comes first. The times of the fades depend only on the seed, so two directions of a line
    fade together if their `Fades` have the same seed.
    """

    def __init__(self, mean_gap: float, mean_length: float, seed: str) -> None:
        self._mean_gap, self._mean_length, self._random = mean_gap, mean_length, Random(seed)
        self._ahead: deque[tuple[float, float]] = deque()
        self._drawn_until = 0.0 if mean_length else math.inf

    def during(self, start: float, end: float) -> list[tuple[float, float]]:
        """Return the start and end time of each fade that overlaps this period.

        Fades that ended before `start` are forgotten, so calls must come in time order.
        """
        while self._ahead and self._ahead[0][1] <= start:
            self._ahead.popleft()
        while self._drawn_until < end:
            begins = self._drawn_until + self._mean_gap * self._random.expovariate(1)
            self._drawn_until = begins + self._mean_length * self._random.expovariate(1)
            if self._drawn_until > start:
                self._ahead.append((begins, self._drawn_until))
        return [fade for fade in self._ahead if fade[0] < end]

    def surviving(self, data: bytes, start: float, rate: float) -> bytes:
        """Return the bytes of `data` that no fade overlaps, if it is sent from time `start`."""
        pieces, taken = [], 0
        for begins, ends in self.during(start, start + len(data) / rate):
            pieces.append(data[taken : max(0, math.floor((begins - start) * rate))])
            taken = math.ceil(min(len(data), (ends - start) * rate))
        return b"".join([*pieces, data[taken:]]) if pieces else data
