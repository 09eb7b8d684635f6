"""When to probe the peer, after the probe timeout of RFC 9002.

A probe is a numbered packet with no data. Its acknowledgement shows what became of the packets
before it, so a path that is merely slow never causes a retransmission.
"""

import math

from hamnet.link.path import Timeout
from hamnet.link.stream._send_buffer import SendBuffer

# The backoff is gentler than the RFC's 2, because silence here is more often noise than congestion.
_BACKOFF = 1.5
# The backoff stops here, because a path that loses in bursts needs many tries, and because the end
# of an outage should be noticed soon.
_MOST_BACKOFFS = 6
# At least so many probes fit in a timeout, so that a link outlives several lost ones.
_PROBES_IN_A_TIMEOUT = 8
# An idle link probes after so many of the longest waits, which leaves six tries before the timeout.
_KEEPALIVE_WAITS = 2
# The line is busy if bytes arrive at over this share of its rate. That is more than the junk bytes
# that noise makes on an idle wire.
_BUSY_SHARE = 0.5
# A restarted peer sends at most one RESET in so many seconds, so a challenge waits no longer.
_CHALLENGE_WAIT = 0.25
# A probe may take this share of the bytes that have drawn no answer, and so may have a strong code.
_PROBE_SHARE = 1 / 4
_MUCH_UNANSWERED = 1000  # So many bytes pay for a probe under the strongest code.
_REMEMBERED_PROBES = 200
_MOST_LOST_IN_A_ROW = 3  # A longer run of lost probes is taken for an outage, and counts no more.


class Probes:
    """Decides when the next probe is due.

    `unanswered` is the number of probes since an ACK last had news.
    """

    def __init__(self, timeout: Timeout) -> None:
        self._timeout = timeout
        self.unanswered = self._heard = 0
        self._sent_at = self._acked_at = self._answered_at = -math.inf
        self._challenged = False
        # So many bytes of data have been sent since the last ACK. The first frame of them, or the
        # first since the last probe, should have left the line at this time.
        self._unanswered_bytes, self._unanswered_since = 0, math.inf
        self._lost = self._all = 0.0

    @property
    def budget(self) -> int:
        """The next probe is worth a frame of up to so many bytes."""
        return int(_PROBE_SHARE * self._unanswered_bytes)

    @property
    def longest_wait(self) -> float:
        return self._timeout.seconds / _PROBES_IN_A_TIMEOUT

    def due(
        self, outgoing: SendBuffer, probe_timeout: float, heard_at: float, sent_by: float
    ) -> float:
        """Return when to send the next probe.

        `sent_by` is when all that was written should have left, at the pacer's rate.
        """
        wait = min(
            probe_timeout * _BACKOFF ** min(self.unanswered, _MOST_BACKOFFS), self.longest_wait
        )
        if self._challenged:
            return self._sent_at + min(wait, _CHALLENGE_WAIT)
        if last := outgoing.last_sent:
            return max(last.at, sent_by, self._answered_at) + wait
        if outgoing.unsent and not outgoing.available:  # The ACK that reopens a window may be lost.
            return max(self._acked_at, self._sent_at) + self.longest_wait
        return heard_at + _KEEPALIVE_WAITS * self.longest_wait * self._timeout.patience

    def due_amid_data(self, probe_timeout: float, read_at: float) -> float:
        """Return when to probe between frames of data. Bytes last came off the line at `read_at`.

        After a jump in noise, all that is sent is lost, and so are the ACKs that would say so. So a
        sender that meets silence does not wait for its window to fill before it asks.
        """
        if self._unanswered_bytes < _MUCH_UNANSWERED:
            return math.inf
        return max(self._unanswered_since, read_at) + probe_timeout

    def on_data_sent(self, size: int, gone_at: float) -> None:
        self._unanswered_bytes += size
        self._unanswered_since = min(self._unanswered_since, gone_at)

    def first_met_silence(self, outgoing: SendBuffer, heard: int, rate: float, now: float) -> bool:
        """Return whether the first probe drew no answer at all, not even a repeated ACK.

        `heard` counts the bytes that have come off the line. A busy line does not count as silence,
        because the answer may be waiting behind a frame.
        """
        last = outgoing.last_sent
        if last is None or self.unanswered != 1 or self._acked_at >= last.at:
            return False
        return heard - self._heard <= _BUSY_SHARE * rate * (now - self._sent_at)

    def forget_silence(self) -> None:
        self.unanswered = 0

    def challenge(self) -> None:
        """Probe soon, to learn the peer's state. This has nothing to do with a CHALLENGE packet."""
        self._challenged = True

    def on_sent(self, heard: int, now: float) -> None:
        self._challenged, self._sent_at, self._heard = False, now, heard
        self.unanswered, self._unanswered_since = self.unanswered + 1, math.inf

    def on_ack(self, now: float, *, has_news: bool) -> None:
        self._acked_at, self._unanswered_bytes, self._unanswered_since = now, 0, math.inf
        if has_news:
            if tries := min(self.unanswered, 1 + _MOST_LOST_IN_A_ROW):
                keep = 1 - tries / _REMEMBERED_PROBES
                self._lost, self._all = keep * self._lost + tries - 1, keep * self._all + tries
                self._timeout.on_probe_loss(self._lost / (self._all + _MOST_LOST_IN_A_ROW))
            self._answered_at, self.unanswered = now, 0
