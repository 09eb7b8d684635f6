import pytest

from hamnet.link.adapt._rounds import Round
from hamnet.link.adapt._turn_rate import MIN_RATE, TurnRate


@pytest.mark.parametrize("heard", [0, -300])
def test_a_turn_of_which_nothing_was_heard_leaves_a_rate_to_go_on_at(heard):
    """The count is below 0 when an earlier turn's losses come to light with this one."""
    turn = TurnRate(port_rate=10_000, guess=1000, buffer=512)
    ended = Round(packets=20, sent=4000, heard=heard, seconds=4.0, loss=1.0, has_gap=True)
    assert turn.on_turn(ended, rate=1000, queue=0.05, least_queue=0.1) >= MIN_RATE
    assert turn.sure_rate >= MIN_RATE
