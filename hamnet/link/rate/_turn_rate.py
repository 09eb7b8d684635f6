"""This module chooses how fast and how much to send in a turn on a half-duplex line.

No ACK can arrive during a turn, so too high a rate may overflow a modem's buffer unnoticed.

The last packet of a turn is timed. If it met a queue, the line was full, and the turn shows the
line's rate. If not, the next turn goes faster. A rate above the confirmed rate may be too high, so
such a turn is cut to what a small buffer could take.
"""

import math
from typing import NamedTuple

from hamnet.link.path import Gaps, Round

MIN_RATE = 10.0  # This many bytes a second are a third of 300 baud.

# Growth is the share by which a turn that met no queue raises the rate. It triples each time.
_MIN_GROWTH = 1 / 100
_GROWTH_FACTOR = 3
_MAX_GROWTH = 3.0
_CEILING_GROWTH = 1.08  # Each turn that meets no queue raises the ceiling by this factor.
_BACK_OFF_FACTOR = 0.93  # This factor lowers the rate when turns seem to overflow a buffer.
# One turn's count may be far off, so a cut keeps at least these shares.
_MIN_KEPT_SHARE = 0.7  # This is a share of the rate before the cut.
_MIN_HANDSHAKE_SHARE = 0.7  # This is a share of the rate that the handshake showed.
# A line that is slower than this share of its port's rate has a modem or a radio in it.
_NEAR_PORT_SHARE = 0.5

# These constants limit the length of a turn.
# The bytes that a turn sends in excess of the confirmed rate may fill this many target queues.
_MAX_EXCESS_TARGETS = 1.5
# A turn is at most this many times the longest so far, whose rate may be wrong.
_MAX_TURN_LENGTHENING = 6
# This limit holds on a line far slower than its port, until a queue has shown that the line may be
# no faster.
_SEARCHING_TURN_BYTES = 2000
_MIN_MEASURED_BYTES = 200  # A shorter turn shows no rate.

# Bytes may take this many times as long to leave as the confirmed rate predicts. The first margin
# applies until a turn has been long.
_FIRST_TIME_MARGIN = 1.15
_LATER_TIME_MARGIN = 1.04
_LONG_TURN_BYTES = 2000

# These constants decide whether a turn met a queue.
_RATE_TOLERANCE = 0.02  # Two rates that differ by less than this share cannot be told apart.
# A turn is clearly late if it is late by both this share of its time and this many seconds.
_LATE_TURN_SHARE = 0.08
_LATE_TURN_SECONDS = 0.004
# A radio's packet can seem to queue behind this many bytes, since it crosses the port and then the
# air.
_MAX_USUAL_QUEUE_BYTES = 512
# The least delay includes the time of a short frame, so a turn's measured time leaves out this many
# bytes.
_UNTIMED_BYTES = 48

# These constants decide whether a buffer overflowed.
LEAST_BUFFER = 64  # The smallest modem buffer holds this many bytes.
LEAST_BACKLOG = 24  # A full buffer has at least this many bytes ahead of the timed packet.
LEAST_QUEUE = 0.01  # No buffer holds fewer seconds than this, or no program could keep it fed.
# Above this many times the confirmed rate, missing bytes have most likely overflowed.
_OVERFLOW_RATE_RATIO = 1.2
# Above this many times the confirmed rate, an overflow would take the hand-over too.
_FLOOD_RATE_RATIO = 2.25
_MAX_SLIPPED_BYTES = 8  # Slips alone may take this many bytes.
# While a buffer is full, losing even this share of the bytes spoils every frame.
_HARMFUL_LOSS_SHARE = 0.005
_HEAVY_LOSS_SHARE = 0.3  # A radio's noise takes less than this share of the bytes.
_CONCLUSIVE_SPAN_BYTES = 1000  # A heavy loss is conclusive in a span longer than this.
# A loss may be an overflow if the queue is above this share of the longest that lost nothing.
_FULL_QUEUE_SHARE = 0.7
# After an overflow, the buffer is taken to hold this share of the queue that was seen.
_BUFFER_QUEUE_SHARE = 0.7


class NewRate(NamedTuple):
    rate: float
    cause: str


