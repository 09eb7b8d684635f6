"""When to acknowledge."""

import math

from hamnet.framing import CUT_SHORT, Reception, Stats
from hamnet.link.adapt import WORST, Damage

_LONGEST_ACK = 64  # about; a longer frame that failed most likely held data


class Acks:
    """An `urgent` acknowledgement may follow ones that were lost, so it takes a strong code."""

    def __init__(self, damage: Damage, stats: Stats, now: float) -> None:
        self.due = math.inf
        self.urgent = False
        self._damage, self._stats = damage, stats
        self._unacked = self._last_size = 0
        self._told, self._told_at = WORST, now
        self._failures_told = self._looked_at = 0

    def hurry(self, urgent: bool = False) -> None:
        self.due = -math.inf
        self.urgent |= urgent

    def on_data(self, size: int, latest: float) -> None:
        """Small packets share an acknowledgement, so that the way back is not the busier one."""
        self._unacked += size
        self.due = -math.inf if self._unacked >= 3 * self._last_size else min(self.due, latest)

    def on_failure(self, frame: Reception) -> None:
        if frame.outcome != CUT_SHORT and frame.length > _LONGEST_ACK:
            self.hurry()  # tells the sender that this is noise, and not a full queue

    def review_report(self, interval: float, now: float) -> None:
        """An end that only sends data must still tell the peer how its acks are faring."""
        if self._looked_at == self._stats.bytes_received or now < self._told_at + interval:
            return
        self._looked_at = self._stats.bytes_received
        new, old = self._damage.report(), self._told
        if self._stats.frames_failed > self._failures_told or new.ber > 2 * old.ber:
            self.hurry(urgent=True)
        elif new.clean != old.clean or (not new.clean and new.ber < old.ber / 4):
            self.hurry()

    def report(self, now: float) -> int:
        """The damage report, for a packet that is about to go."""
        self._told, self._told_at = self._damage.report(), now
        self._failures_told = self._stats.frames_failed
        return self._told.pack()

    def sent(self, size: int) -> None:
        self.due, self.urgent = math.inf, False
        self._unacked, self._last_size = 0, size
