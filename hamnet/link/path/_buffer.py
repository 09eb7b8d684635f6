"""This module estimates how many bytes a modem's or a radio's buffer holds."""

from hamnet.link.path._sample import Span

_MIN_BUFFER = 64  # The smallest modem buffer holds this many bytes.
_GUESSED_BUFFER = 512  # Most hold at least this many.
# After an overflow, the estimate grows by a factor of e in this many seconds of sending, in case
# the bytes were lost in some other way.
_REGROWTH_SECONDS = 300


class Buffer:
    """This class estimates a buffer's `size`. `max_held` is the longest queue seen so far.

    Until the buffer `has_overflowed`, the estimate is a guess.
    """

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.size: float = _GUESSED_BUFFER
        self.max_held: float = _MIN_BUFFER
        self.has_overflowed = False

    def update(self, span: Span, held: float, fed: float, rate: float, *, overflowed: bool) -> None:
        """Learn from a span whose last sample found `held` bytes in the queue.

        The writes of the span could have made a queue of at most `fed` bytes.
        """
        accepted = fed - max(0, span.missing)
        self.max_held = max(self.max_held, min(held, accepted))
        self.has_overflowed |= overflowed
        if overflowed:
            self.size = min(self.size, accepted) / 2
        elif self.has_overflowed:
            self.size *= 1 + span.sent / rate / _REGROWTH_SECONDS
        self.size = max(self.size, self.max_held)
