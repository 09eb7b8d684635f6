"""The state of a line in a few words, as it changes."""

import time
from collections import deque
from typing import NamedTuple

from hamnet.apps._bottleneck import bottleneck
from hamnet.link import Airtime, Flow, Link

_SPAN = 5.0  # A reading covers at least so many seconds, and at least one frame.


class _Look(NamedTuple):
    at: float
    outward: Flow
    inward: Flow
    airtime: Airtime


class Gauge:
    def __init__(self, link: Link) -> None:
        self.link = link
        self._first = self._look()
        self._looks = deque([self._first])

    def read(self) -> list[str]:
        """Return the state of the direction that has lately carried more, and what limits it."""
        now, looks, stats = self._look(), self._looks, self.link.stats
        if (now.outward, now.inward) != (looks[-1].outward, looks[-1].inward):
            looks.append(now)
        while len(looks) > 2 and looks[1].at < now.at - _SPAN:
            looks.popleft()
        lately = _since(looks[0].outward, now.outward), _since(looks[0].inward, now.inward)
        flow = max(lately, key=lambda flow: flow.line_bytes)
        checks = max(0.0, 1 - flow.data_bytes / flow.line_bytes) if flow.line_bytes > 0 else 0.0
        failed = stats.frames_failed - stats.frames_repaired
        state = (
            f"BER {_rate(flow.ber)}, slips {_rate(flow.slips)}, checks {checks:.0%}, "
            f"{stats.retransmissions:,} resent, {failed:,} failed"
        )
        return list(filter(None, [state, self._bottleneck_since(looks[0])]))

    def summary(self) -> str:
        """Return what has limited the link since the gauge was made, if that is known."""
        return self._bottleneck_since(self._first)

    def _look(self) -> _Look:
        link = self.link
        return _Look(time.monotonic(), link.outward, link.inward, link.airtime.copy())

    def _bottleneck_since(self, look: _Look) -> str:
        link = self.link
        return bottleneck(link, link.airtime.since(look.airtime), _since(look.inward, link.inward))


def _since(before: Flow, now: Flow) -> Flow:
    return now._replace(
        data_bytes=now.data_bytes - before.data_bytes,
        line_bytes=now.line_bytes - before.line_bytes,
        frames=now.frames - before.frames,
    )


def _rate(value: float) -> str:
    """Write it as users type it, such as 1e-3."""
    return f"{value:.0e}".replace("e-0", "e-") if value else "0"
