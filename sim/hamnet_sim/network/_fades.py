"""Fades: periods in which a line loses everything."""

import math
from collections import deque
from random import Random


class Fades:
    """Gaps and fades alternate, and the lengths of both are exponential. A gap comes first.

    The times of the fades depend only on the seed. So the two directions of a line fade at once
    if each has a copy with the same seed.
    """

    def __init__(self, mean_gap: float, mean_length: float, seed: str) -> None:
        self._mean_gap, self._mean_length, self._random = mean_gap, mean_length, Random(seed)
        self._ahead: deque[tuple[float, float]] = deque()
        self._drawn_until = 0.0 if mean_length else math.inf

    def during(self, start: float, end: float) -> list[tuple[float, float]]:
        """Return when each fade that touches this period begins and ends.

        Fades that ended before `start` are forgotten, so ask about periods in order.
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
        """Return the bytes that no fade touches, of a stream that is sent from `start`."""
        pieces, taken = [], 0
        for begins, ends in self.during(start, start + len(data) / rate):
            pieces.append(data[taken : max(0, math.floor((begins - start) * rate))])
            taken = math.ceil(min(len(data), (ends - start) * rate))
        return b"".join([*pieces, data[taken:]]) if pieces else data
