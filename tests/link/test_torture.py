import math

import pytest
import torture

from hamnet.link.stream._receive_buffer import ReceiveBuffer
from hamnet.link.stream._send_buffer import SendBuffer
from hamnet.link.timers import Watchdog

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("first", range(0, 200, 25))
def test_schedules_of_faults_break_no_promise(first):
    assert {torture.run(seed) for seed in range(first, first + 25)} == {"completed", "raised"}


def test_a_block_whose_checks_are_lost_survives_a_stale_acknowledgement():
    assert torture.run(2391) == "completed"


def a_gap_is_jumped(monkeypatch):
    append = ReceiveBuffer._append

    def careless(self, offset, data, fin):
        append(self, offset, data, fin)
        if self._early and 0 < self._early[0][0] - self.offset < 100:
            self.offset = self._early[0][0]

    monkeypatch.setattr(ReceiveBuffer, "_append", careless)


def an_early_end_is_believed(monkeypatch):
    accept = ReceiveBuffer.accept

    def hasty(self, offset, data, fin):
        kept = accept(self, offset, data, fin)
        self.ended |= fin
        return kept

    monkeypatch.setattr(ReceiveBuffer, "accept", hasty)


def close_does_not_wait_for_acknowledgement(monkeypatch):
    monkeypatch.setattr(SendBuffer, "complete", property(lambda self: not self.unsent))


def nothing_is_resent(monkeypatch):
    monkeypatch.setattr(SendBuffer, "detect_losses", lambda self, now: self._overtaken.clear())


def a_stuck_link_never_gives_up(monkeypatch):
    nothing_is_resent(monkeypatch)
    monkeypatch.setattr(Watchdog, "deadline", math.inf)


@pytest.mark.parametrize(
    ("plant", "complaint"),
    [
        (a_gap_is_jumped, "not a prefix"),
        (an_early_end_is_believed, "false end of file"),
        (close_does_not_wait_for_acknowledgement, "without delivery"),
        (nothing_is_resent, "mild faults broke the link"),
        (a_stuck_link_never_gives_up, "neither moves nor raises"),
    ],
)
def test_a_planted_bug_is_caught(monkeypatch, plant, complaint):
    def caught(seed):
        try:
            torture.run(seed)
        except AssertionError as error:
            return complaint in str(error)
        return False

    plant(monkeypatch)
    assert any(map(caught, range(300)))
