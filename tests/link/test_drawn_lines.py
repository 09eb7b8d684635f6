import pytest
from drawn_lines import share_of_ceiling, share_passing


@pytest.mark.parametrize("seed", range(100, 104))
def test_a_line_drawn_at_random_works(seed):
    assert share_of_ceiling(seed)[1] > 0


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_hundred_drawn_lines_work_and_most_are_kept_full():
    results = [share_of_ceiling(seed) for seed in range(100)]
    assert all(share for _, share in results)
    assert share_passing(results, "bulk") >= 0.75
