"""The policy on a serial line that is taken for full duplex, and may not be."""

import math

from hamnet.link.access._air import Air
from hamnet.link.access._collisions import Collisions
from hamnet.link.access._overlap import Overlap
from hamnet.link.access._policy import Due, FullDuplex


class PresumedFullDuplex(FullDuplex):
    """At the start it listens a little, so that a half-duplex line can connect and show itself."""

    def __init__(self, air: Air, collisions: Collisions, overlap: Overlap) -> None:
        self._air, self._collisions, self._overlap = air, collisions, overlap

    def arbitrate(self, due: Due, now: float) -> Due:
        if self._overlap.is_running:
            return self._overlap.arbitrate(due)
        if due.handshake < math.inf:
            due = due._replace(handshake=self._air.clear_after(due.handshake))
        if now < self._collisions.verdict_at:
            due = due._replace(data=max(due.data, self._collisions.verdict_at))
        return due.not_before(self._air.answer_at) if now < self._air.answer_at else due
