import pytest

from hamnet.link.path._rounds import Round
from hamnet.link.rate._turn_rate import MIN_RATE, TurnRate


@pytest.mark.parametrize("heard", [0, -300])
def test_a_turn_of_which_nothing_was_heard_leaves_a_rate_to_go_on_at(heard):
    """The count is below 0 when an earlier turn's losses come to light with this one."""
    turn = TurnRate(port_rate=10_000, guess=1000, buffer=512)
    ended = Round(packets=20, sent=4000, heard=heard, seconds=4.0, loss=1.0, has_gap=True)
    assert turn.on_turn(ended, rate=1000, queue=0.05, least_queue=0.1).rate >= MIN_RATE
    assert turn.confirmed_rate >= MIN_RATE


def test_a_late_handshake_does_not_hold_turns_below_a_proven_rate():
    turn = TurnRate(port_rate=960, guess=960, buffer=512)
    turn.start(confirmed_rate=17, most_rate=22)
    turn.on_proven(960)
    assert turn.first_rate(22) == 960
