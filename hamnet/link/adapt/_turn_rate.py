"""How fast and how much to send in a turn on a half-duplex line, where no news comes meanwhile.

The last packet of a turn is timed. If it met a queue, the line was full, and the turn shows its
rate. If not, the next turn goes faster. A rate above what is sure may be too high, so such a turn
is cut to what a small buffer could take.
"""

import math

from hamnet.link.adapt._rounds import Round

MIN_RATE = 10.0  # a third of 300 baud
# Growth is the share by which a turn that met no queue raises the rate. It triples each time.
_LEAST_GROWTH, _SPEED_UP, _MOST_GROWTH = 1 / 100, 3, 3.0
_QUEUES = 1.5  # targets that the excess of a turn may come to
_TOO_FAST = 1.2  # times the sure rate, above which bytes that vanish have most likely overflowed
_LEAST_BUFFER = 64
_BACK_OFF = 0.93  # a factor on the sure rate, when turn after turn loses its end
_UNTIMED_BYTES = 48  # the least delay includes the time of a short frame, so a turn's leaves it out
_LEAST_SHARE = 0.7  # of the sure rate and of the handshake's, since one turn's count may be wild
_TIMING = 0.005  # seconds by which a turn may have been longer than it seems
_TELLING_BYTES = 200  # a shorter turn shows no rate
_MUCH_MISSING = 0.3  # of the bytes: a radio's noise takes fewer
_NEARLY = 0.7  # of the longest queue that lost nothing, above which a loss may be an overflow
_NEAR_PORT = 0.5  # of its rate; a line that is slower has a modem or a radio in it
_FRAME_OVERHEAD, _USUAL_GAP, _REMEMBERED_BYTES = 24, 128, 16_000  # a gap is a radio's packet


class TurnRate:
    """The line is known to be no slower than `sure_rate`. A modem may hold only `buffer` bytes."""

    def __init__(self, port_rate: float, guess: float, buffer: float) -> None:
        self.sure_rate, self._port_rate, self._buffer = guess, port_rate, buffer
        self._growth, self._least_rate = _MOST_GROWTH, MIN_RATE
        self._knows_better = self._has_overflowed = False
        self._roomy_queue = 0.0  # seconds that a turn has ended with, and lost nothing
        self._unanswered = 0  # turns in a row
        self._gap_is_explained = False
        self._gaps = self._bytes = 0.0

    @property
    def keeps_up_with_port(self) -> bool:
        return self.sure_rate > _NEAR_PORT * self._port_rate

    @property
    def gap_rate(self) -> float:
        """For each byte sent, the times that many vanish at once."""
        return self._gaps / self._bytes if self._gaps else 0.0

    @property
    def frame_limit(self) -> float:
        """The size at which gaps waste as much as headers. No code mends a radio's lost packet."""
        return math.sqrt(_FRAME_OVERHEAD / self.gap_rate) if self._gaps else math.inf

    def start(self, sure_rate: float) -> None:
        self.sure_rate, self._least_rate = sure_rate, max(MIN_RATE, _LEAST_SHARE * sure_rate)

    def on_proven(self, rate: float) -> None:
        self.sure_rate = max(self.sure_rate, rate)

    def first_rate(self, rate: float) -> float:
        """Until something is known, turns go at the port's rate."""
        return rate if self._knows_better or self._port_rate == math.inf else self._port_rate

    def most_bytes(self, rate: float, seconds: float, target_queue: float) -> float:
        excess = 1 - self.sure_rate / rate
        queue = _QUEUES * target_queue * self.sure_rate
        if self._has_overflowed:
            queue = min(queue, self._buffer)
        elif self._growth == _MOST_GROWTH:
            queue = max(queue, self._buffer)
        fitting = queue / excess if excess > 0 else math.inf
        return min(rate * seconds, max(fitting, 2 * _TELLING_BYTES))

    def on_turn(self, ended: Round, rate: float, queue: float, was_full: bool) -> float:
        """Take a turn at this rate that ended with this queue. Returns the rate for the next."""
        if ended.sent < _TELLING_BYTES:
            return rate
        self._knows_better, self._unanswered = True, 0
        if ended.loss <= 0:
            self._roomy_queue = max(self._roomy_queue, queue)
        if was_full:
            overflowed = ended.loss > 0 and queue > _NEARLY * self._roomy_queue
            carried = (ended.heard if overflowed else ended.sent) - _UNTIMED_BYTES
            least = max(self._least_rate, _LEAST_SHARE * self.sure_rate)
            self.sure_rate = max(least, min(rate, carried / ended.seconds))
            self._growth = max(_LEAST_GROWTH, _UNTIMED_BYTES / ended.sent)
            return self.sure_rate
        # A small buffer overflows before its queue shows, so only what was heard is proven.
        carried = ended.heard if ended.loss > 0 else ended.sent
        self.on_proven(min(rate, carried / (ended.seconds + _TIMING)))
        if rate == self._port_rate:
            self._growth = _LEAST_GROWTH
        growth, self._growth = self._growth, min(_MOST_GROWTH, _SPEED_UP * self._growth)
        faster = max(rate, self.sure_rate * (1 + growth))
        return min(faster, self._port_rate) if rate <= self._port_rate / _TOO_FAST else faster

    def on_unanswered(self, rate: float) -> float:
        """A turn at this rate has lost its hand-over. Returns the rate to go on at."""
        self._unanswered += 1
        if rate >= _TOO_FAST * self.sure_rate:
            self._gap_is_explained = True
            return self._on_overflow(rate)
        if self._unanswered > 1 and self.sure_rate < self._port_rate:
            self.sure_rate = max(self._least_rate, _BACK_OFF * self.sure_rate)
        return min(rate, self.sure_rate)

    def on_span(self, span: Round, rate: float) -> float:
        """Take what became of the bytes between two timed packets. Returns the rate to go on at."""
        is_explained, self._gap_is_explained = self._gap_is_explained, False
        if is_explained:
            return rate
        if rate >= _TOO_FAST * self.sure_rate:
            return self._on_overflow(rate) if span.loss > 0 else rate
        keep = math.exp(-span.sent / _REMEMBERED_BYTES)
        gaps = math.ceil((span.sent - span.heard) / _USUAL_GAP) if span.loss > 0 else 0
        self._gaps, self._bytes = keep * self._gaps + gaps, keep * self._bytes + span.sent
        if span.missing > _MUCH_MISSING and span.sent >= _TELLING_BYTES:
            self.sure_rate = max(self._least_rate, self.sure_rate / _TOO_FAST)
            return self.sure_rate
        return rate

    def _on_overflow(self, rate: float) -> float:
        """The line's rate lies between the sure one and this."""
        self._knows_better = self._has_overflowed = True
        self._buffer = max(_LEAST_BUFFER, self._buffer / 2)
        self._growth = min(self._growth, math.sqrt(rate / self.sure_rate) - 1)
        return self.sure_rate * (1 + self._growth)
