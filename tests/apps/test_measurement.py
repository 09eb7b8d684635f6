import pytest
from samples import noise

from hamnet.apps._measurement import measure
from hamnet.formats import expected
from hamnet_sim import channel

SENT = expected(777, 115_200).tobytes()


@pytest.mark.parametrize("ber", [1e-4, 1e-2, 5e-2])
@pytest.mark.parametrize("slips", [0, 2e-4])
def test_the_injected_rate_and_slips_are_found(ber, slips):
    inside = 0
    for seed in range(10):
        line = channel(f"bsc:{ber}+slip:{slips}", seed=seed)
        found = measure(b"boot text" + line.apply(SENT), 4096)
        # A byte lost and another added just after it cannot be told from a short burst.
        assert found.errors == pytest.approx(
            line.counts["bits flipped"], rel=0.005, abs=12 if slips else 3
        )
        assert found.slips == pytest.approx(
            line.counts["bytes lost"] + line.counts["bytes added"], abs=2
        )
        inside += found.ber_low <= ber <= found.ber_high
    assert inside >= 8


def test_bursts_are_counted_and_widen_the_interval():
    bursty, even = (
        measure(channel(spec).apply(SENT), 4096) for spec in ("burst:1e-4", "bsc:1.6e-3")
    )
    assert bursty.bursts == pytest.approx(92, abs=25)
    assert 30 <= bursty.longest_burst < 100
    assert bursty.ber_high - bursty.ber_low > 3 * (even.ber_high - even.ber_low)


def test_the_mask_is_the_damage():
    received = channel("bsc:1e-3").apply(SENT)
    mask = measure(SENT[:8] + received[8:-8] + SENT[-8:], 4096).mask
    assert mask[8:-8] == bytes(a ^ b for a, b in zip(SENT[8:-8], received[8:-8], strict=True))


@pytest.mark.parametrize("heard", [b"", b"ab", bytes(5000), noise(100_000)])
def test_other_traffic_is_not_taken_for_the_pattern(heard):
    assert measure(heard, 4096) is None
