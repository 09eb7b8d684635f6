import tracemalloc

import numpy as np
import pytest
from samples import noise

from hamnet.apps import _alignment, _bursts, _measurement
from hamnet.apps._measurement import measure
from hamnet.formats import expected
from hamnet_sim import channel

SENT = expected(0, 115_200).tobytes()


@pytest.mark.parametrize("ber", [1e-4, 1e-2, 5e-2])
@pytest.mark.parametrize("slips", [0, 2e-4])
def test_the_injected_rate_and_slips_are_found(ber, slips):
    inside = 0
    for seed in range(10):
        line = channel(f"bsc:{ber}+slip:{slips}", seed=seed)
        found = measure(b"boot text" + line.apply(expected(777, len(SENT)).tobytes()), 4096)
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
    assert bursty.bursts.number == pytest.approx(92, abs=25)
    assert 30 <= bursty.bursts.longest < 100
    assert bursty.ber_high - bursty.ber_low > 3 * (even.ber_high - even.ber_low)


@pytest.mark.parametrize("ber", [1e-5, 1e-3, 1e-2, 0.1])
@pytest.mark.parametrize("seeds", [1, pytest.param(50, marks=pytest.mark.slow)])
def test_independent_errors_make_only_the_bursts_of_chance(ber, seeds):
    for seed in range(seeds):
        bursts = measure(channel(f"bsc:{ber}", seed=seed).apply(SENT), 4096).bursts
        assert not bursts.are_bunched
        assert abs(bursts.number - bursts.by_chance) < 1 + 4 * bursts.by_chance**0.5


@pytest.mark.parametrize(
    "spec",
    [
        "burst:5e-6",
        "bsc:1e-2+burst:3e-4",
        "bsc:0.08+burst:2e-3",
        "ge:1e-5,leave=1e-4,good=1e-5,bad=1e-3",
    ],
    ids=["a few bursts", "among other errors", "in heavy noise", "noise that swells"],
)
def test_clustered_errors_are_distinguished_from_chance(spec):
    assert measure(channel(spec).apply(SENT), 4096).bursts.are_bunched


def test_slips_a_few_bytes_apart_are_counted_one_by_one():
    received = np.delete(expected(0, 1000), [*range(100, 900, 10), *range(104, 900, 10)]).tobytes()
    found = measure(received, 4096, 1000, 1000)
    assert (found.slips, found.lost, found.longest_loss, found.errors) == (160, 160, 1, 0)


def test_bytes_that_are_garbled_beside_a_slip_count_as_errors():
    garbled = bytes(byte ^ 0x0F for byte in SENT[500:503])
    found = measure(SENT[:500] + garbled + SENT[504:1000], 4096, 1000, 1000)
    assert (found.slips, found.lost, found.out_of_sync) == (1, 1, 0)
    assert 9 <= found.errors <= 12


def test_each_fade_is_one_slip_and_the_longest_is_given():
    found = measure(SENT[:500] + SENT[534:900] + SENT[908:2000], 4096, 2000, 2000)
    assert (found.slips, found.lost, found.longest_loss, found.errors) == (2, 42, 34, 0)


def test_the_mask_is_sent_xor_received():
    received = channel("bsc:1e-3").apply(SENT)
    mask = measure(SENT[:8] + received[8:-8] + SENT[-8:], 4096).mask
    assert mask[8:-8] == bytes(a ^ b for a, b in zip(SENT[8:-8], received[8:-8], strict=True))


@pytest.mark.parametrize("received", [b"", b"ab", bytes(5000), noise(100_000)])
def test_other_traffic_is_not_taken_for_the_pattern(received):
    assert measure(received, 4096) is None


@pytest.mark.parametrize(
    ("start", "end", "garbage"),
    [
        (0, 70_000, 70_000),
        (20_000, 90_000, 70_000),
        (20_000, 90_000, 69_999),
        (45_200, 115_200, 70_000),
        (45_200, 115_200, 30_000),
        (20_000, 90_000, 0),
        (45_200, 115_200, 0),
        (0, 70_000, 0),
    ],
)
def test_every_byte_of_an_outage_is_accounted_for(start, end, garbage):
    found = measure(SENT[:start] + noise(garbage) + SENT[end:], 4096, len(SENT), len(SENT))
    assert found.in_sync + found.out_of_sync + found.lost == len(SENT)
    assert (found.out_of_sync, found.lost) == pytest.approx((garbage, 70_000 - garbage), abs=64)
    assert found.errors == pytest.approx(4 * garbage, rel=0.01)
    assert found.ber_in_sync < 5e-4
    assert found.efficiency < 0.4 or end < len(SENT)


def test_junk_before_and_after_the_pattern_is_no_outage():
    found = measure(noise(500) + SENT + noise(500), 4096, len(SENT), len(SENT))
    assert (found.in_sync, found.out_of_sync, found.lost, found.errors) == (len(SENT), 0, 0, 0)


def test_the_result_does_not_depend_on_the_slices(monkeypatch):
    received = channel("burst:1e-3+slip:2e-4").apply(SENT)
    whole = measure(received, 4096)
    for module in (_alignment, _bursts, _measurement):
        monkeypatch.setattr(module, "SLICE", 1024)
    assert measure(received, 4096) == whole


@pytest.mark.parametrize("size", [4 << 20, pytest.param(64 << 20, marks=pytest.mark.slow)])
def test_the_analysis_needs_memory_only_for_the_mask_and_a_slice(size):
    received = expected(0, size).copy()
    received[size // 2 : -1000] ^= np.frombuffer(noise(size // 2 - 1000), np.uint8)
    received = np.delete(received, size - 2000).tobytes()
    tracemalloc.start()
    found = measure(received, 4096)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found.slips, round(found.ber, 2)) == (1, 0.25)
    assert peak < 2 * size + (40 << 20)


@pytest.mark.parametrize(
    ("received", "added"),
    [
        (SENT[:1000] + SENT[2000:3000] + SENT[1000:2000] + SENT[3000:], 0),
        (SENT[:2000] + SENT[1000:], 1000),
        (SENT[:2000] + noise(18_000) + SENT[2000:], 18_000),
    ],
    ids=["reordered", "repeated", "junk"],
)
def test_bytes_that_come_late_twice_or_unsent_are_no_loss(received, added):
    found = measure(received, 4096, len(SENT), len(SENT))
    assert (found.in_sync, found.lost, found.added) == (len(SENT), 0, added)
