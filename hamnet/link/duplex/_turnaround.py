"""How long the peer needs between sending and hearing, found from answers that are lost.

The wait rises steeply while answers are lost in a row. It falls while they arrive, in steps that
get finer each time that one goes too far.
"""

# Seconds, by the losses in a row. Noise explains one.
_WAITS = (0.0, 0.0, 0.03, 0.1, 0.25, 0.5, 1.0)
_AMPLE_WAIT = 0.25  # for most radios, so no more is tried on a guess
_WORTH = 1 / 3  # of the time that a lost HELLO has cost, which is spent to save the next
_LEAST_GROWTH = 1.5
_FIRST_STEP, _FINEST_STEP = 0.75, 0.995  # factors on the wait
_BOLDER, _FINER = 1.05, 0.2  # powers on that factor


def wait_after(answers_lost: int) -> float:
    return _WAITS[min(answers_lost, len(_WAITS) - 1)]


LONGEST_WAIT = _WAITS[-1]


class Turnaround:
    def __init__(self) -> None:
        self.wait = self._good_wait = 0.0
        self._step, self._hellos_lost = _FIRST_STEP, 0

    def on_hello_lost(self, cost: float) -> None:
        """A handshake has few frames, so there a needless wait costs little."""
        self._hellos_lost += 1
        guess = min(_AMPLE_WAIT, _WORTH * cost)
        self.wait = max(self.wait, guess, wait_after(self._hellos_lost + 1))

    def on_hello_held(self, seconds: float) -> None:
        """The peer waited so long before an answer that was heard. It may have needed to."""
        self.wait = max(self.wait, min(_AMPLE_WAIT, seconds))

    def on_answers_lost(self, in_a_row: int, peer_wait: float = 0.0) -> None:
        """With 0, an answer has arrived. The two ends most likely need the same wait."""
        if not in_a_row:
            self._good_wait, self.wait = self.wait, self._step * self.wait
            self._step = max(_FIRST_STEP, self._step**_BOLDER)
        elif self.wait < self._good_wait:
            self.wait, self._step = self._good_wait, min(_FINEST_STEP, self._step**_FINER)
        elif wait := max(wait_after(in_a_row), peer_wait * (peer_wait > _LEAST_GROWTH * self.wait)):
            self.wait = min(LONGEST_WAIT, max(wait, _LEAST_GROWTH * self.wait))
