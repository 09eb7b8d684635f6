"""When each HELLO or WELCOME is sent, and whether it goes under the strongest code.

Before the handshake, an end knows little about the line. Frequent HELLOs find a peer soon, but they
can collide with its answers or fill a slow radio's buffer. So repeats back off, with random jitter.

A *strong* HELLO is a rateless frame under the strongest code. It survives noise that no plain frame
does, but it is much longer, and not every peer can read it. So an end starts with plain HELLOs, and
mixes in strong ones only once it has reason to.
"""

import math
from dataclasses import dataclass
from random import Random

from hamnet.framing import RATELESS, Reception, Stats
from hamnet.link._options import Options
from hamnet.link.path import Timeout
from hamnet.link.wire import Hello, Report

FIRST_INTERVAL = 0.25  # The interval between HELLOs starts from at least so many seconds.
# The interval also starts from at least the time of so many bytes at the port's rate, up to so many
# seconds. Otherwise HELLOs would fill the buffer of a radio that is slower than its port.
_RADIO_INTERVAL_BYTES = 1000
_MOST_RADIO_INTERVAL = 1.0
_LISTENING_BYTES = 6  # An end listens for the peer for so many byte times before its first HELLO.
# After this end commits, the interval restarts from so many seconds. It is short because data is
# lost until the peer hears a WELCOME.
_KNOWN_PEER_INTERVAL = 0.025
_BACKOFF = 1.4  # The backoff is gentle, so that a peer that starts late is found soon.
# A serial line backs off faster. A late peer speaks first there, and on a half-duplex line it needs
# the room to do so.
_SERIAL_BACKOFF = 2.0
_TRIES_IN_A_TIMEOUT = 10  # The backoff stops at an interval that fits so many tries in a timeout.
# A port that is slow or silent gets fewer tries, because frames on it may be long and collide.
_SLOW_TRIES_IN_A_TIMEOUT = 3
# A HELLO and its answer take about so many bytes. A repeat waits for the time that they take, so
# that it does not queue behind them.
_EXCHANGE_BYTES = 200
# A line is slow if that exchange takes at least this long. On a faster line, a long HELLO delays
# nothing.
_QUICK_EXCHANGE_SECONDS = 0.05

# Depending on what has been heard, so many plain HELLOs go before a strong one.
_SLOW_PLAIN_TRIES = 2
_FEW_PLAIN_TRIES = 3
_MANY_PLAIN_TRIES = 8
# Strong attempts to a known peer rotate. Two suit the damage that was heard, and one has the
# strongest code. One is plain, because a longer frame may be too long for a modem's buffer.
_TRIES_IN_A_ROTATION = 4
_STRONGEST_TRY = 2
_PLAIN_TRY = 3
_STRONG_EXPANSION = 3  # An exchange of strong HELLOs is given so many times as long.

_SOONEST_ANSWER = 0.9  # No answer ends within this share of the time of an exchange.
_HELLO_BYTES = 40  # A HELLO that noise has garbled still leaves at least so many bytes.
# Noise may hurry a repeat only so many times, or two ends on a hopeless line would keep it full.
_MOST_HURRIES = 3
_HURRIED_WAITS = 2  # A hurried repeat still follows the last HELLO by about so many exchanges.
# A hurried repeat waits up to so many seconds at random, because the peer may be hurrying too.
_HURRY_JITTER = 0.05

ROUND_TRIPS = 1.5  # Once the RTT is known, an end waits so many RTTs for an answer.
# Before it answers, the peer may wait so many times this end's turnaround wait.
_PEER_WAITS = 3
# Each wait is scaled by a random factor in this range, so that two ends that collided drift apart.
_JITTER_RANGE = (0.6, 1.4)
_MOST_ATTEMPT_NUMBER = 255  # Attempts are numbered from 1, in one byte.


@dataclass
class Attempt:
    """The record of one HELLO or WELCOME that was sent.

    It was sent `at` this time, announced this turnaround `wait`, and took a frame of this `size`.
    """

    at: float
    wait: float
    size: int = 0


