"""How fast and how much to send in a turn on a half-duplex line, where no news comes meanwhile.

The last packet of a turn is timed. If it met a queue, the line was full, and the turn shows its
rate. If not, the next turn goes faster. A rate above what is sure may be too high, so such a turn
is cut to what a small buffer could take.
"""

import math
from typing import NamedTuple

from hamnet.link.path import Gaps, Round

MIN_RATE = 10.0  # a third of 300 baud
# Growth is the share by which a turn that met no queue raises the rate. It triples each time.
_LEAST_GROWTH, _SPEED_UP, _MOST_GROWTH = 1 / 100, 3, 3.0
_QUEUES = 1.5  # targets that the excess of a turn may come to
_TOO_FAST = (
    1.2  # times the confirmed rate, above which bytes that vanish have most likely overflowed
)
# At so many times the confirmed rate, an overflow would take the hand-over too.
_FLOOD = 2.25
LEAST_BUFFER, _FEW_BYTES = 64, 8  # slips may take the second
LEAST_BACKLOG = 24  # bytes ahead of the timed packet, in the smallest buffer that is full
_SAME = 0.02  # two rates that differ by less cannot be told apart
_CLEARLY, _TIMERS = 0.08, 0.004  # a turn is late by this share, and by more than so many seconds
_RADIO_BYTES = 512  # a packet crosses the port, and then the air
_CEILING_GROWTH = 1.08  # in each turn that meets no queue
_BACK_OFF = 0.93  # a factor on the rate, when turn after turn loses its end
LEAST_QUEUE = 0.01  # seconds; no buffer holds less, or no program could keep it fed
_UNTIMED_BYTES = 48  # the least delay includes the time of a short frame, so a turn's leaves it out
_LEAST_SHARE = (
    0.7  # of the confirmed rate and of the handshake's, since one turn's count may be wild
)
_LENGTHENING = 6  # A turn is at most so many times the longest so far, whose rate may be wrong.
_FIRST_MARGIN, _LATER_MARGIN, _LONG_TURN = 1.15, 1.04, 2000  # factors on a rate, and bytes
_SEARCHING_TURN = 2000  # bytes, until a queue has shown that the line may be no faster
_TELLING_BYTES = 200  # a shorter turn shows no rate
_TELLING_LOSS = 0.005  # of the bytes; even so few spoil every frame while a buffer is full
_MUCH_MISSING = 0.3  # of the bytes: a radio's noise takes fewer
_NEARLY = 0.7  # of the longest queue that lost nothing, above which a loss may be an overflow
_NEAR_PORT = 0.5  # of its rate; a line that is slower has a modem or a radio in it


class NewRate(NamedTuple):
    rate: float
    cause: str


