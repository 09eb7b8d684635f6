"""This module models the path to the peer: a buffer that drains at some rate, and then a delay.

    writes --> [ buffer ] --> the line, at its rate --> the base delay --> the peer

Each sample updates the model, in the order of `_on_span`. Controllers only read it. Other
parts tell it of events, through methods whose names start with `on_`.
"""

import math

from hamnet.link.path._buffer import Buffer
from hamnet.link.path._delay import TIMER_ERROR, BaseDelay
from hamnet.link.path._delay_check import DelayCheck
from hamnet.link.path._gaps import USUAL_GAP_BYTES, Gaps
from hamnet.link.path._missing import Cause, Losses
from hamnet.link.path._rate import RateEstimate
from hamnet.link.path._round_trip import RoundTrip
from hamnet.link.path._sample import Sample, Span, take_sample
from hamnet.link.path._writes import WriteLog, replay
from hamnet.link.wire import Ack, Sent

LARGEST_PACKET = 256  # A packet radio's packets have at most this many bytes.
# These guesses stand until the handshake has been timed.
_GUESSED_RTT = 0.25
_GUESSED_RATE = 2048.0
_HANDSHAKE_BYTES = 128  # About this many bytes cross the line in the handshake's round trip.
_SHORT_FRAME_BYTES = 48  # A serial line's RTT is that of a frame this short.
# While more samples are to come, one is left out if it follows the last within this many seconds.
_SAMPLE_INTERVAL = 0.004
# A shared path gives at most this many samples in an RTT, so that its rate is a mean over two RTTs.
_SHARED_SAMPLES_IN_AN_RTT = 8
_SLOWER_LINE_FACTOR = 2  # A line that has slowed may be this many times slower than it seems.
_TOO_FAST_RATIO = 1.2  # Above this many times the line's rate, gaps will end when the pace falls.
# A line that is slower than this share of its port's rate has a modem or a radio in it.
_NEAR_PORT_SHARE = 0.5


