"""The least time that a case's traffic can take, whatever the link does.

It allows for the line's capacity, its delay, and a handshake of one round trip. It allows nothing
for headers, acknowledgements, fades or finding the rate, so no link reaches it.
"""

from hamnet_sim.network import max_rate
from yardstick.cases import EXCHANGES, REPLY, REQUEST


def least_seconds(case):
    """For live traffic, this is the delay of one message. Otherwise it is the whole run."""
    lines = [conditions.line for conditions in case.conditions]
    delay = min(line.delay for line in lines)
    # An answer is not heard until the other end has turned from sending to listening.
    leg = max(delay, lines[0].turnaround) + lines[0].preamble
    fastest = max(line.rate for line in lines)
    if case.traffic == "live":
        return delay + lines[0].preamble + case.size / fastest
    if case.traffic == "requests":
        legs = 2 + 2 * EXCHANGES
        return (legs - 1) * leg + delay + EXCHANGES * (REQUEST + REPLY) / fastest
    return _when_carried(case, start=2 * leg) + delay


def _when_carried(case, start):
    """Return when the last byte of a bulk transfer can have left."""
    before, after = (_capacity(case, case.conditions[index]) for index in (0, -1))
    if not case.later:
        return start + case.size / before
    # What is under way at the change may meet either set of conditions, so assume the better.
    line = case.first.line
    under_way = line.delay + (line.queue / line.rate if case.event == "rate step" else 0)
    change_at = max(start, case.change_at + (under_way if before > after else -under_way))
    early = min(case.size, before * (change_at - start))
    return start + early / before + (case.size - early) / after


def _capacity(case, conditions):
    """Return the most bytes a second at which the traffic can go forward."""
    rate, forward, back = max_rate(conditions.line), conditions.forward, conditions.back
    if case.traffic == "bulk":
        return rate * forward.capacity
    if conditions.line.half_duplex:
        return rate / (1 / forward.capacity + 1 / back.capacity)
    return rate * min(forward.capacity, back.capacity)
