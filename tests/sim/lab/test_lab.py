import math
from fractions import Fraction

import numpy as np
import pytest

from hamnet import ArgumentError, Hamming
from hamnet.codes import check_bits
from hamnet_sim import Channel, ber, channel
from hamnet_sim.lab._job import Deadline
from hamnet_sim.lab.codes import word_code
from hamnet_sim.lab.theory import capacity, theory


def point(code, spec, **options):
    return ber(code, spec, uncoded=False, workers=1, **options).points[0]


@pytest.mark.parametrize(
    ("code", "known"), [("7,4", 8.74e-4), ("63,57", 6.7e-3), ("127,120", 1.00e-2)]
)
def test_rates_match_those_of_other_simulators(code, known):
    measured = point(code, "bsc:1e-2", bits=2e8)
    assert measured.ber_theory == pytest.approx(known, rel=0.005)
    assert measured.ber == pytest.approx(known, rel=0.015)
    assert (
        measured.clean + measured.corrected + measured.detected + measured.undetected
        == measured.words
    )
    assert measured.undetected_rate == pytest.approx(measured.undetected_theory, rel=0.015)


@pytest.mark.parametrize("k", range(1, 12))
@pytest.mark.parametrize("secded", [0, 1])
@pytest.mark.parametrize("correct", [True, False])
def test_theory_matches_enumeration_of_every_error_pattern(k, secded, correct):
    code = Hamming(k + check_bits(k) + secded, k)
    errors = np.arange(1 << code.n)[:, None] >> np.arange(code.n) & 1
    decoded, weights = code.decode(errors, correct=correct), errors.sum(axis=1)
    silent = decoded.data.any(axis=1) & ~decoded.detected
    for p in (0.5, 0.3, 1e-2, 1e-9, 1e-40):
        chances = [Fraction(p) ** w * (1 - Fraction(p)) ** (code.n - w) for w in range(code.n + 1)]
        totals = [
            np.bincount(weights, x)
            for x in (decoded.data.sum(axis=1), silent | decoded.detected, silent)
        ]
        enumerated = [
            float(sum(int(t) * c for t, c in zip(ts, chances, strict=True))) for ts in totals
        ]
        exact = theory(word_code(code), "hard" if correct else "detect", channel(f"bsc:{p}"))
        assert (exact.ber_theory * k, *exact[1:3]) == pytest.approx(enumerated, rel=1e-12, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "spec", "options"),
    [
        ("7,4", "bsc:1e-2", {"errors": 100}),
        ("63,57", "bsc:1e-2", {"bits": 2e5}),
        ("72,64", "bsc:3e-4", {"errors": 30}),
        ("7,4", "bsc:1e-8", {"method": "stratified", "bits": 1e3}),
        ("golay", "bsc:0.02", {"errors": 50}),
        ("none", "rayleigh:20", {"bits": 1e5}),
        ("7,4", "rayleigh:15", {"errors": 100}),
        ("rep3", "rayleigh:10", {"decoder": "soft", "errors": 100}),
        ("none", "bec:0.01", {"bits": 1e5}),
        ("15,11", "bec:0.05", {"errors": 100}),
        ("none", "awgn:4,modulation=qpsk", {"errors": 100}),
        ("none", "awgn:0,modulation=8psk", {"bits": 1e4}),
        ("none", "awgn:8,modulation=16qam", {"errors": 100}),
        ("none", "awgn:2,modulation=pam4", {"bits": 1e4}),
        ("none", "rayleigh:20,modulation=64qam", {"bits": 2e4}),
    ],
)
def test_intervals_cover_the_exact_value_about_95_times_in_100(code, spec, options):
    points = [point(code, spec, seed=seed, **options) for seed in range(400)]
    assert 0.92 <= np.mean([p.ber_low <= p.ber_theory <= p.ber_high for p in points]) <= 0.99


