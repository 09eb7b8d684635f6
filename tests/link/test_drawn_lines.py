import pytest
from drawn_lines import LEAST_SHARE, share_of_ceiling, share_passing

pytestmark = pytest.mark.slow


def test_a_hundred_drawn_lines_do_as_the_limits_say():
    """docs/limits.md gives the shares that fall short, from more lines."""
    results = [share_of_ceiling(seed) for seed in range(100)]
    assert all(share for _, share in results)
    assert share_passing(results, "bulk") >= 0.9


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(3100, id="a trial ends though it is slow enough to empty the line"),
        pytest.param(3262, id="a HELLO waits for the rest of one that a radio has split"),
        pytest.param(1939, id="frames are long enough for the headers that heavy noise needs"),
        pytest.param(60, id="a delay that slowing down does not cure is no queue"),
        pytest.param(4408, id="an answer to a probe leaves room for the hand-over behind it"),
    ],
)
def test_a_hard_line_reaches_its_share(seed):
    assert share_of_ceiling(seed)[1] >= LEAST_SHARE