class Attempts:
    """Schedules this end's HELLOs and WELCOMEs, and chooses between plain and strong ones.

    `due` is when the next should go. `answering` says that the peer's HELLO has come since this end
    sent its last.
    """

    def __init__(
        self, options: Options, timeout: Timeout, rng: Random, rate: float, first_at: float
    ) -> None:
        self._options, self._timeout, self._rng = options, timeout, rng
        self.due = first_at + _LISTENING_BYTES / rate
        self.number = 0  # This is the number of the latest attempt.
        self.sent: dict[int, Attempt] = {}
        self.answering, self.answered_at = False, -math.inf

        self._least_wait = _EXCHANGE_BYTES / rate
        self.is_slow = self._least_wait >= _QUICK_EXCHANGE_SECONDS
        radio_interval = min(_MOST_RADIO_INTERVAL, _RADIO_INTERVAL_BYTES / rate)
        self._interval = max(FIRST_INTERVAL, radio_interval, self._least_wait)
        self._backoff = _SERIAL_BACKOFF if rate < math.inf else _BACKOFF

        self._heard_peer = self._peer_reads_strong = False
        self._answers_strong = self._last_was_strong = False
        self._tries = 0  # So many attempts in a row seem to have been lost.
        self._heard_undamaged = False  # A plain HELLO has come with no bit errors.
        self._has_lost_frames = False  # Bytes have come that may have been a garbled HELLO.
        self.heard_damage = False  # A frame has come with bit errors, which no collision explains.
        # `_noise` is the count of noise bytes when last noted. It is old if a HELLO has come since.
        self._noise, self._noise_is_old = 0, False
        self._garbled_number = self._hurries = 0

    @property
    def is_unanswered(self) -> bool:
        """Whether the next attempt is a repeat to a peer that is known, but has not answered."""
        return self._heard_peer and not self.answering

    @property
    def knows_damage(self) -> bool:
        """Whether the peer's HELLOs show how strong the next attempt must be.

        The way out may be worse than the way in, so some later tries take the strongest code.
        """
        return self._heard_peer and self._tries % _TRIES_IN_A_ROTATION != _STRONGEST_TRY

    @property
    def latest_size(self) -> int:
        return self.sent[self.number].size if self.number else 0

    @property
    def wants_strongest_code(self) -> bool:
        """Whether the next attempt should be strong.

        `on_hello` chooses for an answer. Repeats alternate between plain and strong, once there is
        reason to.
        """
        if not self._options.capabilities.rateless:
            return False
        if self.answering or self._answers_strong:
            return self._answers_strong and self._tries % _TRIES_IN_A_ROTATION != _PLAIN_TRY
        is_needless = self._heard_undamaged and (self.is_slow or not self._has_lost_frames)
        # An occasional HELLO is still strong, because the line may be worse in the other direction.
        if is_needless and self.number % _MANY_PLAIN_TRIES:
            return False
        if self._last_was_strong or (self._heard_peer and not self._peer_reads_strong):
            return False
        return self.number >= self._plain_tries

    @property
    def _plain_tries(self) -> float:
        """The number of plain attempts that go before the first strong one."""
        if self.is_slow:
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
        self.number = self.number % _MOST_ATTEMPT_NUMBER + 1
        self.sent[self.number] = Attempt(now, turnaround)
        self._tries += 1
        if self.answering:
            self.answered_at, self.answering = now, False
        least = self._least_wait * (_STRONG_EXPANSION if strong else 1)
        wait = max(self._next_interval(), least, ROUND_TRIPS * round_trip)
        wait = max(round_trip, wait * self._rng.uniform(*_JITTER_RANGE)) + _PEER_WAITS * turnaround
        self.due = now + wait if repeats else math.inf

    def _next_interval(self) -> float:
        if self._last_was_strong and not (self._answers_strong or self.is_slow):
            # This strong HELLO is only an extra try, so it must not hold up the next plain one.
            return min(self._interval, FIRST_INTERVAL)
        is_silent = self._least_wait and not (self._noise or self._heard_peer)
        tries = _SLOW_TRIES_IN_A_TIMEOUT if self.is_slow or is_silent else _TRIES_IN_A_TIMEOUT
        self._interval = min(self._backoff * self._interval, self._timeout.seconds / tries)
        return self._interval

    def on_framed(self, size: int) -> None:
        if (latest := self.sent.get(self.number)) and not latest.size:
            latest.size = size

    def repeat_at(self, when: float, may_be_later: bool = True) -> None:
        self.due = max(when, self.due) if may_be_later else when

    def on_commit(self) -> None:
        self._interval = _KNOWN_PEER_INTERVAL

    def on_hello(self, hello: Hello, frame: Reception, lost: int, answer_at: float) -> None:
        """Schedule the answer to the peer's HELLO. So many answers in a row have been `lost`."""
        self.due, self.answering = min(self.due, answer_at), True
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
            is_noisy_in or (is_noisy_out and lost > self.is_slow) or (is_strong and lost % 2 == 0)
        )
        self._answers_strong = needs_strong and self._peer_reads_strong
        self._heard_undamaged |= frame.code != RATELESS and not frame.bits_corrected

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
        # A frame that ends too soon to be an answer has most likely collided with this end's own.
        answered_at = self.sent[self.number].at + _SOONEST_ANSWER * self._least_wait
        has_collided = self.is_slow and now < answered_at
        self._has_lost_frames |= not has_collided
        self._noise = noise
        self.heard_damage |= stats.frames_failed > 0 and not has_collided
        waits = _HURRIED_WAITS * (_STRONG_EXPANSION if self._last_was_strong else 1)
        wait = waits * self._least_wait * self._rng.uniform(*_JITTER_RANGE)
        # On a slow line, a radio may still have more of the garbled frame on the air.
        pause = self._least_wait * self.is_slow
        quiet_at = now + pause + self._rng.uniform(0, max(pause, _HURRY_JITTER))
        soon = max(quiet_at, self.sent[self.number].at + wait)
        if self._hurries < _MOST_HURRIES and soon < self.due < math.inf:
            self.due, self._hurries = soon, self._hurries + 1
        is_first, self._garbled_number = self._garbled_number != self.number, self.number
        return is_first and not stats.frames_failed
