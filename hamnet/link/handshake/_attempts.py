"""When each HELLO or WELCOME goes, and whether under the strongest code."""

import math
from dataclasses import dataclass
from random import Random

from hamnet.framing import RATELESS, Reception, Stats
from hamnet.link._options import Options
from hamnet.link.path import Timeout

FIRST_INTERVAL = 0.25  # seconds
_RADIO_INTERVAL, _RADIO_BYTES = 1.0, 1000  # or a radio that is slower than its port would be full
_LISTENING_BYTES = 6  # byte times before the first HELLO, in which the peer may be heard
_KNOWN_PEER_INTERVAL = 0.025  # data is lost until the peer hears WELCOME
_BACKOFF = 1.4  # gentle, because a peer that starts late should be found soon
_SERIAL_BACKOFF = 2.0  # there it speaks first, and on a half-duplex line it needs the room
_TRIES_IN_A_TIMEOUT = 10  # at the least
_SLOW_TRIES = 3  # on a port that is slow or silent, where frames may be long and collide
_EXCHANGE_BYTES = 200  # a HELLO and its answer, which must not queue behind the last ones
_QUICK_EXCHANGE = 0.05  # seconds; on such a line, a long HELLO delays nothing
_FEW_TRIES, _MANY_TRIES = 3, 8  # plain ones, before a strong one
_STRONG_EXPANSION = 3
_HELLO_BYTES = 40  # the least that is left of one in noise
_MOST_HURRIES, _HURRIED_WAITS = 3, 2  # or two ends on a hopeless line would keep it full
_HURRY_SPREAD = 0.05  # seconds, since the peer may be hurrying too
ROUND_TRIPS = 1.5  # to wait for an answer, once one has been timed
_PEER_WAITS = 3  # times this end's turnaround wait, which the peer may wait before it answers
_SPREAD = (0.6, 1.4)  # waits are random, so that two ends that collided drift apart
_NUMBERS = 255  # from 1, in one byte


@dataclass
class Attempt:
    """When it was sent, the turnaround wait that it announced, and the size of its frame."""

    at: float
    wait: float
    size: int = 0


