"""How long the peer needs between sending and hearing, found from answers that are lost.

The wait rises steeply while answers keep being lost. After a run of them has arrived, a shorter
one is tried. Each try that fails makes the next run longer.
"""

import math
from collections import deque

from hamnet.link._trace import Decision, Trace

_FIRST_WAIT, _GROWTH = 0.03, 3  # seconds, and a factor
_AMPLE_WAIT, LONGEST_WAIT = 0.25, 1.0  # the first is enough for most radios
_HOPELESS = 5  # losses in a row, after which it was not
_WORTH = 1 / 3  # of the time that a lost HELLO has cost, which is spent to save the next
_REMEMBERED = 6  # answers
_FEW, _SOME, _MANY = 2, 3, 5  # losses among them: the costlier a longer wait, the more it takes
_CHEAP = 0.02  # of the time from one turn to the next: such a wait is not worth a lost answer
_FIRST_STEP, _LATER_STEP = 0.5, 0.8  # factors on the wait, before and after a try has failed
_LONGEST_RUN, _RUN_GROWTH = 100, 6


def raised(wait: float, losses: int) -> float:
    """The wait to try next, when so many answers in a row have been lost."""
    most = _AMPLE_WAIT if losses < _HOPELESS else LONGEST_WAIT
    return max(wait, min(most, max(_FIRST_WAIT, _GROWTH * wait)))


class GuardTime:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self.wait = self._good_wait = 0.0
        self._lost: deque[bool] = deque(maxlen=_REMEMBERED)
        self._losses = self._run = 0  # in a row, and the arrivals since the wait changed
        self._needed_run, self._answered_at = 1, -math.inf

    def on_hello_lost(self, cost: float) -> None:
        """A handshake has few frames, so there one loss is enough. It has no `cost` if unproven."""
        self._losses += cost > 0
        wait = max(raised(self.wait, self._losses), min(_AMPLE_WAIT, _WORTH * cost))
        self._set_wait(wait, "a HELLO was lost")

    def _set_wait(self, wait: float, cause: str) -> None:
        if wait != self.wait:
            self._trace.record(Decision.GUARD_TIME, wait, cause)
        self.wait = wait

    def settle(self, wait: float) -> None:
        """This has been enough for one of the two ends, and they most likely need the same."""
        self._set_wait(min(LONGEST_WAIT, wait), "this was enough in the handshake")
        self._losses = 0

    def on_answer(self, heard: bool, is_noisy: bool, now: float) -> None:
        """Take what became of the first frame after a hand-over."""
        cheap_wait, self._answered_at = _CHEAP * (now - self._answered_at), now
        self._lost.append(not heard)
        self._losses, self._run = 0 if heard else self._losses + 1, self._run + heard
        if heard:
            self._on_heard(may_shorten=self.wait > cheap_wait)
        elif self.wait < self._good_wait:
            if not is_noisy or self._losses >= _FEW or self._good_wait < 2 * cheap_wait:
                self._set_wait(self._good_wait, "the shorter wait lost an answer")
                self._needed_run = min(_LONGEST_RUN, _RUN_GROWTH * self._needed_run)
                self._lost.clear()
        else:
            longer = raised(self.wait, self._losses)
            enough = _MANY if is_noisy else _SOME if self.wait else _FEW
            if sum(self._lost) >= (_FEW if longer < cheap_wait else enough):
                self._set_wait(longer, "answers are being lost")
                self._needed_run, self._run = _RUN_GROWTH, 0

    def _on_heard(self, may_shorten: bool) -> None:
        if self.wait < self._good_wait:
            self._needed_run = max(1, self._needed_run // 2)
        self._good_wait = self.wait
        if may_shorten and self._run >= self._needed_run:
            step = _FIRST_STEP if self._needed_run == 1 else _LATER_STEP
            self._set_wait(step * self.wait, "answers arrive, so a shorter wait is tried")
            self._run = 0
