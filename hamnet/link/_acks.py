"""When to acknowledge, and what an acknowledgement reports."""

import math

from hamnet.framing import CUT_SHORT, Reception, Stats, largest_payload
from hamnet.link._incoming import MASK_BITS, Incoming
from hamnet.link._packets import ACK_FORMAT, KEPT_SIZE
from hamnet.link._reading import Reading
from hamnet.link.adapt import WORST, Damage

_LONGEST_ACK = 64  # bytes, about; a longer frame that failed most likely held data
_DATA_PER_ACK = 3  # times its size, so that the way back is never the busier one
_DELAY, _DELAY_IN_ROUND_TRIPS = 0.005, 0.25  # an acknowledgement is put off by their sum at most
_STRONGEST_EXPANSION = 4  # an acknowledgement should fit a frame under the strongest code
_LEAST_MASK_BYTES = 4
_WORSE, _BETTER = 2, 4  # factors in the BER that are news; a worse line is the costlier surprise


class Acks:
    """An `urgent` acknowledgement may follow ones that were lost, so it takes a strong code."""

    def __init__(
        self,
        incoming: Incoming,
        reading: Reading,
        damage: Damage,
        stats: Stats,
        frame_cap: int,
        now: float,
    ) -> None:
        self.due = math.inf
        self.urgent = False
        self._incoming, self._damage, self._stats = incoming, damage, stats
        self._reading = reading
        self.tries = 0  # urgent ones since data last arrived
        room = frame_cap // _STRONGEST_EXPANSION - ACK_FORMAT.size
        self._mask_bytes = min(MASK_BITS // 8, max(_LEAST_MASK_BYTES, room))
        longest_ack = ACK_FORMAT.size + self._mask_bytes + 1  # with the count of kept blocks
        self._most_kept = max(0, largest_payload(0, frame_cap) - longest_ack) // KEPT_SIZE
        self._unacked_bytes = self._last_size = 0
        self._told, self._told_at = WORST, now
        self._failures_told = self._bytes_reviewed = 0

    def hurry(self, urgent: bool = False) -> None:
        self.due = -math.inf
        self.urgent |= urgent

    def on_data(self, size: int, round_trip: float, now: float) -> None:
        """Small packets share an acknowledgement."""
        self._unacked_bytes += size
        if self._unacked_bytes >= _DATA_PER_ACK * self._last_size:
            self.hurry()
        else:
            self.due = min(self.due, now + _DELAY + _DELAY_IN_ROUND_TRIPS * round_trip)

    def on_progress(self) -> None:
        """The peer has sent data, so it has heard enough."""
        self.tries = 0

    def on_failure(self, frame: Reception) -> None:
        if frame.outcome != CUT_SHORT and (frame.length > _LONGEST_ACK or self._kept()):
            self.hurry()  # tells the sender that this is noise, and not a full queue

    def review_report(self, interval: float, now: float) -> None:
        """An end that only sends data must still tell the peer how its acks are faring."""
        if self._bytes_reviewed == self._stats.bytes_received or now < self._told_at + interval:
            return
        self._bytes_reviewed = self._stats.bytes_received
        new, old = self._damage.report(), self._told
        if self._stats.frames_failed > self._failures_told or new.ber > _WORSE * old.ber:
            self.hurry(urgent=True)
        elif new.clean != old.clean or (not new.clean and new.ber < old.ber / _BETTER):
            self.hurry()

    def take_report(self, now: float) -> int:
        """The damage report, for a packet that is about to go."""
        self._told, self._told_at = self._damage.report(), now
        self._failures_told = self._stats.frames_failed
        return self._told.pack()

    def packet(self, to: int, flags: int, now: float) -> bytes:
        ack = self._incoming.acknowledge(flags, self.take_report(now), self._mask_bytes)
        self._reading.judge_load(now)
        if (kept := self._kept()) or self._reading.behind:
            ack = ack._replace(kept=kept, behind=self._reading.behind)
        return ack.pack(to)

    def _kept(self) -> tuple[tuple[int, int], ...]:
        kept = self._reading.reader.kept
        needed = [entry for entry in kept.items() if self._incoming.may_need(entry[0])]
        return tuple(needed[: self._most_kept])  # the peer sends the rest afresh

    def on_sent(self, size: int) -> None:
        self.tries += self.urgent
        self.due, self.urgent = math.inf, False
        self._unacked_bytes, self._last_size = 0, size
