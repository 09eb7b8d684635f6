import pytest

from hamnet.link.coding._urgent import Try, next_try


@pytest.mark.parametrize("is_likely_lost", [False, True])
@pytest.mark.parametrize(("chance", "first"), [(0.9, Try.SHORTEST), (0.1, Try.STRONG)])
def test_every_kind_is_tried_but_not_first_one_that_noise_would_ruin(chance, first, is_likely_lost):
    tries = [next_try(n, chance, is_likely_lost=is_likely_lost, can_afford=False) for n in range(6)]
    assert (tries[0], set(tries)) == (first, set(Try))
