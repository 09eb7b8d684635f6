"""A simulated line whose timers run on the event loop's clock."""

import asyncio
from collections import Counter
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count

from hamnet_sim.channels import Channel
from hamnet_sim.network import Line, Wire, wires

UNPACED = 1e12  # At this many bytes a second, sending takes a negligible time.


class RealTimeClock:
    """Run actions on the event loop's clock.

    Actions that are due at the same time run in the order in which they were added. asyncio's
    timers do not guarantee that.
    """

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
        """Run the actions that are due, ahead of their timers. Return the cut-off time."""
        self._run_until(now := self.now)
        return now

    def _run_until(self, time: float) -> None:
        while self._actions and self._actions[0][0] <= time:
            heappop(self._actions)[2]()


def real_time_line(
    line: Line, channel: Channel, seed: int, *, copy: int = 0, counts: Counter[str] | None = None
) -> tuple[tuple[Wire, Wire], RealTimeClock]:
    """Return both directions of a line, as `wires` does, and the clock that they run on."""
    clock = RealTimeClock()
    both = wires(clock, line, channel, seed, copy=copy, counts=counts)
    for wire in both:
        wire.has_idle_time &= line.rate < UNPACED
    return both, clock
