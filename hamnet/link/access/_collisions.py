"""This module watches for collisions while both ends send freely.

Full duplex can be proved, by a header that arrives while this end is surely sending. Half duplex
can only be suspected, because noise also loses frames.

Three signs suggest a half-duplex line. ACKs come only once this end stops. Bytes come while it is
sending, and form no frame. Several packets, or a probe, are met with silence. Any one of them is
enough, unless full duplex has been proved, or many frames have got through. A radio's delays can
fake a proof, so a run of signs with no new proof among them overturns it.
"""

import math

from hamnet.framing import Stats
from hamnet.link.path import PathModel
from hamnet.link.rate import Pacer
from hamnet.link.timers import LATE_RTTS

_EXCUSED_SIGNS = 3  # After a proof of full duplex, this many signs are blamed on noise.
# Light traffic seldom gives a proof. So this many frames that arrive also excuse one sign.
_FRAMES_FOR_AN_EXCUSE = 16
# A slow modem gives no proof of full duplex, so this many frames with no sign of collisions end the
# doubt instead.
_DOUBTFUL_FRAMES = 6
_MAX_ACK_DELAY = 0.075  # The peer may delay an ACK by this many seconds.
_MIN_GARBLED_BYTES = 20  # This is about the size of the shortest frame.
# The receiver holds back this many bytes before it skips them, because they may begin a header.
_HELD_BYTES = 20
# A collision skips fewer than this many times the bytes that came while this end was sending.
_MAX_SKIPPED_RATIO = 3
# Silence is a sign after more than this many packets, and this many times the wait for an answer.
_SILENT_PACKETS = 4
_SILENT_WAITS = 2
_MAX_WRITE_GAP = 0.002  # Two writes that are at most this many seconds apart leave no real gap.


class Collisions:
    """This class decides whether frames seem to collide.

    Once `suspected` is set, it stays set until `forget` is called.
    """

    def __init__(self, path: PathModel, pacer: Pacer, stats: Stats) -> None:
        self._path, self._pacer, self._stats = path, pacer, stats
        self._signs, self._excuses_left = 0, 0.0
        # These times bound this end's latest run of sending.
        self._busy_from = self._busy_until = -math.inf
        self.forget()

    def forget(self) -> None:
        self.suspected = False
        self._doubtful_frames = _DOUBTFUL_FRAMES
        self.evidence = ""  # This text describes the latest sign.
        self._start_afresh()

    def _start_afresh(self) -> None:
        """Reset the counts that run from when the peer was last heard."""
        self._counted = False
        self._packets, self._first_sent_at = 0, math.inf
        self._near_bytes = 0  # This many bytes came while this end was sending, or just after.
        self._skipped_before = self._stats.bytes_skipped

    @property
    def _delay(self) -> float:
        return self._path.latency / 2

    @property
    def is_in_doubt(self) -> bool:
        """This is true at the start of sending freely, until that has been seen to work."""
        return self._doubtful_frames > 0

    @property
    def are_evident(self) -> bool:
        """This is true if the signs exceed the one silence that a departed peer would leave."""
        return self._signs > 1 or self._was_garbled

    def on_write(self, size: int, now: float) -> None:
        if now > self._busy_until + _MAX_WRITE_GAP:
            self._busy_from = now
        self._busy_until = max(self._busy_until, now) + size / self._path.port_rate

    def on_data_sent(self, size: int, now: float) -> None:
        self._packets += 1
        self._first_sent_at = min(self._first_sent_at, now + size / self._pacer.likely_rate)
        wait = self._path.round_trip.shortest_or_guess + size / self._path.rate.confirmed
        is_late = now > self._first_sent_at + _SILENT_WAITS * wait
        if self._packets > _SILENT_PACKETS and is_late and not self._is_hearing_peer:
            self._count_sign("several packets drew no answer")
            self._start_afresh()

    def on_bytes(self, count: int, now: float) -> None:
        if now < self._busy_until + self._delay:
            if not self._near_bytes:
                self._skipped_before = self._stats.bytes_skipped
            self._near_bytes += count

    def on_frame(self, size: int, now: float, *, delivered: bool, is_whole: bool) -> None:
        """Note that a frame has come. If it was not `delivered`, at least its header was read."""
        began = now - size / min(self._path.port_rate, self._pacer.likely_rate)
        answer_due = self._first_sent_at + LATE_RTTS * self._path.latency
        is_late = self._packets > 1 and began > answer_due + _MAX_ACK_DELAY
        if is_whole and self._busy_from < began - self._delay and now < self._busy_until:
            self._excuses_left, self._signs = _EXCUSED_SIGNS, max(0, self._signs - 1)
            self._doubtful_frames = 0
        elif not delivered:
            return
        elif self._was_garbled or (is_late and not self._is_hearing_peer):
            self._count_sign("the peer is heard only when this end pauses")
        self._doubtful_frames -= 1
        self._excuses_left = min(_EXCUSED_SIGNS, self._excuses_left + 1 / _FRAMES_FOR_AN_EXCUSE)
        self._start_afresh()

    def on_overlap_survived(self) -> None:
        self.forget()
        self._excuses_left, self._doubtful_frames = _EXCUSED_SIGNS, 0

    def on_stall(self) -> None:
        """Suspect collisions, because no data has got through for a long time.

        The line may have changed, or the frames of the handshake's test may have missed each other.
        """
        self._excuses_left, self.suspected = 0, True
        self.evidence = "no data has got through for long"

    def on_no_answer(self, probes: int, *, met_silence: bool) -> None:
        if met_silence and (probes or self._packets > 1):
            self._count_sign("a probe met silence")

    @property
    def _is_hearing_peer(self) -> bool:
        """This is true if frames come while this end sends. An answer may wait behind those."""
        return self._near_bytes >= _MIN_GARBLED_BYTES and not self._was_garbled

    @property
    def _was_garbled(self) -> bool:
        """This is true if the bytes that came while this end was sending look like a collision.

        Noise mostly leaves a frame's header readable. A collision does not, so its bytes are
        skipped. If many more bytes were skipped, they were a long frame that lost its header at
        another time.
        """
        near, skipped = self._near_bytes, self._stats.bytes_skipped - self._skipped_before
        return (
            near >= _MIN_GARBLED_BYTES and near - _HELD_BYTES < skipped < _MAX_SKIPPED_RATIO * near
        )

    def _count_sign(self, evidence: str) -> None:
        """Count a sign of collision. One silence counts only once, however long it lasts."""
        if not self._counted:
            self.evidence = evidence
            self._counted, self._signs = True, self._signs + 1
            self.suspected |= self._excuses_left < 1
            self._excuses_left = max(0, self._excuses_left - 1)
