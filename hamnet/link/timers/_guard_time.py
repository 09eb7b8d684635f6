"""This module adapts the guard time, which lets the peer switch from sending to receiving.

An answer that comes sooner is lost. The guard time is found from the answers that are lost. It
rises steeply while they keep being lost. After a run of them has arrived, a shorter time is tried.
Each try that fails makes the next run longer.
"""

import math
from collections import deque

from hamnet.link._trace import Decision, Trace

# Waits are in seconds.
_FIRST_WAIT = 0.03
_WAIT_GROWTH = 3
_AMPLE_WAIT = 0.25  # This is enough for most radios.
LONGEST_WAIT = 1.0
_LOSSES_TO_EXCEED_AMPLE = 5  # After this many losses in a row, the wait may exceed the ample one.
# This share of the time that a lost HELLO cost is spent on waiting, to save the next one.
_HELLO_COST_SHARE = 1 / 3

_REMEMBERED_ANSWERS = 6
# The wait is raised after this many losses among the remembered answers. The first figure applies
# to a first wait, or if the longer wait would be cheap.
_LOSSES_TO_RAISE_CHEAPLY = 2
_LOSSES_TO_RAISE_AGAIN = 3
# A wait below this share of the time between turns is too cheap to risk a lost answer for.
_CHEAP_WAIT_SHARE = 0.02

# A try multiplies the wait by one of these. The second applies after answers have been lost.
_FIRST_SHORTENING = 0.5
_LATER_SHORTENING = 0.8
# These constants set how many answers must arrive before the next try.
_LONGEST_RUN = 100
_RUN_GROWTH = 6  # Each failed try multiplies the run by this.
_RUN_AFTER_RAISE = 6  # The run is this long after the wait has been raised.


def raised(wait: float, losses: int) -> float:
    """Return the wait to try next, after `losses` answers in a row have been lost."""
    most = _AMPLE_WAIT if losses < _LOSSES_TO_EXCEED_AMPLE else LONGEST_WAIT
    return max(wait, min(most, max(_FIRST_WAIT, _WAIT_GROWTH * wait)))


class GuardTime:
    """This class adapts `wait`, the seconds between the peer's hand-over and this end's answer.

    A `fixed` wait never changes.
    """

    def __init__(self, trace: Trace, fixed: float | None = None) -> None:
        self._trace, self._adapts = trace, fixed is None
        self.wait = self._good_wait = fixed or 0.0
        self._lost: deque[bool] = deque(maxlen=_REMEMBERED_ANSWERS)
        self._losses = 0  # This many answers have been lost in a row.
        self._run = 0  # This many answers have arrived since the wait was raised or shortened.
        self._needed_run, self._answered_at = 1, -math.inf

    def on_hello_lost(self, cost: float) -> None:
        """Raise the wait after one lost HELLO, because a handshake has few frames to learn from.

        `cost` is the time that the loss wasted. It is 0 if the loss is only suspected.
        """
        self._losses += cost > 0
        wait = max(raised(self.wait, self._losses), min(_AMPLE_WAIT, _HELLO_COST_SHARE * cost))
        self._set_wait(wait, "a HELLO was lost" if cost else "a HELLO may have been lost")

    def _set_wait(self, wait: float, cause: str) -> None:
        if self._adapts and wait != self.wait:
            self._trace.record(Decision.GUARD_TIME, wait, cause)
            self.wait = wait

    def settle(self, wait: float) -> None:
        """Adopt a wait that was enough for one end, since both most likely need the same."""
        self._set_wait(min(LONGEST_WAIT, wait), "this was enough in the handshake")
        self._losses = 0

    def on_answer(self, heard: bool, now: float) -> None:
        """Learn from whether the peer heard the first frame after its hand-over."""
        cheap_wait, self._answered_at = _CHEAP_WAIT_SHARE * (now - self._answered_at), now
        self._lost.append(not heard)
        self._losses, self._run = 0 if heard else self._losses + 1, self._run + heard
        if heard:
            self._on_heard(may_shorten=self.wait > cheap_wait)
        elif self.wait < self._good_wait:
            self._set_wait(self._good_wait, "the shorter wait lost an answer")
            self._needed_run = min(_LONGEST_RUN, _RUN_GROWTH * self._needed_run)
            self._lost.clear()
        else:
            longer = raised(self.wait, self._losses)
            is_cheap = not self.wait or longer < cheap_wait
            enough = _LOSSES_TO_RAISE_CHEAPLY if is_cheap else _LOSSES_TO_RAISE_AGAIN
            if sum(self._lost) >= enough:
                self._set_wait(longer, "answers are being lost")
                self._needed_run, self._run = _RUN_AFTER_RAISE, 0

    def _on_heard(self, *, may_shorten: bool) -> None:
        if self.wait < self._good_wait:
            self._needed_run = max(1, self._needed_run // 2)
        self._good_wait = self.wait
        if may_shorten and self._run >= self._needed_run:
            step = _FIRST_SHORTENING if self._needed_run == 1 else _LATER_SHORTENING
            self._set_wait(step * self.wait, "answers arrive, so a shorter wait is tried")
            self._run = 0
