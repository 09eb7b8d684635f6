from itertools import pairwise

from hamnet.link.coding._ladder import Ladder, best_plan
from hamnet.link.wire._report import Report

CAP, RATE = 4096, 1e6


def test_reports_on_either_side_of_a_tie_between_two_plans_do_not_flip_the_plan():
    reports = [Report.unpack(step << 8 | 0xF << 1) for step in range(40, 110)]
    ties = [
        pair for pair in pairwise(reports) if best_plan(pair[0], CAP) != best_plan(pair[1], CAP)
    ]
    flipping = 0
    for pair in ties:
        ladder, plans = Ladder(CAP, None), []
        for report in pair * 2:
            ladder.update(report.pack(), RATE, CAP)
            plans.append(ladder.for_data(1 << 20))
        flipping += plans[2] != plans[3]
    assert len(ties) > 10
    assert flipping < len(ties) / 2
