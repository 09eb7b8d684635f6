"""This module logs what was written and when, and replays that log through a queue."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

# An end that sends only ACKs gets no samples, so its log must be bounded. A long turn has a quarter
# as many writes.
_MAX_WRITES = 4096


class Write(NamedTuple):
    """The bytes from position `start` up to `end` were written `at` one time."""

    start: int
    end: int
    at: float

    @property
    def size(self) -> int:
        return self.end - self.start


class Replay(NamedTuple):
    """A queue is empty again at `free_at`, and it held at most `peak` bytes."""

    free_at: float
    peak: float


def replay(writes: Iterable[Write], free_at: float, rate: float) -> Replay:
    """Feed the writes to a queue that drains at `rate`, and that is busy until `free_at`."""
    longest = 0.0
    for start, end, at in writes:
        free_at = max(free_at, at) + (end - start) / rate
        longest = max(longest, free_at - at)
    return Replay(free_at, longest * rate)


class WriteLog:
    """This log keeps, in `unsampled`, the writes that no sample has covered yet."""

    def __init__(self) -> None:
        self.unsampled: deque[Write] = deque(maxlen=_MAX_WRITES)
        self._position = 0

    def add(self, size: int, now: float) -> None:
        start, self._position = self._position, self._position + size
        if self.unsampled and self.unsampled[-1].at == now:
            start = self.unsampled.pop().start
        self.unsampled.append(Write(start, self._position, now))

    def take_until(self, position: int) -> list[Write]:
        """Remove and return the writes up to this position. The last one may be cut there."""
        taken = []
        while self.unsampled and self.unsampled[0].start < position:
            write = self.unsampled.popleft()
            if write.end > position:
                self.unsampled.appendleft(Write(position, write.end, write.at))
                write = Write(write.start, position, write.at)
            taken.append(write)
        return taken
