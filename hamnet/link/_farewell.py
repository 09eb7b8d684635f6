"""What an end says as it goes: goodbyes while it waits for an answer, and last words after."""

import math

from hamnet.link.adapt import Timeout

_GOODBYES = 6  # where half of all frames are lost, all six are lost once in 64 times
_WAITS_IN_A_TIMEOUT = 10  # so that all of them are said well within it
_LAST_WORD_COPIES = 2  # nothing answers these, so they cannot be repeated at need


class Farewell:
    """A goodbye is an acknowledgement that says that its sender is leaving."""

    def __init__(self, timeout: Timeout) -> None:
        self.goodbyes = 0
        self.due = -math.inf
        self._timeout = timeout
        self._last_words: list[tuple[bytes, int | None]] = []

    def given_up(self, now: float) -> bool:
        """Whether the last goodbye has had its time, too."""
        return self.goodbyes == _GOODBYES and self.due <= now

    def on_goodbye(self, probe_timeout: float, now: float) -> None:
        self.goodbyes += 1
        self.due = now + min(probe_timeout, self._timeout.seconds / _WAITS_IN_A_TIMEOUT)

    def leave_last_word(self, packet: bytes) -> None:
        self._last_words = [(packet, copy) for copy in range(_LAST_WORD_COPIES)]

    def say_first(self, packet: bytes) -> None:
        self._last_words.append((packet, None))

    def take_last_word(self) -> tuple[bytes, int | None] | None:
        """Return a packet, and which copy it is if it is one. Each copy gets another code."""
        return self._last_words.pop() if self._last_words else None
