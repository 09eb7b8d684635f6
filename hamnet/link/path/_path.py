"""What is known of the way to the peer: its kind, its delays, and the queue it has room for."""

import math

from hamnet.link.path._delay import OneWayDelay
from hamnet.link.path._timeout import RoundTrip

LARGEST_PACKET = 256  # of a packet radio

# The target queue. On a stream it covers late timers, and among packets the bunching of frames.
_STREAM_TARGET, _STREAM_TARGET_BYTES = 0.03, 64
_PACKET_TARGET, _PACKET_TARGET_FRAMES = 0.002, 8
_RADIO_TARGET_FRAMES = 1.0  # a radio's buffer may hold only two
LONGEST_TARGET = 2.0  # seconds, however slow the line
JITTERS = 3  # added to the target, so that jitter is seldom taken for a queue
_LEAST_DEPTH, _DEPTH_RECOVERY = 0.25, 1.002  # a halved target is whole again in 350 rounds
_LOSSY_DEPTH_RECOVERY = 1.02  # or in 35
_DEPTH_CUT, _SHARED_DEPTH_CUT = 0.5, 0.75  # after an overflow; flows share a path by their targets
_STREAM_SAMPLES, _PACKET_SAMPLES = 2, 8  # of which the least is the queue


class Path:
    """`packet_size` is the largest frame if frames are written whole.

    `stated_rate` is the carrier's, which is only a place to start: a radio may be slower, and a pty
    faster. `depth` is the share of the usual target queue that the path has room for.
    """

    def __init__(
        self, packet_size: int | None, datagrams: bool, stated_rate: float, round_trip: float
    ) -> None:
        self.packet_size, self.datagrams, self.stated_rate = packet_size, datagrams, stated_rate
        self.is_serial = stated_rate < math.inf
        is_radio = self.is_serial and (packet_size or math.inf) <= LARGEST_PACKET
        self.radio_packet = packet_size if packet_size and is_radio else 0
        self.round_trip = RoundTrip(round_trip)
        self.delay = OneWayDelay(_PACKET_SAMPLES if packet_size else _STREAM_SAMPLES)
        self.depth = 1.0
        self.heard_idle_junk = False

    @property
    def bare_wire(self) -> bool:
        """Only that turns noise into bytes. If a buffer keeps overflowing, it was other junk."""
        return self.heard_idle_junk and self.depth >= 2 * _LEAST_DEPTH

    def target_queue(self, rate: float) -> float:
        """In seconds. It is partly a number of bytes, which makes flows share fairly."""
        jitter = JITTERS * self.delay.jitter
        if self.packet_size:
            frames = _PACKET_TARGET_FRAMES if self.datagrams else _RADIO_TARGET_FRAMES
            seconds = _PACKET_TARGET + frames * self.packet_size / rate
        else:
            seconds, jitter = _STREAM_TARGET + _STREAM_TARGET_BYTES / rate, self.depth * jitter
        return self.depth * min(LONGEST_TARGET, seconds) + jitter

    def restart_round_trip(self, sample: float) -> None:
        self.round_trip = RoundTrip(sample)
        self.round_trip.add(sample)

    def on_idle_junk(self) -> None:
        self.heard_idle_junk = True

    def on_overflow(self) -> None:
        cut = _SHARED_DEPTH_CUT if self.datagrams else _DEPTH_CUT
        self.depth = max(_LEAST_DEPTH, cut * self.depth)

    def on_good_round(self, is_lossy: bool) -> None:
        """Where datagrams are lost anyway, a cut may be an error that costs this flow its share."""
        recovery = _LOSSY_DEPTH_RECOVERY if is_lossy and self.datagrams else _DEPTH_RECOVERY
        self.depth = min(1.0, self.depth * recovery)