class PathModel:
    """This class holds every estimate of the path.

    Sizes are in line bytes, and rates are per second.

    `port_rate` is the carrier's stated rate, or infinity. A radio may be slower and a pty faster.
    `packet_size` is the size of the largest frame, if frames are written whole. A path `is_shared`
    if it carries datagrams, since other flows may then use it too.
    """

    def __init__(self, port_rate: float, packet_size: int | None, *, is_shared: bool) -> None:
        self.port_rate, self.packet_size, self.is_shared = port_rate, packet_size, is_shared
        self.round_trip = RoundTrip(max(_GUESSED_RTT, _HANDSHAKE_BYTES / port_rate))
        self.base, self.buffer, self.gaps = BaseDelay(), Buffer(), Gaps()
        radio_packet = 0 if is_shared else packet_size or 0
        self.rate = RateEstimate(min(port_rate, _GUESSED_RATE), port_rate, radio_packet, self.base)
        self.delay_check = DelayCheck(is_shared=is_shared)
        self.latest: Sample | None = None
        self.span: Span | None = None  # This span ends with the latest sample.
        self.cause = Cause.NOTHING  # This is why that span's bytes went missing.
        # That span overflowed, though it was sent after the last overflow had come to light.
        self.has_new_overflow = False
        self._log = WriteLog()
        loss_size = packet_size or USUAL_GAP_BYTES
        self._losses = Losses(self.base, self.buffer, loss_size, is_shared=is_shared)
        self._overflow_seen_at, self._handshake_latency = -math.inf, math.inf
        self._heard_idle_junk = self._is_slower_than_port = False

    @property
    def latency(self) -> float:
        """This is the time from the last byte of a frame until the first byte of its answer."""
        return min(self._handshake_latency, self.round_trip.shortest_or_guess)

    @property
    def keeps_up_with_port(self) -> bool:
        return self.rate.confirmed > _NEAR_PORT_SHARE * self.port_rate

    @property
    def is_bare_wire(self) -> bool:
        """This is true on a UART with no modem.

        Such a wire is as fast as its port, and noise makes junk bytes on it while it is idle.
        """
        return self._heard_idle_junk and (self.keeps_up_with_port or not self._is_slower_than_port)

    def free_at(self, rate: float) -> float:
        """Return when all that was written will have left, if the line carries `rate`."""
        free_at = -math.inf
        if span := self.span:  # One sample may be late by chance, so the earlier answer counts.
            predicted = self.base.predict(span.start, span.writes, rate).free_at
            free_at = min(predicted, self.base.left_at(span.end, rate))
        return replay(self._log.unsampled, free_at, rate).free_at

    def on_handshake(self, round_trip: float, exchange_size: int) -> None:
        """Start from the handshake, whose two HELLOs had `exchange_size` bytes."""
        self.round_trip = RoundTrip(round_trip)
        self.round_trip.add(round_trip)
        self._handshake_latency = max(0.0, round_trip - exchange_size / self.port_rate)
        self.rate.confirm(min(self.port_rate, exchange_size / max(round_trip, TIMER_ERROR)))
        self.delay_check.best_rate = self.rate.confirmed

    def on_write(self, size: int, now: float) -> None:
        self._log.add(size, now)

    def on_idle_junk(self) -> None:
        self._heard_idle_junk = True

    def on_collisions(self) -> None:
        if self.latest:  # Otherwise no span will cover them.
            self._losses.on_collisions()

    def on_ack(
        self, sent: Sent, ack: Ack, now: float, *, pace: float, target: float, is_last: bool
    ) -> bool:
        """Learn from an ACK that times a packet, and return whether it gave a new span.

        `pace` and `target` are as in `Span`. If the packet `is_last`, no other is in flight.
        """
        previous = self.latest
        arrives_whole = self.packet_size is not None
        sample = take_sample(sent, ack, previous, now, arrives_whole=arrives_whole)
        self._update_round_trip(now - sent.at, sample, min(sent.size, _SHORT_FRAME_BYTES), pace)
        if previous and not is_last and sample.arrived_at < previous.arrived_at + self._interval:
            return False
        if not (writes := self._log.take_until(sample.written)):
            return False
        self.latest = sample
        if not previous:
            self.base.set(sample, writes[-1])
            return False
        is_one_write = writes[-1].start <= sent.total + sent.untimed - sent.size
        is_checking = sent.is_alone and self.delay_check.is_due
        # A radio may delay a short packet to join it with the next one. So a packet counts as
        # alone only if no other has followed it.
        is_alone = is_checking or (sent.is_alone and is_one_write and is_last)
        self._on_span(Span(previous, sample, writes, pace, target, is_alone), now)
        return True

    def _update_round_trip(self, seconds: float, sample: Sample, size: int, pace: float) -> None:
        """Add an RTT sample.

        The time in a serial line's own queue is left out, because timers start when that queue
        should be empty.
        """
        queued = self.base.time_in_queue(sample, pace) - size / pace
        is_own_queue = not self.is_shared and 0 < queued < seconds
        self.round_trip.add(seconds - queued if is_own_queue else seconds)

    @property
    def _interval(self) -> float:
        if not self.is_shared:
            return _SAMPLE_INTERVAL
        return max(_SAMPLE_INTERVAL, self.round_trip.smoothed / _SHARED_SAMPLES_IN_AN_RTT)

    def _on_span(self, span: Span, now: float) -> None:
        self.span, base = span, self.base
        if span.end.delay < base.seconds and base.wait(span, span.pace) < 0:
            base.set(span.end, span.writes[-1])
        fed = base.predict(span.start, span.writes, self.rate.confirmed).peak

        self.cause = self._losses.why_missing(
            span, self.rate.confirmed, is_bare_wire=self.is_bare_wire
        )
        overflowed = self.cause is Cause.OVERFLOW
        self.has_new_overflow = overflowed and span.end.written_at > self._overflow_seen_at
        if self.has_new_overflow:
            self._overflow_seen_at = now

        self._update_rate(span)
        rate = min(max(span.pace, self.rate.confirmed), self.rate.ceiling)
        self._update_delay(span, rate, now)
        held = max(0.0, base.wait(span, rate)) * self.rate.confirmed + span.writes[-1].size
        self.buffer.update(span, held, fed, self.rate.confirmed, overflowed=overflowed)
        if not (self.packet_size or self.cause is Cause.COLLISION):
            was_too_fast = overflowed and span.pace > _TOO_FAST_RATIO * self.rate.confirmed
            self.gaps.add(span, will_recur=not was_too_fast)

    def _update_rate(self, span: Span) -> None:
        """Count the missing bytes as carried, unless they may never have used the line.

        On a shared path, only a queue shows that they did.
        """
        missing = max(0, span.missing)
        was_dropped = self.cause in (Cause.OVERFLOW, Cause.COLLISION) and not self.is_shared
        # A first, small overflow may well be a fade. A shorter queue will tell, so the rate stands.
        is_first = self.cause is Cause.OVERFLOW and not (
            self.buffer.has_overflowed or self.is_shared
        )
        is_doubtful = is_first and not span.has_large_loss
        dropped = min(missing, self._max_dropped(span)) if was_dropped and not is_doubtful else 0
        bounds = self.rate.measure(span, dropped)
        if span.is_alone or self.delay_check.is_due:  # Any extra delay may be a longer path.
            bounds = bounds._replace(high=math.inf)
        if self.is_shared and missing and bounds.high == math.inf:
            dropped = missing
            bounds = bounds._replace(low=self.rate.measure(span, dropped).low)
        overflowed_share = self._losses.recent_share * (self.has_new_overflow and not is_doubtful)
        self.rate.update(span, dropped, bounds, overflowed_share)
        # Extra bytes are junk from an idle wire. A span that has them cannot show a slow line.
        if self.rate.ceiling < math.inf and span.missing >= 0:
            self._is_slower_than_port = self.rate.ceiling < _NEAR_PORT_SHARE * self.port_rate

    def _max_dropped(self, span: Span) -> int:
        """Return the most bytes of this span that a full buffer can have dropped.

        A buffer drops nothing until it is full, and it holds at least one whole frame.
        """
        rate = self.rate.confirmed
        held = max(0.0, self.base.left_at(span.start, rate) - span.writes[0].at) * rate
        room = max(self.buffer.max_held, self.packet_size or 0) - held
        return max(0, span.sent - max(0, int(room)))

    def _update_delay(self, span: Span, rate: float, now: float) -> None:
        base, check = self.base, self.delay_check
        base.update_jitter(span, rate)
        wait, met_empty_line = base.wait(span, rate), check.met_empty_line(span)
        # A line that is slower than it seems makes a lone packet late too, but only by so much.
        if_slower = _SLOWER_LINE_FACTOR * (base.size + span.writes[-1].size) / rate
        if met_empty_line and check.is_due and wait > base.error + if_slower:
            # The path has grown longer, so the line was never slower, and its queue never so long.
            self.buffer.forget()
            self.rate.confirm(check.best_rate)
            self.round_trip.least = min(now - span.end.written_at, self.round_trip.least + 2 * wait)
            self._handshake_latency = math.inf
        check.update(span, self.rate.confirmed)
        if met_empty_line or wait < 0:
            base.set(span.end, span.writes[-1])
