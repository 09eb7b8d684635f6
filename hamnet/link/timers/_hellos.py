"""This module decides how long an end waits before it repeats a HELLO or WELCOME.

Before the handshake, an end knows little about the line. Frequent HELLOs find a peer soon, but they
can collide with its answers or fill a slow radio's buffer. So repeats back off, with random jitter.
"""

import math
from random import Random

from hamnet.link.timers._timeout import Timeout

FIRST_INTERVAL = 0.25  # The interval between HELLOs starts from at least this many seconds.
# The interval also starts from at least the time of this many bytes at the port's rate, up to this
# many seconds. Otherwise HELLOs would fill the buffer of a radio that is slower than its port.
_RADIO_INTERVAL_BYTES = 1000
_MAX_RADIO_INTERVAL = 1.0
_LISTENING_BYTES = 6  # An end listens for the peer for this many byte times before its first HELLO.
# After this end commits, the interval restarts from this many seconds. It is short because data is
# lost until the peer hears a WELCOME.
_KNOWN_PEER_INTERVAL = 0.025
_BACKOFF = 1.4  # The backoff is gentle, so that a peer that starts late is found soon.
# A serial line backs off faster. A late peer sends first there, and on a half-duplex line it needs
# the room to do so.
_SERIAL_BACKOFF = 2.0
_TRIES_IN_A_TIMEOUT = 10  # The backoff stops at an interval that fits this many tries in a timeout.
# A slow port gets fewer tries, because frames on it may be long and collide.
_SLOW_TRIES_IN_A_TIMEOUT = 3
# A HELLO and its answer take about this many bytes. A repeat waits for the time that they take, so
# that it does not queue behind them.
_EXCHANGE_BYTES = 200
# A line is slow if that exchange takes at least this long. On a faster line, a long HELLO delays
# nothing.
_QUICK_EXCHANGE_SECONDS = 0.05
_STRONG_EXPANSION = 3  # An exchange of strong HELLOs is given this many times as long.

# Noise may hurry a repeat only this many times, or two ends on a hopeless line would keep it full.
_MAX_HURRIES = 3
_HURRIED_WAITS = 2  # A hurried repeat still follows the last HELLO by about this many exchanges.
# A hurried repeat waits up to this many seconds at random, because the peer may be hurrying too.
_HURRY_JITTER = 0.05

ANSWER_RTTS = 1.5  # Once the RTT is known, an end waits this many RTTs for an answer.
# Before it answers, the peer may wait this many times this end's guard time.
_PEER_GUARD_TIMES = 3
# Each wait is scaled by a random factor in this range, so that two ends that collided drift apart.
_JITTER_RANGE = (0.6, 1.4)


class HelloTimer:
    """This timer says when the next HELLO is `due`.

    `exchange_seconds` is the time that a HELLO and its answer take on the line.
    """

    def __init__(self, timeout: Timeout, rng: Random, port_rate: float, first_at: float) -> None:
        self._timeout, self._rng = timeout, rng
        self.due = first_at + _LISTENING_BYTES / port_rate
        self.exchange_seconds = _EXCHANGE_BYTES / port_rate
        self.is_slow = self.exchange_seconds >= _QUICK_EXCHANGE_SECONDS
        radio_interval = min(_MAX_RADIO_INTERVAL, _RADIO_INTERVAL_BYTES / port_rate)
        self._interval = max(FIRST_INTERVAL, radio_interval, self.exchange_seconds)
        self._backoff = _SERIAL_BACKOFF if port_rate < math.inf else _BACKOFF
        self._sent_at, self._expansion, self._hurries = -math.inf, 1, 0

    def on_sent(
        self, round_trip: float, guard_time: float, now: float, *, is_strong: bool, is_extra: bool
    ) -> None:
        """Schedule the repeat of a HELLO. One that `is_extra` must not hold up the next."""
        self._sent_at, self._expansion = now, _STRONG_EXPANSION if is_strong else 1
        interval = min(self._interval, FIRST_INTERVAL) if is_extra else self._back_off()
        wait = max(interval, self.exchange_seconds * self._expansion, ANSWER_RTTS * round_trip)
        wait = max(round_trip, wait * self._rng.uniform(*_JITTER_RANGE))
        self.due = now + (wait + _PEER_GUARD_TIMES * guard_time)

    def _back_off(self) -> float:
        tries = _SLOW_TRIES_IN_A_TIMEOUT if self.is_slow else _TRIES_IN_A_TIMEOUT
        self._interval = min(self._backoff * self._interval, self._timeout.seconds / tries)
        return self._interval

    def stop(self) -> None:
        """Send no repeat, but only an answer to the peer's next HELLO."""
        self.due = math.inf

    def repeat_at(self, when: float, may_be_later: bool = True) -> None:
        self.due = max(when, self.due) if may_be_later else when

    def answer_by(self, when: float) -> None:
        self.due = min(self.due, when)

    def on_commit(self) -> None:
        self._interval = _KNOWN_PEER_INTERVAL

    def hurry(self, now: float) -> None:
        """Repeat the HELLO sooner, because noise has come that may have been the peer's."""
        exchanges = _HURRIED_WAITS * self._expansion
        wait = exchanges * self.exchange_seconds * self._rng.uniform(*_JITTER_RANGE)
        # On a slow line, a radio may still have more of the garbled frame on the air.
        pause = self.exchange_seconds * self.is_slow
        quiet_at = now + pause + self._rng.uniform(0, max(pause, _HURRY_JITTER))
        soon = max(quiet_at, self._sent_at + wait)
        if self._hurries < _MAX_HURRIES and soon < self.due < math.inf:
            self.due, self._hurries = soon, self._hurries + 1
