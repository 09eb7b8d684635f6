"""This module decides when to probe the peer, following the probe timeout of RFC 9002.

A probe is a numbered packet that asks for an ACK. That ACK shows what became of the packets before
it, so a path that is merely slow causes no flood of retransmissions. A probe has no data, unless
so little is unacknowledged that the first probe may as well repeat it.
"""

import math

from hamnet.link._trace import Decision, Trace
from hamnet.link.path import PathModel
from hamnet.link.timers._timeout import Timeout
from hamnet.link.wire import Sent

_ALLOWED_VARIATIONS = 4  # The RFC lets an ACK be late by this many times the RTT's variation.
# An ACK may always be late by this share of the RTT. A steady line has no variation, yet its frames
# differ in size.
_MIN_ALLOWANCE_RTTS = 0.5
_ACK_SLACK = 0.03  # These seconds allow for the peer's timers and for a delayed ACK.
# The backoff is gentler than the RFC's 2, because silence here is more often noise than congestion.
_BACKOFF = 1.5
# The backoff stops here, because a path that loses in bursts needs many tries, and because the end
# of an outage should be noticed soon.
_MAX_BACKOFFS = 6
# An idle link probes after this many of the longest waits, which leaves six tries before the
# timeout.
_KEEPALIVE_WAITS = 2
# A restarted peer sends at most one RESET in this many seconds, so a challenge waits no longer.
_CHALLENGE_WAIT = 0.25
# A probe may take this share of the bytes that have drawn no answer, and so may have a strong code.
_PROBE_SHARE = 1 / 4
_MUCH_UNANSWERED = 1000  # This many bytes pay for a probe under the strongest code.
_REMEMBERED_PROBES = 200
_MAX_LOST_IN_A_ROW = 3  # A longer run of lost probes is taken for an outage, and counts no more.


class Probes:
    """This class decides when the next probe is due.

    `unanswered` is the number of probes since an ACK last had news.
    """

    def __init__(self, path: PathModel, timeout: Timeout, trace: Trace) -> None:
        self._path, self._timeout, self._trace = path, timeout, trace
        self.unanswered = self._total = 0
        self._sent_at = self._acked_at = self._answered_at = -math.inf
        self._challenged = False
        # This many bytes of data have been sent since the last ACK. The first frame of them, or the
        # first since the last probe, should have left the line at this time.
        self._unanswered_bytes, self._unanswered_since = 0, math.inf
        self._lost = self._all = 0.0

    @property
    def budget(self) -> int:
        """The next probe is worth a frame of up to this many bytes."""
        return int(_PROBE_SHARE * self._unanswered_bytes)

    def ack_wait(self, hold: float = 0.0) -> float:
        """Return how long an ACK may take, if the peer may delay it by `hold` seconds.

        This is the probe timeout. The hold is added to the shortest RTT, because the samples may
        already include it.
        """
        trip = self._path.round_trip
        allowance = max(_ALLOWED_VARIATIONS * trip.variation, _MIN_ALLOWANCE_RTTS * trip.smoothed)
        return max(trip.smoothed + allowance, trip.shortest_or_guess + hold) + _ACK_SLACK

    def due(
        self, last: Sent | None, ack_wait: float, heard_at: float, sent_by: float, *, is_shut: bool
    ) -> float:
        """Return when to send the next probe. `last` is the latest unanswered packet.

        `sent_by` is when all that was written should have left, at the pacer's rate. The peer's
        window `is_shut` if data waits for it.
        """
        longest = self._timeout.longest_probe_wait
        wait = min(ack_wait * _BACKOFF ** min(self.unanswered, _MAX_BACKOFFS), longest)
        if self._challenged:
            return self._sent_at + min(wait, _CHALLENGE_WAIT)
        if last:
            return max(last.at, sent_by, self._answered_at) + wait
        if is_shut:  # The ACK that reopens a window may be lost.
            return max(self._acked_at, self._sent_at) + longest
        return heard_at + _KEEPALIVE_WAITS * longest * self._timeout.patience

    def due_amid_data(self, ack_wait: float, read_at: float) -> float:
        """Return when to probe between frames of data. Bytes last came off the line at `read_at`.

        After a jump in noise, all that is sent is lost, and so are the ACKs that would say so. So a
        sender that meets silence does not wait for its window to fill before it asks.
        """
        if self._unanswered_bytes < _MUCH_UNANSWERED:
            return math.inf
        return max(self._unanswered_since, read_at) + ack_wait

    def on_data_sent(self, size: int, gone_at: float) -> None:
        self._unanswered_bytes += size
        self._unanswered_since = min(self._unanswered_since, gone_at)

    def forget_silence(self) -> None:
        self.unanswered = 0

    def challenge(self) -> None:
        """Probe soon, to learn the peer's state. This has nothing to do with a CHALLENGE packet."""
        self._challenged = True

    def on_sent(self, now: float) -> None:
        self._challenged, self._sent_at = False, now
        self.unanswered, self._unanswered_since = self.unanswered + 1, math.inf
        self._total += 1
        if self._trace.is_on:
            cause = f"no ACK has come in time, and this is try {self.unanswered}"
            self._trace.record(Decision.PROBES, self._total, cause)

    def on_ack(self, now: float, *, has_news: bool) -> None:
        self._acked_at, self._unanswered_bytes, self._unanswered_since = now, 0, math.inf
        if has_news:
            if tries := min(self.unanswered, 1 + _MAX_LOST_IN_A_ROW):
                keep = 1 - tries / _REMEMBERED_PROBES
                self._lost, self._all = keep * self._lost + tries - 1, keep * self._all + tries
                self._timeout.on_probe_loss(self._lost / (self._all + _MAX_LOST_IN_A_ROW))
            self._answered_at, self.unanswered = now, 0