@pytest.mark.parametrize(
    ("spec", "bits", "truth", "most"),
    [
        ("ge:enter=1e-5,leave=0.01,bad=0.5", 4e6, 0.5 * 1e-5 / 0.01001, 0.995),
        ("burst:1e-6", 1e6, 1.6e-5, 1),  # A third of the runs see no error.
        ("burst:1e-3", 2e5, (1 - 0.999**32) / 2, 1),  # There are only four samples.
    ],
)
def test_intervals_allow_for_errors_that_cluster_across_words(spec, bits, truth, most):
    points = [point("none", spec, seed=seed, bits=bits) for seed in range(200)]
    assert 0.91 <= np.mean([p.ber_low <= truth <= p.ber_high for p in points]) <= most


@pytest.mark.parametrize("p", [1e-100, 1e-200, 0])
def test_stratified_sampling_survives_rates_that_underflow(p):
    measured = point("7,4", f"bsc:{p}", method="stratified", bits=1e4)
    assert measured.ber == pytest.approx(9 * p * p, rel=0.1, abs=0)


def test_no_errors_gives_an_upper_bound():
    measured = point("7,4", "bsc:1e-9", bits=4 * 64 * 1000)
    assert (measured.ber, measured.ber_low, measured.words) == (0, 0, 64_000)
    assert measured.ber_high == pytest.approx(-math.log(0.025) / 64_000)


def test_stratified_sampling_reaches_rates_that_plain_cannot():
    measured = point("7,4", "bsc:1e-8", method="stratified")
    assert 8.8e-16 < measured.ber_low <= 9e-16 <= measured.ber_high < 9.2e-16


@pytest.mark.slow
def test_stratified_and_plain_estimates_of_a_product_agree():
    plain, stratified = (
        point("8,4x8,4", "bsc:0.08", method=m, errors=100) for m in ("plain", "stratified")
    )
    assert max(plain.ber_low, stratified.ber_low) < min(plain.ber_high, stratified.ber_high)
    assert stratified.ber_high < 1.8 * stratified.ber_low


def test_awgn_applies_the_code_rate():
    hard, soft, uncoded = ber("7,4", "awgn:4", decoder=["hard", "chase"], workers=1).points
    crossover = math.erfc(math.sqrt(4 / 7 * 10**0.4)) / 2
    assert hard.ber == pytest.approx(point("7,4", f"bsc:{crossover}").ber_theory, rel=0.04)
    assert 1 - soft.clean / soft.words == pytest.approx(1 - (1 - crossover) ** 7, rel=0.02)
    assert soft.ber < uncoded.ber < hard.ber  # At 4 dB, hard decoding is worse than no code.
    # The union bound counts 7 codewords of weight 3, 7 of weight 4 and 1 of weight 7.
    bound = sum(
        a * math.erfc(math.sqrt(d * 4 / 7 * 10**0.4)) / 2 for d, a in ((3, 7), (4, 7), (7, 1))
    )
    assert 0.75 * bound < soft.wer < bound


def test_capacity_is_one_half_where_the_literature_says():
    assert capacity(channel("bsc:0.11"), "hard", True) == pytest.approx(0.5, abs=1e-3)
    assert capacity(channel("bec:0.5"), "hard", True) == 0.5
    for spec in ("awgn:0.187,rate=1/2", "rayleigh:1.83,rate=1/2"):
        assert capacity(channel(spec), "soft", True) == pytest.approx(0.5, abs=1e-3)


def test_interleaving_as_deep_as_a_burst_defeats_it():
    plain, deep = (point("7,4", "burst:rate=1e-5,bits=16", interleave=d, bits=2e7) for d in (1, 16))
    assert deep.ber < plain.ber / 100


def test_a_user_defined_channel_sees_the_real_data():
    class OnesFade(Channel):
        def apply(self, data):
            bits = np.unpackbits(np.frombuffer(data, np.uint8))
            return np.packbits(bits & (self.rng.random(len(bits)) > 0.1)).tobytes()

    assert point("none", OnesFade(), bits=1e6).ber == pytest.approx(0.05, rel=0.03)


