"""This module decides whether each HELLO or WELCOME goes under the strongest code.

A *strong* HELLO is a rateless frame under the strongest code. It survives noise that no plain frame
does, but it is much longer, and not every peer can read it. So an end starts with plain HELLOs, and
mixes in strong ones only once it has reason to.
"""

import math
from dataclasses import dataclass

from hamnet.framing import RATELESS, Reception, Stats
from hamnet.link._options import Options
from hamnet.link.timers import HelloTimer
from hamnet.link.wire import Hello, Report

# Depending on what has been heard, this many plain HELLOs go before a strong one.
_SLOW_PLAIN_TRIES = 2
_FEW_PLAIN_TRIES = 3
_MANY_PLAIN_TRIES = 8
# Strong attempts to a known peer rotate. Two suit the damage that was heard, and one has the
# strongest code. One is plain, because a longer frame may be too long for a modem's buffer.
_TRIES_IN_A_ROTATION = 4
_STRONGEST_TRY = 2
_PLAIN_TRY = 3

_HELLO_BYTES = 40  # A HELLO that noise has garbled still leaves at least this many bytes.
_MAX_ATTEMPT_NUMBER = 255  # Attempts are numbered from 1, in one byte.


@dataclass
class Attempt:
    """An attempt is the record of one HELLO or WELCOME that was sent.

    It was sent `at` this time, announced this turnaround `wait`, and took a frame of this `size`.
    """

    at: float
    wait: float
    size: int = 0


class Attempts:
    """This class records this end's HELLOs and WELCOMEs, and chooses between plain and strong ones.

    `answering` says that the peer's HELLO has come since this end sent its last.
    """

    def __init__(self, options: Options, timer: HelloTimer) -> None:
        self._options, self._timer = options, timer
        self.number = 0  # This is the number of the latest attempt.
        self.sent: dict[int, Attempt] = {}
        self.answering, self.answered_at = False, -math.inf

        self._heard_peer = self._peer_reads_strong = False
        self._answers_strong = self._last_was_strong = False
        self._tries = 0  # This many attempts in a row seem to have been lost.
        self._has_lost_frames = False  # Bytes have come that may have been a garbled HELLO.
        self.heard_damage = False  # A frame has come with bit errors.
        # `_noise` is the count of noise bytes when last noted. It is old if a HELLO has come since.
        self._noise, self._noise_is_old = 0, False
        self._garbled_number = 0

    @property
    def is_unanswered(self) -> bool:
        """This is true if the next attempt is a repeat to a known peer that has not answered."""
        return self._heard_peer and not self.answering

    @property
    def knows_damage(self) -> bool:
        """This is true if the peer's HELLOs show how strong the next attempt must be.

        The forward path may be worse than the return path, so some later tries take the strongest
        code.
        """
        return self._heard_peer and self._tries % _TRIES_IN_A_ROTATION != _STRONGEST_TRY

    @property
    def latest_size(self) -> int:
        return self.sent[self.number].size if self.number else 0

    @property
    def wants_strongest_code(self) -> bool:
        """This is true if the next attempt should be strong.

        `on_hello` chooses for an answer. Repeats alternate between plain and strong, once there is
        reason to.
        """
        if not self._options.capabilities.rateless:
            return False
        if self.answering or self._answers_strong:
            return self._answers_strong and self._tries % _TRIES_IN_A_ROTATION != _PLAIN_TRY
        if self._last_was_strong or (self._heard_peer and not self._peer_reads_strong):
            return False
        return self.number >= self._plain_tries

    @property
    def _plain_tries(self) -> float:
        """The number of plain attempts that go before the first strong one."""
        if self._timer.is_slow:
            # Longer frames would make collisions worse.
            return _SLOW_PLAIN_TRIES if self._has_lost_frames else math.inf
        if self._noise:
            # On a half-duplex line the noise may be collisions too.
            return _FEW_PLAIN_TRIES if self._options.half_duplex else 1
        # Silence may mean that the line is slower than its port. It may also mean that a passive
        # peer hears only noise.
        return math.inf if self._heard_peer else _MANY_PLAIN_TRIES

    def begin(self, round_trip: float, turnaround: float, repeats: bool, now: float) -> None:
        """Record an attempt that is about to go, and schedule the next.

        Unless this end `repeats`, the next attempt waits for a HELLO from the peer.
        """
        strong = self._last_was_strong = self.wants_strongest_code
        self.number = self.number % _MAX_ATTEMPT_NUMBER + 1
        self.sent[self.number] = Attempt(now, turnaround)
        self._tries += 1
        if self.answering:
            self.answered_at, self.answering = now, False
        is_extra = strong and not (self._answers_strong or self._timer.is_slow)
        self._timer.on_sent(round_trip, turnaround, now, is_strong=strong, is_extra=is_extra)
        if not repeats:
            self._timer.stop()

    def on_framed(self, size: int) -> None:
        if (latest := self.sent.get(self.number)) and not latest.size:
            latest.size = size

    def on_hello(self, hello: Hello, frame: Reception, lost: int, answer_at: float) -> None:
        """Schedule the answer to the peer's HELLO. `lost` counts the answers lost in a row."""
        self._timer.answer_by(answer_at)
        self.answering = True
        self._heard_peer = self._noise_is_old = True
        self._peer_reads_strong = hello.capabilities.rateless
        is_strong, is_noisy = frame.code == RATELESS, frame.bits_corrected > 0
        self.heard_damage |= is_noisy
        self._tries = lost
        is_noisy_in = is_noisy and (is_strong or self._has_lost_frames)
        is_noisy_out = hello.capabilities.hears_junk or not Report.unpack(hello.report).clean
        # With no sign of noise, answers to a strong HELLO may be lost only to collisions. They then
        # alternate between strong and plain.
        needs_strong = (
            is_noisy_in
            or (is_noisy_out and lost > self._timer.is_slow)
            or (is_strong and lost % 2 == 0)
        )
        self._answers_strong = needs_strong and self._peer_reads_strong

    def on_noise(self, stats: Stats, now: float) -> bool:
        """Repeat the HELLO sooner after noise that is long enough to have been the peer's HELLO.

        Return whether this is the first such noise since this end's latest attempt, and no frame
        has failed.
        """
        noise = stats.bytes_skipped + _HELLO_BYTES * (stats.frames_failed + stats.frames_cut)
        if self._noise_is_old:
            self._noise, self._noise_is_old = noise, False
        if noise < self._noise + _HELLO_BYTES or not self.number:
            return False
        self._noise, self._has_lost_frames = noise, True
        self.heard_damage |= stats.frames_failed > 0
        self._timer.hurry(now)
        is_first, self._garbled_number = self._garbled_number != self.number, self.number
        return is_first and not stats.frames_failed
