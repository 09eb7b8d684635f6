"""When to acknowledge, and what an acknowledgement reports."""

import math

from hamnet.framing import Reception, Stats, largest_payload
from hamnet.framing.brief import BriefReception
from hamnet.link.path import ErrorEstimate, Timeout
from hamnet.link.stream._reading import Reading
from hamnet.link.stream._receive_buffer import MASK_BITS, ReceiveBuffer
from hamnet.link.wire import ACK_FORMAT, DATA_FORMAT, KEPT_SIZE, WORST, Capabilities

_LONGEST_ACK = 64  # bytes, about; a longer frame that failed most likely held data
_BRIEF_ACK = 16  # the payload of one from a small end, at most
_DATA_PER_ACK = 3  # times its size, so that the way back is never the busier one
_DATA_PER_BUSY_ACK = 16  # or so many, where it takes the line from this end's own data
_DATA_PER_BULK_ACK, _BULK_FRAME = 36, 200  # or so many, of such frames, for which nobody waits
_HELD_BYTES = 1200  # what that comes to, with the frame that the acknowledgement rides in
_DELAY, _DELAY_IN_ROUND_TRIPS = 0.005, 0.25  # an acknowledgement is put off by their sum at most
# A peer that allows for it waits this long in place of the second, until it has sent so many bytes.
# Messages that come 25 times a second or more then share acknowledgements, which can ride on data.
ACK_DELAY, ACK_DELAY_BYTES = 0.04, 320
_DELAYS_IN_A_TIMEOUT = 5
_STRONGEST_EXPANSION = 4  # an acknowledgement should fit a frame under the strongest code
_LEAST_MASK_BYTES = 4
_MOST_UNDER_WAY = 120  # packets, of which a fifth may fail and be kept
_WORSE, _BETTER = 2, 4  # factors in the BER that are news; a worse line is the costlier surprise


class Acks:
    """An `urgent` acknowledgement may follow ones that were lost, so it takes a strong code."""

    def __init__(
        self,
        incoming: ReceiveBuffer,
        reading: Reading,
        error_estimate: ErrorEstimate,
        stats: Stats,
        frame_cap: int,
        timeout: Timeout,
        now: float,
    ) -> None:
        self.due = math.inf
        self.urgent = self.may_delay = self._peer_is_small = False
        self._piggyback_at = math.inf
        self._incoming, self._error_estimate, self._stats = incoming, error_estimate, stats
        self._reading, self._timeout = reading, timeout
        self.tries = 0  # urgent ones since data last arrived
        room = frame_cap // _STRONGEST_EXPANSION - ACK_FORMAT.size
        self._guarded_mask = min(MASK_BITS // 8, max(_LEAST_MASK_BYTES, room))
        bare_room = largest_payload(0, frame_cap) - ACK_FORMAT.size - DATA_FORMAT.size
        self._bare_mask = max(self._guarded_mask, min(_MOST_UNDER_WAY // 8, bare_room))
        longest_ack = ACK_FORMAT.size + self._bare_mask + 1  # with the count of kept blocks
        self._most_kept = max(0, largest_payload(0, frame_cap) - longest_ack) // KEPT_SIZE
        self.unacked_bytes = self._last_size = 0
        self.told, self._told_at = WORST, now  # the latest report
        self._failures_told = self._bytes_reviewed = 0

    def start(self, peer: Capabilities) -> None:
        """A small peer has room for few frames, so it hears of each at once, and reads no mask."""
        self.may_delay, self._peer_is_small = peer.live, peer.is_small

    @property
    def _mask_bytes(self) -> int:
        """In a small frame, a long mask leaves no room for a code."""
        return self._bare_mask if self.told.is_quiet and self.may_delay else self._guarded_mask

    @property
    def mask_reach(self) -> int:
        """The packets that one acknowledgement reports on, besides a probe."""
        return min(8 * self._mask_bytes, _MOST_UNDER_WAY) - 1

    @property
    def peer_may_hold(self) -> int:
        """The bytes that may be under way before a peer that sends bulk itself acknowledges."""
        is_bulk = self.may_delay and self._incoming.arrived > _HELD_BYTES
        return _HELD_BYTES if is_bulk else 0

    def hurry(self, urgent: bool = False) -> None:
        self.due = -math.inf
        self.urgent |= urgent

    def on_data(self, size: int, round_trip: float, busy_rate: float | None, now: float) -> None:
        """Small packets share an acknowledgement. `busy_rate` is this end's, if it has data too."""
        self.unacked_bytes += size
        if self.due == -math.inf:  # as for most of a batch of datagrams
            return
        delay = _DELAY + (ACK_DELAY if self.may_delay else _DELAY_IN_ROUND_TRIPS * round_trip)
        enough = max(_DATA_PER_ACK * self._last_size, ACK_DELAY_BYTES * self.may_delay)
        if busy_rate and self.may_delay:
            shares = _DATA_PER_BULK_ACK if size >= _BULK_FRAME else _DATA_PER_BUSY_ACK
            enough = max(enough, shares * self._last_size)
            delay = max(
                delay, min(self._timeout.seconds / _DELAYS_IN_A_TIMEOUT, enough / busy_rate)
            )
        if self.unacked_bytes >= enough or self._peer_is_small:
            self.hurry()
        else:
            self.due = min(self.due, now + delay)
            self._piggyback_at = min(self._piggyback_at, now + delay / 2)

    def may_piggyback(self, now: float) -> bool:
        """Whether an acknowledgement is soon due, and may go in a frame of data that starts now."""
        return min(self.due, self._piggyback_at) <= now and self.may_delay and not self.urgent

    def on_progress(self) -> None:
        """The peer has sent data, so it has heard enough."""
        self.tries = 0

    def on_failure(self, frame: Reception) -> None:
        if self._peer_is_small and isinstance(frame, BriefReception) and frame.length > _BRIEF_ACK:
            self._incoming.on_missed()
            self.hurry()
        elif frame.length > _LONGEST_ACK or self._kept():
            self.hurry()  # silence would pass for collisions

    def review_report(self, interval: float, now: float) -> None:
        """An end that only sends data must still tell the peer how its acks are faring."""
        if self._bytes_reviewed == self._stats.bytes_received or now < self._told_at + interval:
            return
        if self._peer_is_small:
            return  # it has only one code
        self._bytes_reviewed = self._stats.bytes_received
        new, old = self._error_estimate.report(), self.told
        if self._stats.frames_failed > self._failures_told or new.ber > _WORSE * old.ber:
            self.hurry(urgent=True)
        elif new.clean != old.clean or (not new.clean and new.ber < old.ber / _BETTER):
            self.hurry()

    def take_report(self, now: float) -> int:
        """The damage report, for a packet that is about to go."""
        self.told, self._told_at = self._error_estimate.report(), now
        self._failures_told = self._stats.frames_failed
        return self.told.pack()

    def packet(self, to: int, flags: int, now: float) -> bytes:
        ack = self._incoming.acknowledge(flags, self.take_report(now), self._mask_bytes)
        if self._peer_is_small:
            return ack._replace(mask=0).pack(to)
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
        self._piggyback_at, self.unacked_bytes, self._last_size = math.inf, 0, size
