import pytest
from drawn_lines import share_of_ceiling, share_passing


@pytest.mark.slow
def test_a_hundred_drawn_lines_do_as_the_limits_say():
    """docs/limits.md gives the shares that fall short, from more lines."""
    results = [share_of_ceiling(seed) for seed in range(100)]
    assert all(share for _, share in results)
    assert share_passing(results, "bulk") >= 0.85
