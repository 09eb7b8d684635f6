"""When to probe the peer, after the probe timeout of RFC 9002.

A probe is a numbered packet with no data. Its acknowledgement shows what became of the packets
before it, so a path that is merely slow never causes a retransmission.
"""

import math

from hamnet.link.path import Timeout
from hamnet.link.stream._send_buffer import SendBuffer

_BACKOFF = 1.5  # gentler than the RFC's 2, because silence here is more often noise than congestion
_MOST_BACKOFFS = 6  # a path that loses in bursts needs many tries, and an outage a prompt end
_PROBES_IN_A_TIMEOUT = 8  # at the least, so that a link outlives several lost ones
_KEEPALIVE_WAITS = 2  # an idle link still has six tries before the timeout
_BUSY = 0.5  # of the line's rate: more than noise makes of an idle wire
_CHALLENGE_WAIT = 0.25  # seconds: the pace at which a restarted peer answers with a reset


class Probes:
    """`unanswered` counts the probes since an acknowledgement last had news."""

    def __init__(self, timeout: Timeout) -> None:
        self._timeout = timeout
        self.unanswered = self._heard = 0
        self._sent_at = self._acked_at = self._answered_at = -math.inf
        self._challenged = False

    @property
    def longest_wait(self) -> float:
        return self._timeout.seconds / _PROBES_IN_A_TIMEOUT

    def due(
        self, outgoing: SendBuffer, probe_timeout: float, heard_at: float, sent_by: float
    ) -> float:
        """`sent_by` is when all that was written should have left, at the pacer's rate."""
        wait = min(
            probe_timeout * _BACKOFF ** min(self.unanswered, _MOST_BACKOFFS), self.longest_wait
        )
        if self._challenged:
            return self._sent_at + min(wait, _CHALLENGE_WAIT)
        if last := outgoing.last_sent:
            return max(last.at, sent_by, self._answered_at) + wait
        if outgoing.unsent and not outgoing.available:  # news of a reopened window may be lost
            return max(self._acked_at, self._sent_at) + self.longest_wait
        return heard_at + _KEEPALIVE_WAITS * self.longest_wait

    def first_met_silence(self, outgoing: SendBuffer, heard: int, rate: float, now: float) -> bool:
        """Whether the first probe drew nothing at all, not even a repeated acknowledgement.

        `heard` counts the bytes off the line. If that was busy, the answer may wait behind a frame.
        """
        last = outgoing.last_sent
        if last is None or self.unanswered != 1 or self._acked_at >= last.at:
            return False
        return heard - self._heard <= _BUSY * rate * (now - self._sent_at)

    def forget_silence(self) -> None:
        self.unanswered = 0

    def challenge(self) -> None:
        """Probe soon, to learn how things stand with the peer."""
        self._challenged = True

    def on_sent(self, heard: int, now: float) -> None:
        self._challenged, self._sent_at, self._heard = False, now, heard
        self.unanswered += 1

    def on_ack(self, now: float, *, has_news: bool) -> None:
        self._acked_at = now
        if has_news:
            self._answered_at, self.unanswered = now, 0
