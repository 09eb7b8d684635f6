"""The state of a line in a few words, as it changes."""

import time
from collections import deque

from hamnet.link import Flow, Link

_SPAN = 5.0  # seconds over which the share of checks is taken, where frames come as often


class Gauge:
    def __init__(self, link: Link) -> None:
        self.link = link
        self._looks = deque([(time.monotonic(), link.outward, link.inward)])

    def read(self) -> str:
        """Of the direction that has lately carried more."""
        now, looks, link = time.monotonic(), self._looks, self.link
        flows = link.outward, link.inward
        if flows != looks[-1][1:]:
            looks.append((now, *flows))
        while len(looks) > 2 and looks[1][0] < now - _SPAN:
            looks.popleft()
        lately = map(_since, looks[0][1:], flows)
        flow = max(lately, key=lambda flow: flow.line_bytes)
        checks = max(0.0, 1 - flow.data_bytes / flow.line_bytes) if flow.line_bytes > 0 else 0.0
        return (
            f"BER {_rate(flow.ber)}, slips {_rate(flow.slips)}, checks {checks:.0%}, "
            f"{link.stats.retransmissions:,} resent, {link.stats.frames_failed:,} failed"
        )


def _since(before: Flow, now: Flow) -> Flow:
    return now._replace(
        data_bytes=now.data_bytes - before.data_bytes, line_bytes=now.line_bytes - before.line_bytes
    )


def _rate(value: float) -> str:
    """As users type it, such as 1e-3."""
    return f"{value:.0e}".replace("e-0", "e-") if value else "0"
