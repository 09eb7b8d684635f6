"""This module decides when to send an acknowledgement (ACK), and what it reports.

An ACK for every small packet would take much of the line, but a late ACK holds up the sender. So an
ACK is delayed until enough data has arrived or a short time has passed. While it waits, it may be
piggybacked on data. News such as a failed frame is sent at once.
"""

import math

from hamnet.framing import Reception, Stats, largest_payload
from hamnet.framing.brief import BriefReception
from hamnet.framing.rateless import Kept
from hamnet.link.path import ErrorEstimate
from hamnet.link.stream._reading import Reading
from hamnet.link.stream._receive_buffer import MASK_BITS, ReceiveBuffer
from hamnet.link.timers import Timeout
from hamnet.link.wire import (
    ACK_FORMAT,
    KEPT_SIZE,
    MAX_BUNDLED_ACK,
    WORST,
    Capabilities,
)

# An ACK is at most about this long, so a longer frame that failed most likely held data.
_LONGEST_ACK_BYTES = 64
# A brief ACK from a microcontroller has at most this many bytes of payload.
_MAX_SMALL_ACK_PAYLOAD = 16

# An ACK waits for data of this many times its size, so that the return path is never the busier
# one.
_DATA_PER_ACK = 3
# An ACK waits for this larger ratio where it takes the line from this end's own data.
_DATA_PER_BUSY_ACK = 16
# Such an ACK waits for still more bulk data, because nobody is waiting for each of its frames.
_DATA_PER_BULK_ACK = 36
_BULK_FRAME_BYTES = 200  # A frame of at least this size counts as bulk data.
# The bulk ratio comes to this many bytes, with the frame on which the ACK is piggybacked.
_BULK_BYTES_PER_ACK = 1200

# An ACK is usually delayed by at most this many seconds, plus this share of the RTT.
_BASE_DELAY = 0.005
_DELAY_IN_RTTS = 0.25
# If the peer allows for delayed ACKs, this many seconds replace the share of the RTT. Messages that
# come 25 times a second or more then share ACKs, which can be piggybacked on data.
_ACK_DELAY = 0.04
_ACK_DELAY_BYTES = 320  # It takes at least this many bytes from such a peer to cut the delay short.

# An ACK should fit in a frame under the strongest code, which makes it this many times longer.
_STRONGEST_EXPANSION = 4
_MIN_MASK_BYTES = 4
# At most this many packets count as within an ACK's reach. A fifth of them may fail and be kept.
_MAX_REACH_PACKETS = 120

# A BER that has risen or fallen by more than these factors is reported without waiting for data. A
# rise is reported sooner, because it costs the sender more to miss one.
_BER_RISE = 2
_BER_FALL = 4
# Under the same code, an ACK is at most this many times as long as a probe.
_ANSWER_OVER_PROBE = 2


