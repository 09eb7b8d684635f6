import pytest
from drawn_lines import share_of_ceiling, share_passing


@pytest.mark.slow
def test_a_hundred_drawn_lines_do_as_the_limits_say():
    """docs/limits.md gives the shares that fail and that fall short."""
    results = [share_of_ceiling(seed) for seed in range(100)]
    assert sum(not share for _, share in results) <= 2
    assert share_passing(results, "bulk") >= 0.75
