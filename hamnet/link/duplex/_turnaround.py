"""How long the peer needs between sending and hearing, found from answers that are lost.

The wait rises steeply while answers are lost in a row. It falls while they arrive, in steps that
get finer each time that one goes too far.
"""

_WAITS = (
    0.0,
    0.0,
    0.03,
    0.1,
    0.25,
    0.5,
    1.0,
)  # seconds, by the losses in a row; noise explains one
_LEAST_GROWTH = 1.5
_FIRST_STEP, _FINEST_STEP = 0.75, 0.995  # factors on the wait
_BOLDER, _FINER = 1.05, 0.2  # powers on that factor


def wait_after(answers_lost: int) -> float:
    return _WAITS[min(answers_lost, len(_WAITS) - 1)]


LONGEST_WAIT = _WAITS[-1]


class Turnaround:
    def __init__(self) -> None:
        self.wait = self._good_wait = 0.0
        self._step = _FIRST_STEP

    def on_answers_lost(self, in_a_row: int, peer_wait: float = 0.0) -> None:
        """With 0, an answer has arrived. The two ends most likely need the same wait."""
        if not in_a_row:
            self._good_wait, self.wait = self.wait, self._step * self.wait
            self._step = max(_FIRST_STEP, self._step**_BOLDER)
        elif self.wait < self._good_wait:
            self.wait, self._step = self._good_wait, min(_FINEST_STEP, self._step**_FINER)
        elif wait := max(wait_after(in_a_row), peer_wait * (peer_wait > _LEAST_GROWTH * self.wait)):
            self.wait = min(LONGEST_WAIT, max(wait, _LEAST_GROWTH * self.wait))