class Acks:
    """This class decides when the next ACK is `due`, and builds it.

    An `urgent` ACK may follow ones that were lost, so it is sent under a strong code. `may_delay`
    says that the peer allows for delayed ACKs.
    """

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
        self.urgent = self.may_delay = self._peer_is_small = self._peer_fills_runs = False
        self._piggyback_at = math.inf
        self._incoming, self._error_estimate, self._stats = incoming, error_estimate, stats
        self._reading, self._timeout = reading, timeout
        self.tries = 0  # This many urgent ACKs have been sent since data last arrived.
        room = frame_cap // _STRONGEST_EXPANSION - ACK_FORMAT.size
        # In a small frame, a long mask would leave no room for FEC.
        self._mask_bytes = min(MASK_BITS // 8, max(_MIN_MASK_BYTES, room))
        # The extra byte holds the count of kept blocks.
        longest_ack = ACK_FORMAT.size + self._mask_bytes + 1
        room = min(largest_payload(0, frame_cap), MAX_BUNDLED_ACK) - longest_ack
        self._max_kept = max(0, room) // KEPT_SIZE
        self.unacked_bytes = self._last_size = 0
        self.budget = 0  # An urgent ACK is worth a frame of up to this many bytes.
        self._last_report = WORST  # This is the latest error report that was sent.
        self._reported_at = now
        self._failures_reported = self._frames_reviewed = 0

    def start(self, peer: Capabilities) -> None:
        """Adapt to the peer's capabilities.

        A microcontroller has room for few frames, so each of its frames is acknowledged at once. It
        reads no mask.
        """
        self.may_delay, self._peer_is_small = peer.live, peer.is_small
        self._peer_fills_runs = peer.fills_runs

    @property
    def mask_reach(self) -> int:
        """The number of packets that one ACK reports on, besides a probe."""
        return min(8 * self._mask_bytes, _MAX_REACH_PACKETS) - 1

    @property
    def peer_may_hold(self) -> int:
        """The bytes that may be in flight before a peer with bulk data of its own sends an ACK."""
        is_bulk = self.may_delay and self._incoming.arrived > _BULK_BYTES_PER_ACK
        return _BULK_BYTES_PER_ACK if is_bulk else 0

    def peer_delay(self, in_flight: int) -> float:
        """Return how many seconds the peer may delay its ACK for `in_flight` bytes."""
        return _ACK_DELAY if self.may_delay and in_flight < _ACK_DELAY_BYTES else 0.0

    def hurry(self, urgent: bool = False, probe_size: int = 0) -> None:
        """Make an ACK due at once. If it answers a probe, it may be about as strong as that."""
        self.due, self.budget = -math.inf, max(self.budget, _ANSWER_OVER_PROBE * probe_size)
        self.urgent |= urgent

    def on_data(self, size: int, round_trip: float, busy_rate: float | None, now: float) -> None:
        """Schedule the ACK for a frame of this size. Small packets share one ACK.

        `busy_rate` is this end's sending rate, if it has data of its own to send.
        """
        self.unacked_bytes += size
        if self.due == -math.inf:  # An ACK is already due, as for most datagrams of a batch.
            return
        delay = _BASE_DELAY + (_ACK_DELAY if self.may_delay else _DELAY_IN_RTTS * round_trip)
        enough = max(_DATA_PER_ACK * self._last_size, _ACK_DELAY_BYTES * self.may_delay)
        if busy_rate and self.may_delay:
            shares = _DATA_PER_BULK_ACK if size >= _BULK_FRAME_BYTES else _DATA_PER_BUSY_ACK
            enough = max(enough, shares * self._last_size)
            delay = max(delay, min(self._timeout.longest_ack_delay, enough / busy_rate))
        if self.unacked_bytes >= enough or self._peer_is_small:
            self.hurry()
        else:
            self.due = min(self.due, now + delay)
            self._piggyback_at = min(self._piggyback_at, now + delay / 2)

    def may_piggyback(self, now: float) -> bool:
        """Return whether an ACK is soon due, and may go in a frame of data that starts now."""
        return min(self.due, self._piggyback_at) <= now and self.may_delay and not self.urgent

    def on_progress(self) -> None:
        """Restart the count of urgent ACKs. Data from the peer shows that an ACK got through."""
        self.tries = 0

    def on_failure(self, frame: Reception) -> None:
        if (
            self._peer_is_small
            and isinstance(frame, BriefReception)
            and frame.length > _MAX_SMALL_ACK_PAYLOAD
        ):
            self._incoming.on_missed()
            self.hurry()
        elif frame.length > _LONGEST_ACK_BYTES or self._kept():
            self.hurry()  # The peer would mistake silence for collisions.

    def review_report(self, interval: float, now: float) -> None:
        """Make an ACK due if the error report has news, at most once in each `interval`.

        An end that only sends data must still tell the peer how the peer's ACKs are damaged.
        """
        frames = self._stats.frames_delivered + self._stats.frames_failed + self._stats.frames_cut
        if frames == self._frames_reviewed or now < self._reported_at + interval:
            return
        if self._peer_is_small:
            return  # A microcontroller has only one code, so a report would change nothing.
        self._frames_reviewed = frames
        new, old = self._error_estimate.report(), self._last_report
        if self._stats.frames_failed > self._failures_reported or new.ber > _BER_RISE * old.ber:
            self.hurry(urgent=True)
        elif new.clean != old.clean or (not new.clean and new.ber < old.ber / _BER_FALL):
            self.hurry()

    def take_report(self, now: float) -> int:
        """Return the packed error report for a packet that is about to go, and note it as sent."""
        self._last_report, self._reported_at = self._error_estimate.report(), now
        self._failures_reported = self._stats.frames_failed
        return self._last_report.pack()

    def packet(self, to: int, flags: int, now: float) -> bytes:
        ack = self._incoming.acknowledge(flags, self.take_report(now), self._mask_bytes)
        if self._peer_is_small:
            return ack._replace(mask=0).pack(to)
        self._reading.judge_load(now)
        if (kept := self._kept()) or self._reading.behind:
            ack = ack._replace(kept=kept, behind=self._reading.behind)
        return ack.pack(to)

    def _kept(self) -> tuple[tuple[int, Kept], ...]:
        """Return the failed blocks for which this end asks for incremental redundancy."""
        kept = self._reading.reader.kept
        needed = [entry for entry in kept.items() if self._incoming.may_need(entry[0])]
        del needed[self._max_kept :]  # The peer retransmits the data of any others.
        # A block's count of erased bytes takes a second entry, while there is room for one.
        room = (self._max_kept - len(needed)) * self._peer_fills_runs
        for index, (number, block) in enumerate(needed):
            if block.erased and room:
                room -= 1
            else:
                needed[index] = number, Kept(block.tried)
        return tuple(needed)

    def on_sent(self, size: int) -> None:
        self.tries += self.urgent
        self.due, self.urgent, self.budget = math.inf, False, 0
        self._piggyback_at, self.unacked_bytes, self._last_size = math.inf, 0, size
