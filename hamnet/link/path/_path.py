"""This module describes the path to the peer: its kind, its delays and its room for a queue."""

import math

from hamnet.link.path._delay import OneWayDelay
from hamnet.link.path._timeout import RoundTrip

LARGEST_PACKET = 256  # A packet radio's packets have at most this many bytes.

# On a byte stream, the target queue covers late timers. It is a time plus some bytes.
_STREAM_TARGET_SECONDS = 0.03
_STREAM_TARGET_BYTES = 64
# On a packet path, the target queue covers the bunching of frames. It is a time plus some frames.
_PACKET_TARGET_SECONDS = 0.002
_PACKET_TARGET_FRAMES = 8
_RADIO_TARGET_FRAMES = 1.0  # A radio's buffer may hold only two frames.
_MAX_TARGET_SECONDS = 2.0  # Jitter aside, the target is at most this many seconds on any line.
# The target grows by this many times the jitter, so that jitter is seldom taken for a queue.
JITTERS = 3

_MIN_DEPTH = 0.25
# Each good round multiplies the depth by one of these.
_DEPTH_RECOVERY = 1.002  # A halved target is whole again in 350 rounds.
_LOSSY_DEPTH_RECOVERY = 1.02  # A halved target is whole again in 35 rounds.
# An overflow multiplies the depth by one of these.
_DEPTH_CUT = 0.5
_DATAGRAM_DEPTH_CUT = 0.75  # This cut is milder, because flows share a path by their targets.

# The queue is the least of this many samples of the delay.
_STREAM_SAMPLES = 2
_PACKET_SAMPLES = 8


class Path:
    """This class holds what the pacer and the rate controller know about the path.

    `packet_size` is the size of the largest frame, if frames are written whole. `stated_rate` is
    the carrier's rate. It is only a starting point, because a radio may be slower and a pty faster.
    `depth` is the share of the usual target queue that the path has room for.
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
        """Only a bare UART wire produces junk bytes while it is idle.

        If a buffer keeps overflowing, the junk had some other source.
        """
        return self.heard_idle_junk and self.depth >= 2 * _MIN_DEPTH

    def target_queue(self, rate: float) -> float:
        """Return the queue to aim for, in seconds.

        The target is partly a number of bytes, which makes flows share a path fairly.
        """
        jitter = JITTERS * self.delay.jitter
        if self.packet_size:
            frames = _PACKET_TARGET_FRAMES if self.datagrams else _RADIO_TARGET_FRAMES
            seconds = _PACKET_TARGET_SECONDS + frames * self.packet_size / rate
        else:
            seconds = _STREAM_TARGET_SECONDS + _STREAM_TARGET_BYTES / rate
            jitter = self.depth * jitter
        return self.depth * min(_MAX_TARGET_SECONDS, seconds) + jitter

    def restart_round_trip(self, sample: float) -> None:
        self.round_trip = RoundTrip(sample)
        self.round_trip.add(sample)

    def on_idle_junk(self) -> None:
        self.heard_idle_junk = True

    def forget_overflows(self) -> None:
        self.depth = 1.0

    def on_overflow(self) -> None:
        cut = _DATAGRAM_DEPTH_CUT if self.datagrams else _DEPTH_CUT
        self.depth = max(_MIN_DEPTH, cut * self.depth)

    def on_good_round(self, is_lossy: bool) -> None:
        """Restore a little of the depth after a round with no unusual loss.

        Recovery is faster on a lossy datagram path. A cut there may have been a mistake, which
        costs this flow its share.
        """
        recovery = _LOSSY_DEPTH_RECOVERY if is_lossy and self.datagrams else _DEPTH_RECOVERY
        self.depth = min(1.0, self.depth * recovery)
