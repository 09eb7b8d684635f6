"""Signs that frames collide, and signs that they do not, while both ends send freely.

A header that arrives while this end is surely sending shows a full-duplex line.
Three things suggest a half-duplex line: acknowledgements
that come only once this end stops; bytes that came while it was sending and were no frame; and
silence after several packets, or after a probe.
"""

import math

from hamnet.framing import Stats
from hamnet.link.access._waiting import LATE
from hamnet.link.rate import Pacer

_MOST_TRUST = 3.0  # A sign of full duplex outweighs so many signs of collision.
_TESTED_TRUST = 2.0  # from the test in the handshake, whose two frames may miss each other
_PEER_DELAY = 0.075  # seconds for which an acknowledgement may be put off
_GARBLED_BYTES = 20  # about the shortest frame
_HELD_BYTES = 20  # are not skipped at once, since they may begin a header
_CHANCE_SIGNS = 2  # that a bare wire gives by itself, before its noise is known
_MOST_SKIPPED = 3  # times the bytes that came while this end was sending
_SILENT_PACKETS, _SILENT_WAITS = 4, 2  # with no answer, though there was time for so many
_HOPELESS_PROBES = 5  # after so many, trust counts for nothing
_SLACK = 0.002  # seconds between two writes that leave no real gap


class Collisions:
    """Once they are `suspected`, they stay so until `forget`."""

    def __init__(self, pacer: Pacer, stats: Stats, port_rate: float) -> None:
        self._pacer, self._stats, self._port_rate = pacer, stats, port_rate
        self._signs, self._trust = 0, 0.0
        self._busy_from = self._busy_until = -math.inf  # this end's latest run of sending
        self.forget()

    def forget(self) -> None:
        self.suspected = False
        self.evidence = ""  # This is the latest sign, in words.
        self._start_afresh()

    def _start_afresh(self) -> None:
        """These count from when the peer was last heard."""
        self._counted = False
        self._packets, self._first_sent_at = 0, math.inf
        self._near_bytes = 0  # heard while this end was sending, or just after
        self._skipped_before = self._stats.bytes_skipped

    @property
    def _rate(self) -> float:
        """A line that is fed more slowly than its port may still be full, if it has a queue.

        A radio's packets are late by their own length, which is no queue.
        """
        is_full = self._pacer.has_queue and not self._pacer.writes_whole_frames
        return self._pacer.rate if is_full else self._port_rate

    @property
    def _delay(self) -> float:
        return self._pacer.latency / 2

    @property
    def are_evident(self) -> bool:
        """Whether there is more than the one silence that a peer which has gone would leave."""
        return self._signs > 1 or self._was_garbled

    def on_write(self, size: int, now: float) -> None:
        if now > self._busy_until + _SLACK:
            self._busy_from = now
        self._busy_until = max(self._busy_until, now) + size / self._rate

    def on_data_sent(self, size: int, now: float) -> None:
        self._packets += 1
        self._first_sent_at = min(self._first_sent_at, now + size / self._pacer.rate)
        wait = self._pacer.round_trip.shortest_or_guess + size / self._pacer.confirmed_rate
        if self._packets > _SILENT_PACKETS and now > self._first_sent_at + _SILENT_WAITS * wait:
            self._count_sign("several packets drew no answer")
            self._start_afresh()

    def on_bytes(self, count: int, now: float) -> None:
        if now < self._busy_until + self._delay:
            if not self._near_bytes:
                self._skipped_before = self._stats.bytes_skipped
            self._near_bytes += count

    def on_frame(self, size: int, delivered: bool, now: float) -> None:
        """A frame has come. If it was not `delivered`, at least its header was."""
        began = now - size / min(self._rate, self._pacer.rate)
        answer_due = self._first_sent_at + LATE * self._pacer.round_trip.shortest_or_guess
        if self._busy_from < began - self._delay and now < self._busy_until:
            self._trust, self._signs = _MOST_TRUST, max(0, self._signs - 1)
        elif not delivered:
            return
        elif self._was_garbled or (self._packets > 1 and began > answer_due + _PEER_DELAY):
            self._count_sign("the peer is heard only when this end pauses")
        self._start_afresh()

    def on_overlap_survived(self) -> None:
        self._trust = _TESTED_TRUST
        self.forget()

    def on_stall(self) -> None:
        """No data has got through for long, so trust counts for nothing."""
        self.suspected, self.evidence = True, "no data has got through for long"

    def on_quiet(self) -> None:
        if self._was_garbled:
            self._count_sign("garbled bytes came while this end was sending")
            self._counted = self.suspected
            if not self.suspected:  # the next garbled frame is a sign of its own
                self._near_bytes = 0

    def on_no_answer(self, probes: int, met_silence: bool) -> None:
        if met_silence and (probes or self._packets > 1):
            self._count_sign("a probe met silence")
        if probes >= _HOPELESS_PROBES:
            self.suspected, self.evidence = True, "many probes drew no answer"

    @property
    def _was_garbled(self) -> bool:
        """Noise mostly leaves a frame's header. A collision does not, so its bytes are skipped.

        If many more are, they were a long frame whose header was lost at some other time.
        """
        near, skipped = self._near_bytes, self._stats.bytes_skipped - self._skipped_before
        return near >= _GARBLED_BYTES and near - _HELD_BYTES < skipped < _MOST_SKIPPED * near

    def _count_sign(self, evidence: str) -> None:
        """One silence is one sign, however long."""
        if not self._counted:
            self.evidence = evidence
            self._counted, self._signs = True, self._signs + 1
            is_chance = self._pacer.bare_wire and self._signs <= _CHANCE_SIGNS
            self.suspected |= self._trust < 1 and not is_chance
            self._trust = max(0.0, self._trust - 1)