def test_frames_are_lost_as_often_as_theory_says_and_never_wrong():
    measured = point("none", "bsc:1e-3", level="frames", payload=50, errors=2000)
    assert measured.wer_low < 1 - 0.999 ** (8 * 54) < measured.wer_high
    assert (measured.undetected, measured.bit_errors) == (0, 0)


def test_the_link_level_gives_goodput_and_latency():
    measured = point("auto", "bsc:1e-3", level="link", payload=30_000)
    assert 0.75 < measured.goodput_low < measured.goodput_high < measured.capacity
    assert 0.01 + 28 / 11520 <= measured.latency < 0.04
    assert (measured.bit_errors, measured.failed_transfers) == (0, 0)


@pytest.mark.parametrize(
    ("spec", "options", "words"),
    [
        ("slip:0.01", {}, "use the frames level"),
        ("loss:0.1", {}, "frames or link level"),
        ("bsc:0.1", {"decoder": "chase"}, "needs the awgn"),
        ("bec:0.1", {"decoder": "detect"}, "erasures are filled by the hard decoder"),
        ("burst:0.1", {"method": "stratified"}, "needs bsc or awgn"),
        ("bsc:0.1", {"level": "bytes"}, "words or frames or link"),
        ("bsc:0.1", {"errors": 0}, "errors must be from 1"),
        ("bsc:0.1", {"output": "results.xls"}, ".json or .csv"),
    ],
)
def test_invalid_input_is_refused_with_its_cause(spec, options, words):
    with pytest.raises(ArgumentError, match=words):
        point("7,4", spec, **options)


@pytest.fixture
def out_of_time(monkeypatch):
    """Make the deadline always appear to have passed, so that no test depends on the clock."""
    monkeypatch.setattr(Deadline, "passed", lambda self: True)
    return {"seconds": 1e-3}


@pytest.mark.parametrize(
    ("code", "spec", "options", "most_bits"),
    [
        ("64,57x64,57", "burst:1e-3", {"interleave": 4096}, 1 << 18),
        ("63,57", "burst:1e-3", {"interleave": 4096}, 1 << 20),
        ("8,4x8,4", "bsc:1e-3", {"level": "frames", "payload": 9000}, 72_000),
        ("auto", "bsc:1e-3", {"level": "link", "payload": 4 << 20}, 1 << 16),
    ],
)
def test_a_limit_in_seconds_cuts_even_the_first_batch(code, spec, options, most_bits, out_of_time):
    measured = point(code, spec, **options, **out_of_time)
    assert 0 < measured.bits <= most_bits
    assert measured.stopped_by == "seconds"
    outcomes = measured.clean, measured.corrected, measured.detected, measured.undetected
    assert sum(outcomes) == measured.words


def test_strata_left_unsampled_at_the_deadline_leave_only_an_upper_bound(out_of_time):
    measured = point("7,4", "bsc:0.1", method="stratified", **out_of_time)
    assert measured.ber == measured.ber_low == 0 < measured.ber_theory < measured.ber_high


def test_rateless_frames_are_measured_on_the_line_that_they_name_and_beyond():
    named, beyond = (
        point("rateless:1e-2", f"bsc:{p}", level="frames", payload=100, bits=5e4)
        for p in (0.01, 0.1)
    )
    assert (named.code, named.wer, named.undetected, beyond.undetected) == (
        "rateless:0.01",
        0,
        0,
        0,
    )
    assert beyond.wer > 0.8
    with pytest.raises(ArgumentError, match="--level frames"):
        point("rateless:1e-2", "bsc:0.01")


def test_a_list_is_never_silently_read_as_one_number():
    with pytest.raises(ArgumentError, match="interleave takes one depth"):
        point("7,4", "bsc:0.01", interleave="1,128")
    with pytest.warns(UserWarning, match="16,256 is read as 16256"):
        point("7,4", "bsc:0.01", level="frames", payload="16,256", bits=1e4)
    assert point("7,4", "bsc:0.01", interleave="1,024", bits=1e4).words >= 1024
