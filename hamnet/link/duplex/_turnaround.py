"""How long the peer needs between sending and hearing, found from answers that are lost.

The wait rises steeply while answers keep being lost. After a run of them has arrived, a shorter
one is tried. Each try that fails makes the next run longer.
"""

from collections import deque

_FIRST_WAIT, _GROWTH = 0.03, 3  # seconds, and a factor
_AMPLE_WAIT, LONGEST_WAIT = 0.25, 1.0  # the first is enough for most radios
_HOPELESS = 5  # losses in a row, after which it was not
_WORTH = 1 / 3  # of the time that a lost HELLO has cost, which is spent to save the next
_REMEMBERED, _TOO_MANY = 4, 2  # answers, and losses among them; twice as many in heavy noise
_FIRST_STEP, _LATER_STEP = 0.5, 0.8  # factors on the wait, before and after a try has failed
_LONGEST_RUN, _RUN_GROWTH = 100, 6


def raised(wait: float, losses: int) -> float:
    """The wait to try next, when so many answers in a row have been lost."""
    most = _AMPLE_WAIT if losses < _HOPELESS else LONGEST_WAIT
    return max(wait, min(most, max(_FIRST_WAIT, _GROWTH * wait)))


class Turnaround:
    def __init__(self) -> None:
        self.wait = self._good_wait = 0.0
        self._lost: deque[bool] = deque(maxlen=_REMEMBERED)
        self._losses = self._run = 0  # in a row, and the arrivals since the wait changed
        self._needed_run = 1

    def on_hello_lost(self, cost: float) -> None:
        """A handshake has few frames, so there one loss is enough. It has no `cost` if unproven."""
        self._losses += cost > 0
        self.wait = max(raised(self.wait, self._losses), min(_AMPLE_WAIT, _WORTH * cost))

    def settle(self, wait: float) -> None:
        """This has been enough for one of the two ends, and they most likely need the same."""
        self.wait, self._losses = min(LONGEST_WAIT, wait), 0

    def on_answer(self, heard: bool, is_noisy: bool) -> None:
        """Take what became of the first frame after a hand-over."""
        self._lost.append(not heard)
        was_a_try = self.wait < self._good_wait
        self._losses, self._run = (0, self._run + 1) if heard else (self._losses + 1, 0)
        if heard:
            self._good_wait = self.wait
            if was_a_try:
                self._needed_run = max(1, self._needed_run // 2)
            if self._run >= self._needed_run:
                step = _FIRST_STEP if self._needed_run == 1 else _LATER_STEP
                self.wait, self._run = step * self.wait, 0
        elif is_noisy and self._losses < (_TOO_MANY if was_a_try else _REMEMBERED):
            return
        elif was_a_try:
            self.wait, self._needed_run = (
                self._good_wait,
                min(_LONGEST_RUN, _RUN_GROWTH * self._needed_run),
            )
            self._lost.clear()
        elif sum(self._lost) >= _TOO_MANY:
            self.wait = raised(self.wait, self._losses)
            self._needed_run = max(self._needed_run, _RUN_GROWTH)
