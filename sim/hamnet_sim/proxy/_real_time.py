"""The timers of a simulated line, on the event loop's clock."""

import asyncio
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count


class RealTimeClock:
    """Actions that are due at the same time run in order, which asyncio's timers do not promise."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._actions: list[tuple[float, int, Callable[[], object]]] = []
        self._order = count()

    @property
    def now(self) -> float:
        return self._loop.time()

    @property
    def pending(self) -> int:
        return len(self._actions)

    def at(self, when: float, action: Callable[[], object]) -> None:
        heappush(self._actions, (when, next(self._order), action))
        self._loop.call_at(when, self._run_until, when)

    def run_due(self) -> float:
        """Run what is due, ahead of its timer. Return the time up to which all has run."""
        self._run_until(now := self.now)
        return now

    def _run_until(self, time: float) -> None:
        while self._actions and self._actions[0][0] <= time:
            heappop(self._actions)[2]()
