"""The model of the path against a queue whose rate, buffer and delay are known exactly."""

import math

import pytest

from hamnet.link.path import Cause, PathModel
from hamnet.link.wire import SPOTLESS, STAMP_BITS, STAMP_UNIT, Ack, Sent

PORT_RATE = 100_000
PIECE = 40
PEER_CLOCK = 530.0  # The peer's stamps wrap around a few seconds after the start.


class Queue:
    """A buffer that drains at `rate`, and then a delay. The model is told only what an ACK says."""

    def __init__(self, rate, buffer=math.inf, packet=None, delay=0.05, stall=0.0):
        """The handshake meets a `stall` of so many seconds."""
        self.rate, self.buffer, self.delay = rate, buffer, delay
        self.now = self.free_at = 0.0
        self.written = self.heard = 0
        self.model = PathModel(PORT_RATE, packet, is_shared=False)
        self.model.on_handshake(round_trip=stall + 0.1 + 160 / rate, exchange_size=160)
        self._send_first()

    def _send_first(self):
        self.send_alone()

    def write(self, size, pace, lost=0):
        """Write in pieces at this pace. The line itself loses so many of the bytes."""
        for _ in range(size // PIECE):
            self.now += PIECE / pace
            room = self.buffer - max(0.0, self.free_at - self.now) * self.rate
            self._accept(int(min(PIECE, room)))
        self.heard -= lost

    def _accept(self, kept):
        self.model.on_write(PIECE, self.now)
        self.free_at = max(self.free_at, self.now) + kept / self.rate
        self.written, self.heard = self.written + PIECE, self.heard + kept

    def send(self, size, pace, lost=0):
        """The last piece is timed, and waits until the buffer has room for it."""
        self.write(size - PIECE, pace, lost)
        self.now = max(self.now + PIECE / pace, self.free_at - (self.buffer - PIECE) / self.rate)
        self._time_a_piece(pace, is_alone=False)

    def send_alone(self, is_last=True):
        self.now = max(self.now, self.free_at) + 1
        self._time_a_piece(PORT_RATE, is_alone=True, is_last=is_last)

    def _time_a_piece(self, pace, is_alone, is_last=True):
        self._accept(PIECE)
        sent = Sent(0, 0, 1, size=PIECE, total=self.written, timed_at=self.now, at=self.now)
        sent.is_alone, arrival = is_alone, self.free_at + self.delay
        stamp = round((PEER_CLOCK + arrival) / STAMP_UNIT) % 2**STAMP_BITS
        ack = Ack(0, 0, 0, 0, stamp, self.heard, SPOTLESS.pack(), 0)
        self.model.on_ack(sent, ack, arrival + self.delay, pace=pace, target=0.03, is_last=is_last)

    @property
    def bounds(self):
        return self.model.rate.confirmed, self.model.rate.ceiling


@pytest.mark.parametrize("rate", [30, 960, 11520])
@pytest.mark.parametrize("haste", [1.1, 2, 8])
def test_one_flight_that_meets_a_queue_shows_the_rate(rate, haste):
    queue = Queue(rate)
    queue.send(4000, haste * rate)
    low, high = queue.bounds
    assert 0.98 * rate < low <= rate <= high < 1.02 * rate


def test_a_flight_that_meets_no_queue_gives_only_a_lower_bound():
    queue = Queue(11520)
    queue.send(8000, 5000)
    low, high = queue.bounds
    assert (4900 < low <= 11520, high) == (True, math.inf)


def test_a_line_that_outruns_its_port_shows_no_queue_that_is_not_there():
    queue, long_write = Queue(10 * PORT_RATE), 4000
    for _ in range(3):
        queue.send(40_000, 1.5 * PORT_RATE)
    assert queue.model.rate.confirmed > PORT_RATE
    # The base delay now comes from one long write, as it may when a sample arrives early.
    base = queue.model.base
    base.seconds, base.size = base.seconds + long_write / queue.rate, base.size + long_write
    span = queue.model.span
    queue.model.rate.update(span, 0, queue.model.rate.measure(span, 0), 0.0)
    queue.send(40_000, 1.5 * PORT_RATE)
    assert not queue.model.rate.met_queue


def test_a_first_flight_that_was_one_long_burst_leaves_no_queue_that_never_drains():
    class StartsWithABurst(Queue):
        def _send_first(self):
            self.send(2000, math.inf)

    queue = StartsWithABurst(PORT_RATE, delay=0.001, stall=1.0)
    queue.now = queue.free_at + 0.002
    queue.send(200, queue.model.rate.confirmed * 4)
    assert queue.model.free_at(queue.model.rate.confirmed) < queue.now + 0.01


def test_a_pause_is_not_taken_for_a_slow_line():
    queue = Queue(960)
    queue.write(400, 960)
    queue.now += 20
    queue.send(1000, 2000)
    assert queue.bounds == pytest.approx((960, 960), rel=0.02)


def test_the_rate_falls_and_rises_with_the_line():
    queue = Queue(960)
    for rate in (960, 800, 3000):
        queue.rate = rate
        queue.send_alone()
        queue.send(4000, 4000)
        assert queue.bounds == pytest.approx((rate, rate), rel=0.02)


def test_an_overflow_shows_the_rate_and_the_buffer():
    queue = Queue(960, buffer=256)
    queue.send(4000, 1500)
    assert queue.model.cause is Cause.OVERFLOW
    assert queue.bounds == pytest.approx((960, 960), rel=0.02)
    assert queue.model.buffer.size == pytest.approx(256, rel=0.1)


def test_an_overflow_is_found_though_the_queue_has_drained_since():
    queue = Queue(960, buffer=128)
    queue.write(600, PORT_RATE)
    queue.send_alone()
    assert queue.model.cause is Cause.OVERFLOW
    assert queue.model.buffer.size <= 128


def test_a_loss_behind_a_short_queue_is_the_lines_own_and_leaves_the_rate():
    queue = Queue(960, buffer=1024)
    queue.send(1600, 1500)
    queue.send_alone()
    queue.send(4000, 990, lost=400)
    assert (queue.model.cause, queue.model.buffer.has_overflowed) == (Cause.LINE, False)
    assert queue.bounds == pytest.approx((960, 960), rel=0.02)


@pytest.mark.parametrize("pace", [200, 500, 900])
def test_the_loss_of_most_bytes_is_an_overflow_though_no_queue_shows(pace):
    queue = Queue(960)
    queue.send(4000, 1500)
    queue.send_alone()
    queue.send(4000, pace, lost=3200)
    assert queue.model.cause is Cause.OVERFLOW


@pytest.mark.parametrize("rate", [120, 960])
def test_a_buffer_that_overflowed_is_trusted_with_more_after_long_use(rate):
    queue = Queue(rate, buffer=256)
    queue.send(4000, 1.5 * rate)
    after_overflow = queue.model.buffer.size
    queue.send_alone()
    queue.send(200 * rate, rate)
    assert queue.model.buffer.size > 1.5 * after_overflow


def test_a_few_missing_bytes_are_slips():
    queue = Queue(960)
    queue.send(1000, 1500, lost=3)
    assert queue.model.cause is Cause.SLIPS


def test_what_collisions_took_is_no_overflow():
    queue = Queue(960)
    queue.model.on_collisions()
    queue.send(1000, 1500, lost=500)
    assert (queue.model.cause, queue.model.buffer.has_overflowed) == (Cause.COLLISION, False)


@pytest.mark.parametrize(("rate", "delay"), [(960, 1.05), (480, 0.05)], ids=["longer", "slower"])
def test_a_lone_packet_tells_a_longer_path_from_a_slower_line(rate, delay):
    queue = Queue(960)
    queue.send(2000, 1100)
    queue.now = queue.free_at
    queue.rate, queue.delay = rate, delay
    queue.send(1000, 960)
    assert queue.model.delay_check.is_due
    queue.send_alone()
    queue.send(2000, 1100)
    assert queue.bounds == pytest.approx((rate, rate), rel=0.03)


def test_a_longer_path_does_not_pass_for_a_larger_buffer():
    queue = Queue(960, buffer=128)
    queue.send(2000, 1000)
    queue.now, queue.delay = queue.free_at, 1.05
    for _ in range(2):
        queue.send(1000, 960)
    assert queue.model.buffer.max_held > queue.buffer
    queue.send_alone()
    assert queue.model.buffer.max_held <= queue.buffer


def test_junk_suggests_a_bare_wire_only_until_the_line_proves_slower_than_its_port():
    queue = Queue(960)
    queue.model.on_idle_junk()
    assert queue.model.is_bare_wire
    queue.send(1000, PORT_RATE)
    assert not queue.model.is_bare_wire


def test_a_span_with_junk_in_it_does_not_disprove_a_bare_wire():
    queue = Queue(PORT_RATE)
    queue.model.on_idle_junk()
    queue.delay = 1.0
    queue.send(1000, 5000, lost=-300)
    assert queue.model.rate.ceiling < PORT_RATE / 2  # The longer delay passes for a slow line.
    assert queue.model.is_bare_wire


@pytest.mark.parametrize("rate", [60, 300, 5760])
def test_a_flight_that_is_all_lost_still_filled_the_buffer_before_any_was_dropped(rate):
    queue = Queue(rate, packet=240)
    queue.send(520, PORT_RATE, lost=480)
    assert queue.model.cause is Cause.OVERFLOW
    assert queue.model.rate.confirmed > 0.35 * rate


def test_a_packet_that_others_followed_does_not_raise_the_base_delay():
    queue = Queue(300)
    base = queue.model.base.seconds
    queue.delay += 200 / queue.rate  # A radio sends it together with the next 200 bytes.
    queue.send_alone(is_last=False)
    assert queue.model.base.seconds == base


@pytest.mark.parametrize("rate", [60, 300, 5760])
def test_a_first_sample_that_shared_a_radios_packet_confirms_no_false_rate(rate):
    queue = Queue(rate, packet=240, delay=0.05 + 200 / rate)
    queue.delay = 0.05
    queue.now += 10
    queue.send(240, math.inf)
    assert queue.model.rate.confirmed <= rate