class TurnRate:
    """This class chooses the rate and the length of each turn.

    The line is no slower than `confirmed_rate`. A modem may hold only `buffer` bytes.
    """

    def __init__(self, port_rate: float, guess: float, buffer: float) -> None:
        self.confirmed_rate, self._port_rate, self._buffer = guess, port_rate, buffer
        self._growth, self._least_rate = _MAX_GROWTH, MIN_RATE
        self._has_feedback = self._has_overflowed = self._has_been_full = False
        # This is the longest queue, in seconds, at the end of a turn that lost nothing.
        self._lossless_queue = 0.0
        self._most_rate, self._longest_turn = port_rate, 0
        self._ceiling = math.inf  # The ceiling is near the lowest rate that has been too high.
        # A turn overflowed at this rate, and no queue has since shown the line's rate.
        self._overflow_rate = 0.0
        # This delay shows even at the confirmed rate, as a radio's packets are late by their
        # length.
        self._usual_queue = 0.0
        self._rate_before_trial, self._loses_anyway = 0.0, False
        self._lost_hand_over = False
        self._lost_ends = 0  # This many turns in a row have lost their last bytes.
        self.gaps = Gaps()

    @property
    def keeps_up_with_port(self) -> bool:
        return self.confirmed_rate > _NEAR_PORT_SHARE * self._port_rate

    def is_far_above_confirmed(self, rate: float) -> bool:
        return rate >= _OVERFLOW_RATE_RATIO * self.confirmed_rate

    def longest_time(self, size: int) -> float:
        """Return the longest time that `size` bytes may take to leave."""
        margin = _FIRST_TIME_MARGIN if self._longest_turn < _LONG_TURN_BYTES else _LATER_TIME_MARGIN
        return margin * size / self.confirmed_rate

    def start(self, confirmed_rate: float, most_rate: float) -> None:
        self._most_rate = min(self._port_rate, most_rate)
        self.confirmed_rate = confirmed_rate
        self._least_rate = max(MIN_RATE, _MIN_HANDSHAKE_SHARE * confirmed_rate)

    def on_proven(self, rate: float) -> None:
        self.confirmed_rate = max(self.confirmed_rate, rate)

    def first_rate(self, rate: float) -> float:
        """Return the rate for a turn.

        Until there is feedback, it is the most that the line could carry.
        """
        if self._has_feedback or self._most_rate == math.inf:
            return rate
        # A late HELLO makes `_most_rate` too low, so the confirmed rate may exceed it.
        return max(self._most_rate, min(self.confirmed_rate, self._port_rate))

    def most_bytes(self, rate: float, seconds: float, target_queue: float) -> float:
        excess = 1 - self.confirmed_rate / rate
        queue = _MAX_EXCESS_TARGETS * target_queue * self.confirmed_rate
        if self._has_overflowed:
            queue = min(queue, max(self._buffer, LEAST_QUEUE * self.confirmed_rate))
        elif self._growth == _MAX_GROWTH:
            queue = max(queue, self._buffer)
        fitting = queue / excess if excess > 0 else math.inf
        if not (self._has_been_full or self.keeps_up_with_port):
            fitting = min(fitting, _SEARCHING_TURN_BYTES)
        if self._longest_turn:
            fitting = min(fitting, _MAX_TURN_LENGTHENING * self._longest_turn)
        return min(rate * seconds, max(fitting, 2 * _MIN_MEASURED_BYTES))

    def on_turn(self, ended: Round, rate: float, queue: float, least_queue: float) -> NewRate:
        """Learn from a turn that went at `rate` and ended with `queue`. Return the next rate."""
        if ended.sent < _MIN_MEASURED_BYTES:
            return NewRate(rate, "the turn was too short to show a rate")
        self._has_feedback, self._longest_turn = True, max(self._longest_turn, ended.sent)
        if ended.loss <= 0:
            self._lossless_queue = max(self._lossless_queue, queue)
        least_full = max(
            LEAST_QUEUE, LEAST_BACKLOG / rate, _FULL_QUEUE_SHARE * self._lossless_queue
        )
        overflowed = ended.loss > 0 and queue > least_full
        carried = ended.heard if overflowed else ended.sent
        if overflowed:
            self._has_overflowed = self._has_been_full = True
            self._buffer = max(LEAST_BUFFER, _BUFFER_QUEUE_SHARE * queue * self.confirmed_rate)
        least_queue = min(least_queue, max(_LATE_TURN_SECONDS, _LATE_TURN_SHARE * ended.seconds))
        if queue - self._usual_queue > max(least_queue, _RATE_TOLERANCE * ended.seconds):
            return NewRate(self._on_full(rate, carried, ended), "the turn ended with a queue")
        if self._tries_slower(ended, overflowed=overflowed):
            return NewRate(self.confirmed_rate, "the turn lost bytes, perhaps to a full buffer")
        if rate < (1 + 2 * _RATE_TOLERANCE) * self.confirmed_rate and not overflowed:
            explained = max(0.0, 1 - self.confirmed_rate / rate) * ended.seconds
            self._usual_queue = max(
                0.0, min(queue - explained, _MAX_USUAL_QUEUE_BYTES / self.confirmed_rate)
            )
        self.on_proven(min(rate, carried / ended.seconds))
        if overflowed or rate == self._port_rate:
            self._growth = _MIN_GROWTH
        growth, self._growth = self._growth, min(_MAX_GROWTH, _GROWTH_FACTOR * self._growth)
        half_way = math.sqrt(self.confirmed_rate * self._overflow_rate)
        self._ceiling = max(max(self._ceiling, self.confirmed_rate) * _CEILING_GROWTH, half_way)
        faster = min(self.confirmed_rate * (1 + growth), self._ceiling)
        faster = min(faster, self._port_rate) if rate < self._port_rate else faster
        return NewRate(faster, "the turn ended with no queue")

    def _tries_slower(self, ended: Round, *, overflowed: bool) -> bool:
        """Start or end a trial at a lower rate, and return whether that set the confirmed rate.

        A small buffer that stays full looks like a lossy radio, until it is fed more slowly.
        """
        rate_before_trial, self._rate_before_trial = self._rate_before_trial, 0.0
        if rate_before_trial and ended.missing > _HARMFUL_LOSS_SHARE:
            self.confirmed_rate, self._loses_anyway = rate_before_trial, True
        elif overflowed and ended.missing > _HARMFUL_LOSS_SHARE and not self._loses_anyway:
            self.on_proven((ended.heard - _UNTIMED_BYTES) / ended.seconds)
            self._rate_before_trial = self._ceiling = self.confirmed_rate
            slower = max(self._least_rate, _BACK_OFF_FACTOR * ended.heard / ended.seconds)
            self.confirmed_rate = min(self.confirmed_rate, slower)
        else:
            return False
        return True

    def _on_full(self, rate: float, carried: int, ended: Round) -> float:
        """Update the confirmed rate from a turn that filled the line, and return it.

        The line's rate lies between two bounds, which are close if the turn was long.
        """
        low, high = (
            min(rate, size / ended.seconds) for size in (carried - _UNTIMED_BYTES, carried)
        )
        least = max(self._least_rate, _MIN_KEPT_SHARE * self.confirmed_rate)
        if not low < self.confirmed_rate < high / (1 + _RATE_TOLERANCE):
            self.confirmed_rate = max(least, low)
        self._overflow_rate, self._has_been_full = 0.0, True
        self._growth, self._ceiling = max(_MIN_GROWTH, _UNTIMED_BYTES / ended.sent), high
        return self.confirmed_rate

    def on_unanswered(self, rate: float, *, goes_on: bool) -> float:
        """Note that a turn has lost its hand-over, and return the next rate.

        `goes_on` says that another turn of data starts before anything is known of the last one.
        """
        self._lost_hand_over = True
        self._has_feedback |= goes_on
        return min(rate, self.confirmed_rate) if goes_on else rate

    def on_span(self, span: Round, rate: float, queue: float) -> float:
        """Learn from the bytes between two timed packets, and return the rate to continue at."""
        lost_end = self._lost_hand_over and span.sent - span.heard > _MAX_SLIPPED_BYTES
        self._lost_hand_over, self._lost_ends = False, self._lost_ends + 1 if lost_end else 0
        is_heavy = span.missing > _HEAVY_LOSS_SHARE / (2 if lost_end else 1)
        is_evident = (is_heavy and span.sent > _CONCLUSIVE_SPAN_BYTES) or self._lost_ends > 1
        if self.is_far_above_confirmed(rate):
            was_full = span.loss > 0 and queue - self._usual_queue > LEAST_QUEUE
            is_flood = rate > _FLOOD_RATE_RATIO * self.confirmed_rate
            if is_evident or ((was_full or is_heavy) and (lost_end or not is_flood)):
                # Counting a gap shortens frames, which then lose less to the next one.
                self.gaps.add(span, most=1)
                return self._on_overflow(rate)
            if lost_end:
                rate = math.sqrt(rate * self.confirmed_rate)
        elif is_evident and (is_heavy or self._has_been_full):
            share = max(_MIN_KEPT_SHARE, min(1 - span.missing, _BACK_OFF_FACTOR))
            self.confirmed_rate = max(self._least_rate, min(self.confirmed_rate, share * rate))
            self._growth = _MIN_GROWTH
            return self.confirmed_rate
        elif lost_end:
            rate = min(rate, self.confirmed_rate)
        self.gaps.add(span)
        return rate

    def _on_overflow(self, rate: float) -> float:
        """Return a lower rate to try, between the confirmed rate and the `rate` that overflowed."""
        self._has_feedback = self._has_overflowed = True
        self._buffer = max(LEAST_BUFFER, self._buffer / 2)
        self._ceiling, self._overflow_rate = math.sqrt(rate * self.confirmed_rate), rate
        self._growth = min(self._growth, self._ceiling / self.confirmed_rate - 1)
        return self.confirmed_rate * (1 + self._growth)