class Attempts:
    """The next is `due` then. It is `answering` if a HELLO has come since the last."""

    def __init__(
        self, options: Options, timeout: Timeout, rng: Random, rate: float, first_at: float
    ) -> None:
        self._options, self._timeout, self._rng = options, timeout, rng
        self.due = first_at + _LISTENING_BYTES / rate
        self.number = 0  # of the latest
        self.sent: dict[int, Attempt] = {}
        self.answering, self.answered_at = False, -math.inf

        self._least_wait = _EXCHANGE_BYTES / rate
        self.is_slow = self._least_wait >= _QUICK_EXCHANGE
        radio_interval = min(_RADIO_INTERVAL, _RADIO_BYTES / rate)
        self._interval = max(FIRST_INTERVAL, radio_interval, self._least_wait)
        self._backoff = _SERIAL_BACKOFF if rate < math.inf else _BACKOFF

        self._heard_peer = self._peer_reads_strong = False
        self._heard_strong = self._last_was_strong = False
        self._heard_spotless = self._heard_damage = False  # of plain frames
        self._noise, self._noise_is_old = 0, False  # it is, if a HELLO has been heard since
        self._garbled_number = self._hurries = 0

    @property
    def is_unanswered(self) -> bool:
        """Whether the next is a repeat to a peer that is known, but has not answered."""
        return self._heard_peer and not self.answering

    @property
    def wants_strongest_code(self) -> bool:
        """An answer goes as the question came. Repeats take turns, once there is reason to."""
        if not self._options.capabilities.rateless:
            return False
        if self.answering or self._heard_strong:
            return self._heard_strong
        is_needless = self._heard_spotless and (self.is_slow or not self._heard_damage)
        if is_needless and self.number % _MANY_TRIES:  # it may be worse the other way
            return False
        if self._last_was_strong or (self._heard_peer and not self._peer_reads_strong):
            return False
        return self.number >= self._plain_tries

    @property
    def _plain_tries(self) -> float:
        if self.is_slow:
            # On a slow line noise may be collisions, which longer frames would make worse.
            return _FEW_TRIES if self._heard_damage else math.inf
        if self._noise:
            return _FEW_TRIES if self._options.half_duplex else 1  # where it may be collisions too
        # In silence: the line may be slower than its port, or a passive peer may hear only noise.
        return math.inf if self._heard_peer else _MANY_TRIES

    def begin(self, round_trip: float, turnaround: float, repeats: bool, now: float) -> None:
        """One is about to go. Unless it `repeats`, the next will wait to be asked for."""
        strong = self._last_was_strong = self.wants_strongest_code
        self.number = self.number % _NUMBERS + 1
        self.sent[self.number] = Attempt(now, turnaround)
        if self.answering:
            self.answered_at, self.answering = now, False
        least = self._least_wait * (_STRONG_EXPANSION if strong else 1)
        wait = max(self._next_interval(), least, ROUND_TRIPS * round_trip)
        wait = max(round_trip, wait * self._rng.uniform(*_SPREAD)) + _PEER_WAITS * turnaround
        self.due = now + wait if repeats else math.inf

    def _next_interval(self) -> float:
        if self._last_was_strong and not (self._heard_strong or self.is_slow):
            return min(self._interval, FIRST_INTERVAL)  # an extra must not hold up a plain one
        is_silent = self._least_wait and not (self._noise or self._heard_peer)
        tries = _SLOW_TRIES if self.is_slow or is_silent else _TRIES_IN_A_TIMEOUT
        self._interval = min(self._backoff * self._interval, self._timeout.seconds / tries)
        return self._interval

    def on_framed(self, size: int) -> None:
        if (latest := self.sent.get(self.number)) and not latest.size:
            latest.size = size

    def repeat_at(self, when: float, may_be_later: bool = True) -> None:
        self.due = max(when, self.due) if may_be_later else when

    def on_commit(self) -> None:
        self._interval = _KNOWN_PEER_INTERVAL

    def on_hello(self, frame: Reception, reads_strong: bool, lost: int, answer_at: float) -> None:
        """The peer's has come, after so many answers in a row were `lost`."""
        self.due, self.answering = min(self.due, answer_at), True
        self._heard_peer, self._peer_reads_strong, self._noise_is_old = True, reads_strong, True
        # Strong ones that need no correction may only be colliding, so answers then take turns.
        self._heard_strong = frame.code == RATELESS and (frame.bits_corrected > 0 or lost % 2 == 0)
        self._heard_spotless |= frame.code != RATELESS and not frame.bits_corrected

    def on_noise(self, stats: Stats, now: float) -> bool:
        """Noise as long as a HELLO may have been one, so do not wait long to try again.

        Returns whether this is the first such since its own, and no frame has shown any damage.
        """
        noise = stats.bytes_skipped + _HELLO_BYTES * (stats.frames_failed + stats.frames_cut)
        if self._noise_is_old:
            self._noise, self._noise_is_old = noise, False
        if noise < self._noise + _HELLO_BYTES or not self.number:
            return False
        self._noise, self._heard_damage = noise, stats.frames_failed > 0
        waits = _HURRIED_WAITS * (_STRONG_EXPANSION if self._last_was_strong else 1)
        wait = waits * self._least_wait * self._rng.uniform(*_SPREAD)
        quiet_at = now + self._least_wait * self.is_slow  # a radio may have more of it on the air
        soon = max(quiet_at + self._rng.uniform(0, _HURRY_SPREAD), self.sent[self.number].at + wait)
        if self._hurries < _MOST_HURRIES and soon < self.due < math.inf:
            self.due, self._hurries = soon, self._hurries + 1
        is_first, self._garbled_number = self._garbled_number != self.number, self.number
        return is_first and not self._heard_damage
