from random import Random

import pytest

from hamnet.framing import CRC_FAILED, DELIVERED, Kind, Reception
from hamnet.framing.rateless import BlockReception
from hamnet.framing.rateless._decoder import Attempt
from hamnet.link.path._error_estimate import ErrorEstimate

SIZE = 200
FRAME = Reception(DELIVERED, b"", Kind.PACKET, 0, SIZE, 0, SIZE, 0, 0, 0, 0)


def ber_after(flips_in_each_frame):
    estimate = ErrorEstimate()
    for place, flips in enumerate(flips_in_each_frame):
        estimate.observe(FRAME._replace(offset=place * SIZE, bits_corrected=flips))
    return estimate.report().ber


def test_a_long_lull_outweighs_the_bursts_before_it():
    bursts = [0, 0, 150, 0, 0, 0, 150, 0, 0, 150] * 2
    assert ber_after(bursts) > 1e-2
    assert ber_after(bursts + [0] * 60) < 1e-4


def test_steady_noise_is_not_taken_for_a_lull():
    rng, ber = Random(1), 3e-4
    flips = [sum(rng.random() < ber for _ in range(8 * SIZE)) for _ in range(400)]
    assert all(ber / 2 < ber_after(flips[:count]) < 2 * ber for count in range(100, 400, 20))


@pytest.mark.parametrize(("dispersion", "is_counted"), [(2, True), (100, False)])
def test_a_failed_block_that_lost_its_alignment_says_nothing_of_the_ber(dispersion, is_counted):
    estimate, failed = ErrorEstimate(), BlockReception(*FRAME._replace(outcome=CRC_FAILED))
    failed.attempt, failed.marked = Attempt(None, 300, 0.0, SIZE, dispersion), True
    for frame in [FRAME._replace(bits_corrected=1)] * 20 + [failed]:
        estimate.observe(frame)
    assert (estimate.report().ber > 0.01) == is_counted
