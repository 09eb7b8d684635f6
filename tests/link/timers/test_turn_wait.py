import statistics
from random import Random

from hamnet.link._trace import Trace
from hamnet.link.path import PathModel
from hamnet.link.timers import Probes, Timeout, TurnWait


def wait_after(unanswered, seed):
    path, trace = PathModel(960, None, is_shared=False), Trace(1, 0)
    timeout = Timeout(None, 960, trace)
    wait = TurnWait(path, Probes(path, timeout, trace), timeout, Random(seed))
    for _ in range(unanswered):
        wait.on_own_turn(was_handed_over=False)
    return wait.seconds(0, peer_may_send=False, heard_data=False, yields=False)


def test_two_ends_that_keep_colliding_drift_further_apart():
    first, third = (statistics.stdev(wait_after(n, seed) for seed in range(50)) for n in (1, 3))
    assert third > 3 * first > 0
