"""This module writes the live status lines of a link: its error rates and its bottleneck."""

import time
from collections import deque
from typing import NamedTuple

from hamnet.apps._bottleneck import bottleneck
from hamnet.link import Airtime, Flow, Link

_SPAN = 5.0  # A reading covers at least this many seconds, and at least one frame.


class _Snapshot(NamedTuple):
    at: float
    outward: Flow
    inward: Flow
    airtime: Airtime


class Gauge:
    def __init__(self, link: Link) -> None:
        self.link = link
        self._first = self._snapshot()
        self._snapshots = deque([self._first])

    def read(self) -> list[str]:
        """Return status lines for the direction that has recently carried more traffic."""
        now, snapshots, stats = self._snapshot(), self._snapshots, self.link.stats
        if (now.outward, now.inward) != (snapshots[-1].outward, snapshots[-1].inward):
            snapshots.append(now)
        while len(snapshots) > 2 and snapshots[1].at < now.at - _SPAN:
            snapshots.popleft()
        recent = _since(snapshots[0].outward, now.outward), _since(snapshots[0].inward, now.inward)
        flow = max(recent, key=lambda flow: flow.line_bytes)
        overhead = max(0.0, 1 - flow.data_bytes / flow.line_bytes) if flow.line_bytes > 0 else 0.0
        failed = stats.frames_failed - stats.frames_repaired
        state = (
            f"BER {_format_rate(flow.ber)}, slips {_format_rate(flow.slips)}, "
            f"overhead {overhead:.0%}, {stats.retransmissions:,} retransmitted, {failed:,} failed"
        )
        return list(filter(None, [state, self._bottleneck_since(snapshots[0])]))

    def summary(self) -> str:
        """Return what has limited the link since the gauge was made, if that is known."""
        return self._bottleneck_since(self._first)

    def _snapshot(self) -> _Snapshot:
        link = self.link
        return _Snapshot(time.monotonic(), link.outward, link.inward, link.airtime.copy())

    def _bottleneck_since(self, snapshot: _Snapshot) -> str:
        link = self.link
        return bottleneck(
            link, link.airtime.since(snapshot.airtime), _since(snapshot.inward, link.inward)
        )


def _since(before: Flow, now: Flow) -> Flow:
    return now._replace(
        data_bytes=now.data_bytes - before.data_bytes,
        line_bytes=now.line_bytes - before.line_bytes,
        frames=now.frames - before.frames,
    )


def _format_rate(value: float) -> str:
    """Format an error rate as users type it, such as 1e-3."""
    return f"{value:.0e}".replace("e-0", "e-") if value else "0"
