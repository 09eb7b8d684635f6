"""An exchange is one poll and its answer. This module decides when the line is free again.

After an answer, the line is free once the turnaround time has passed. If the poll or the end of the
answer is lost, the host waits until the line has been silent for longer than that node's answers
ever pause.
"""

import math

from hamnet.link import count_real_bytes

# A packet radio is silent for as long as a packet takes. A full packet is about this many times as
# long as the HELLO that gives the first estimate.
_PAUSE_FACTOR = 5
_TIMER_MARGIN = 0.02  # These seconds allow for late timers, and for a USB adapter's latency.
_MIN_ANSWER_BYTES = 16


def answer_timeout(turnaround: float, pause: float) -> float:
    """Return how long a silence ends the exchange with a node whose answers have this `pause`."""
    return turnaround + _PAUSE_FACTOR * pause + _TIMER_MARGIN


class Exchange:
    """This class times one poll and its answer.

    The host stops waiting after `patience` seconds of silence, or `longest` seconds of noise.
    """

    def __init__(self, now: float, *, turnaround: float, patience: float, longest: float) -> None:
        self.began_at = self._sent_by = self._heard_at = now
        self.is_sending, self.is_answered = True, False
        self._turnaround, self._patience, self._longest = turnaround, patience, longest
        self._longest_silence = 0.0
        self._sent = self._heard = 0

    @property
    def ends_at(self) -> float:
        if self.is_sending:
            return math.inf
        # A line that never falls silent must not hold the host for ever.
        heard_at = min(self._heard_at, self._sent_by + self._longest)
        if self.is_answered or not self._sent:
            return heard_at + self._turnaround
        return max(heard_at, self._sent_by) + self._patience

    @property
    def pause(self) -> float:
        """This is the longest silence before or within the answer, beyond the turnaround."""
        return max(0.0, self._longest_silence - self._turnaround)

    @property
    def shows_life(self) -> bool:
        """This is true if an answer came, even a garbled one. The poll's echo does not count."""
        may_be_echo = abs(self._heard - self._sent) < _MIN_ANSWER_BYTES
        return self.is_answered or (self._heard >= _MIN_ANSWER_BYTES and not may_be_echo)

    def on_write(self, data: bytes, rate: float, now: float) -> None:
        self._sent += count_real_bytes(data)
        self._sent_by = max(self._sent_by, now) + len(data) / rate

    def on_bytes(self, data: bytes, now: float) -> None:
        if not (count := count_real_bytes(data)):
            return
        if not self.is_answered:
            silence = now - max(self._heard_at, self._sent_by)
            self._longest_silence = max(self._longest_silence, silence)
        self._heard, self._heard_at = self._heard + count, now
