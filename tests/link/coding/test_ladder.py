from itertools import pairwise

import pytest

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


@pytest.mark.parametrize("ber", [1e-5, 1e-4, 1e-3, 1e-2])
def test_a_write_that_is_a_little_longer_than_a_frame_is_not_split(ber):
    ladder = Ladder(CAP, None)
    ladder.update(Report(ber, 1, 1e-6, clean=False).pack(), 1000, CAP)
    assert ladder.for_data(ladder.length + 10).length == ladder.length + 10
    assert ladder.for_data(2 * ladder.length).length == ladder.length