class TurnRate:
    """The line is no slower than `confirmed_rate`. A modem may hold only `buffer` bytes."""

    def __init__(self, port_rate: float, guess: float, buffer: float) -> None:
        self.confirmed_rate, self._port_rate, self._buffer = guess, port_rate, buffer
        self._growth, self._least_rate = _MOST_GROWTH, MIN_RATE
        self._knows_better = self._has_overflowed = self._has_been_full = False
        self._roomy_queue = 0.0  # seconds that a turn has ended with, and lost nothing
        self._most_rate, self._longest_turn = port_rate, 0
        self._ceiling = math.inf  # near the lowest rate that has been too high
        self._overflow_rate = 0.0  # A turn overflowed at this rate, and no queue has told more.
        self._usual_queue = 0.0  # at the confirmed rate: a radio's packets are late by their length
        self._doubted_rate, self._loses_anyway = 0.0, False
        self._lost_hand_over, self._lost_ends = False, 0  # the second counts turns in a row
        self.gaps = Gaps()

    @property
    def keeps_up_with_port(self) -> bool:
        return self.confirmed_rate > _NEAR_PORT * self._port_rate

    def is_far_above_confirmed(self, rate: float) -> bool:
        return rate >= _TOO_FAST * self.confirmed_rate

    def longest_time(self, size: int) -> float:
        """That so many bytes may take to leave."""
        margin = _FIRST_MARGIN if self._longest_turn < _LONG_TURN else _LATER_MARGIN
        return margin * size / self.confirmed_rate

    def start(self, confirmed_rate: float, most_rate: float) -> None:
        self._most_rate = min(self._port_rate, most_rate)
        self.confirmed_rate, self._least_rate = (
            confirmed_rate,
            max(MIN_RATE, _LEAST_SHARE * confirmed_rate),
        )

    def on_proven(self, rate: float) -> None:
        self.confirmed_rate = max(self.confirmed_rate, rate)

    def first_rate(self, rate: float) -> float:
        """Until something is known, turns go as fast as the line could be."""
        if self._knows_better or self._most_rate == math.inf:
            return rate
        return max(
            self._most_rate, min(self.confirmed_rate, self._port_rate)
        )  # a HELLO may be late

    def most_bytes(self, rate: float, seconds: float, target_queue: float) -> float:
        excess = 1 - self.confirmed_rate / rate
        queue = _QUEUES * target_queue * self.confirmed_rate
        if self._has_overflowed:
            queue = min(queue, max(self._buffer, LEAST_QUEUE * self.confirmed_rate))
        elif self._growth == _MOST_GROWTH:
            queue = max(queue, self._buffer)
        fitting = queue / excess if excess > 0 else math.inf
        if not (self._has_been_full or self.keeps_up_with_port):
            fitting = min(fitting, _SEARCHING_TURN)
        if self._longest_turn:
            fitting = min(fitting, _LENGTHENING * self._longest_turn)
        return min(rate * seconds, max(fitting, 2 * _TELLING_BYTES))

    def on_turn(self, ended: Round, rate: float, queue: float, least_queue: float) -> NewRate:
        """Take a turn at this rate that ended with this queue. Returns the rate for the next."""
        if ended.sent < _TELLING_BYTES:
            return NewRate(rate, "the turn was too short to show a rate")
        self._knows_better, self._longest_turn = True, max(self._longest_turn, ended.sent)
        if ended.loss <= 0:
            self._roomy_queue = max(self._roomy_queue, queue)
        least_full = max(LEAST_QUEUE, LEAST_BACKLOG / rate, _NEARLY * self._roomy_queue)
        overflowed = ended.loss > 0 and queue > least_full
        carried = ended.heard if overflowed else ended.sent
        if overflowed:
            self._has_overflowed = self._has_been_full = True
            self._buffer = max(LEAST_BUFFER, _NEARLY * queue * self.confirmed_rate)
        least_queue = min(least_queue, max(_TIMERS, _CLEARLY * ended.seconds))
        if queue - self._usual_queue > max(least_queue, _SAME * ended.seconds):
            return NewRate(self._on_full(rate, carried, ended), "the turn ended with a queue")
        if self._tries_slower(ended, overflowed):
            return NewRate(self.confirmed_rate, "the turn lost bytes, perhaps to a full buffer")
        if rate < (1 + 2 * _SAME) * self.confirmed_rate and not overflowed:
            explained = max(0.0, 1 - self.confirmed_rate / rate) * ended.seconds
            self._usual_queue = max(0.0, min(queue - explained, _RADIO_BYTES / self.confirmed_rate))
        self.on_proven(min(rate, carried / ended.seconds))
        if overflowed or rate == self._port_rate:
            self._growth = _LEAST_GROWTH
        growth, self._growth = self._growth, min(_MOST_GROWTH, _SPEED_UP * self._growth)
        half_way = math.sqrt(self.confirmed_rate * self._overflow_rate)
        self._ceiling = max(max(self._ceiling, self.confirmed_rate) * _CEILING_GROWTH, half_way)
        faster = min(self.confirmed_rate * (1 + growth), self._ceiling)
        faster = min(faster, self._port_rate) if rate < self._port_rate else faster
        return NewRate(faster, "the turn ended with no queue")

    def _tries_slower(self, ended: Round, overflowed: bool) -> bool:
        """A small buffer that stays full looks like a lossy radio, until it is fed more slowly."""
        doubted_rate, self._doubted_rate = self._doubted_rate, 0.0
        if doubted_rate and ended.missing > _TELLING_LOSS:
            self.confirmed_rate, self._loses_anyway = doubted_rate, True
        elif overflowed and ended.missing > _TELLING_LOSS and not self._loses_anyway:
            self.on_proven((ended.heard - _UNTIMED_BYTES) / ended.seconds)
            self._doubted_rate = self._ceiling = self.confirmed_rate
            slower = max(self._least_rate, _BACK_OFF * ended.heard / ended.seconds)
            self.confirmed_rate = min(self.confirmed_rate, slower)
        else:
            return False
        return True

    def _on_full(self, rate: float, carried: int, ended: Round) -> float:
        """The line's rate lies between two bounds, which are close if the turn was long."""
        low, high = (
            min(rate, size / ended.seconds) for size in (carried - _UNTIMED_BYTES, carried)
        )
        least = max(self._least_rate, _LEAST_SHARE * self.confirmed_rate)
        if not low < self.confirmed_rate < high / (1 + _SAME):
            self.confirmed_rate = max(least, low)
        self._overflow_rate, self._has_been_full = 0.0, True
        self._growth, self._ceiling = max(_LEAST_GROWTH, _UNTIMED_BYTES / ended.sent), high
        return self.confirmed_rate

    def on_unanswered(self, rate: float, goes_on: bool) -> float:
        """A turn has lost its hand-over. Another `goes_on` before anything is known of it."""
        self._lost_hand_over = True
        self._knows_better |= goes_on
        return min(rate, self.confirmed_rate) if goes_on else rate

    def on_span(self, span: Round, rate: float, queue: float) -> float:
        """Take what became of the bytes between two timed packets. Returns the rate to go on at."""
        lost_end = self._lost_hand_over and span.sent - span.heard > _FEW_BYTES
        self._lost_hand_over, self._lost_ends = False, self._lost_ends + 1 if lost_end else 0
        is_much = span.missing > _MUCH_MISSING / (2 if lost_end else 1)
        is_evident = (is_much and span.sent > _LONG_TURN / 2) or self._lost_ends > 1
        if self.is_far_above_confirmed(rate):
            was_full = span.loss > 0 and queue - self._usual_queue > LEAST_QUEUE
            is_flood = rate > _FLOOD * self.confirmed_rate
            if is_evident or ((was_full or is_much) and (lost_end or not is_flood)):
                self.gaps.add(span, most=1)  # short frames lose less to the next
                return self._on_overflow(rate)
            if lost_end:
                rate = math.sqrt(rate * self.confirmed_rate)
        elif is_evident and (is_much or self._has_been_full):
            share = max(_LEAST_SHARE, min(1 - span.missing, _BACK_OFF))
            self.confirmed_rate = max(self._least_rate, min(self.confirmed_rate, share * rate))
            self._growth = _LEAST_GROWTH
            return self.confirmed_rate
        elif lost_end:
            rate = min(rate, self.confirmed_rate)
        self.gaps.add(span)
        return rate

    def _on_overflow(self, rate: float) -> float:
        """The line's rate lies between the confirmed one and this."""
        self._knows_better = self._has_overflowed = True
        self._buffer = max(LEAST_BUFFER, self._buffer / 2)
        self._ceiling, self._overflow_rate = math.sqrt(rate * self.confirmed_rate), rate
        self._growth = min(self._growth, self._ceiling / self.confirmed_rate - 1)
        return self.confirmed_rate * (1 + self._growth)
