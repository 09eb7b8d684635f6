import math

from hamnet.link._trace import Trace
from hamnet.link.path._timeout import Timeout
from hamnet.link.rate._pacer import Pacer
from hamnet.link.wire._packets import SAMPLED, STAMP_UNIT, Ack, Sent


def rate_after_losing_every_other_packet(trickling):
    trace = Trace(1, 0)
    pacer = Pacer(1200, True, math.inf, Timeout(30, math.inf, trace), trace)
    pacer.start(0.1, 80, 0.0, answers=True)
    first = pacer.rate
    for round_number in range(1, 6):
        if trickling:
            pacer.on_idle()
        number, now = 2 * round_number, float(round_number)
        sent = Sent(number, 0, 0, size=50, total=50 * number, timed_at=now, at=now)
        ack = Ack(0, SAMPLED, 0, number, round(now / STAMP_UNIT), 25 * number, 0xFFFF, 0)
        pacer.on_arrival(sent, ack, now + 0.1)
    return pacer.rate / first


def test_losses_slow_a_sender_only_if_it_could_have_filled_a_queue():
    assert rate_after_losing_every_other_packet(trickling=True) == 1
    assert rate_after_losing_every_other_packet(trickling=False) < 0.5
