from random import Random

import pytest

from hamnet.link._trace import Trace
from hamnet.link.timers import GuardTime


def waits(needed, loss, turn, start=0.0):
    """The wait before each of 300 answers, and whether it was heard."""
    guard_time, rng, history = GuardTime(Trace(1, 0)), Random(0), []
    guard_time.settle(start)
    for count in range(300):
        heard = guard_time.wait >= needed and rng.random() >= loss
        history.append((guard_time.wait, heard))
        guard_time.on_answer(heard, count * turn)
    return history


@pytest.mark.parametrize("needed", [0.02, 0.1, 0.7])
@pytest.mark.parametrize("start", [0, 0.25])
def test_the_wait_settles_just_above_what_is_needed(needed, start):
    history = waits(needed, 0, turn=0.5, start=start)[50:]
    assert sum(not heard for _, heard in history) <= 8
    assert max(wait for wait, _ in history[100:]) < 2 * needed


def test_random_loss_leaves_the_wait_short():
    assert sum(wait for wait, _ in waits(0, 0.05, turn=0.5)) / 300 < 0.03


def test_a_wait_that_costs_little_is_not_put_at_risk():
    assert all(heard for _, heard in waits(0.1, 0, turn=30, start=0.25))
