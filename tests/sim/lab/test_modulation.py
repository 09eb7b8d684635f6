"""These tests compare the modulations with textbook closed forms and with komm's modems."""

import math

import komm
import numpy as np
import pytest
from scipy import integrate, stats

from hamnet import ArgumentError
from hamnet_sim import ber, channel
from hamnet_sim.channels._constellations import MODULATIONS
from hamnet_sim.lab.theory import capacity

BITS = {"qpsk": 2, "8psk": 3, "16qam": 4, "64qam": 6, "pam4": 2}
Q = stats.norm.sf


def point(code, spec, **options):
    return ber(code, spec, uncoded=False, workers=1, **options).points[0]


def closed_form(name, ebn0):
    """Return the BER at an Eb/N0 that is given as a ratio, not in decibels."""
    if name == "qpsk":
        return Q(math.sqrt(2 * ebn0))
    if name == "8psk":  # This is Craig's integral for the chance that the phase passes an angle.

        def beyond(angle):
            depth = 3 * ebn0 * math.sin(angle) ** 2
            area = integrate.quad(lambda t: math.exp(-depth / math.sin(t) ** 2), 0, math.pi - angle)
            return area[0] / (2 * math.pi)

        return 2 / 3 * (beyond(math.pi / 8) + beyond(3 * math.pi / 8))
    if name == "64qam":
        x = math.sqrt(2 * ebn0 / 7)
        return (7 * Q(x) + 6 * Q(3 * x) - Q(5 * x) + Q(9 * x) - Q(13 * x)) / 12
    x = math.sqrt(4 * ebn0 / 5)
    return (3 * Q(x) + 2 * Q(3 * x) - Q(5 * x)) / 4


@pytest.mark.parametrize("decibels", [-5, 8])
@pytest.mark.parametrize("name", BITS)
def test_uncoded_bits_agree_with_their_closed_forms(name, decibels):
    measured = point("none", f"awgn:{decibels},modulation={name}", errors=300)
    assert measured.ber_theory == pytest.approx(closed_form(name, 10 ** (decibels / 10)), rel=1e-6)
    assert abs(measured.ber - measured.ber_theory) < measured.ber_high - measured.ber_low


@pytest.mark.parametrize("decibels", [10, 45])
def test_16qam_in_fading_agrees_with_its_closed_form(decibels):
    def faded_q(multiple):
        snr = multiple**2 * 2 / 5 * 10 ** (decibels / 10)
        return (1 - math.sqrt(snr / (1 + snr))) / 2

    exact = (3 * faded_q(1) + 2 * faded_q(3) - faded_q(5)) / 4
    measured = point("none", f"rayleigh:{decibels},modulation=16qam", bits=2e5)
    assert measured.ber_theory == pytest.approx(exact, rel=1e-6)
    assert abs(measured.ber - exact) < measured.ber_high - measured.ber_low


@pytest.mark.parametrize("name", ["8psk", "64qam", "pam4"])
def test_soft_values_are_komms(name):
    ours, rng = MODULATIONS[name].constellation, np.random.default_rng(0)
    received = rng.normal(0, 2, (50, ours.points.shape[1]))
    as_complex = [1, 1j][: received.shape[1]]
    theirs = komm.Constellation(3 * (ours.points @ as_complex + 0j)[:, None])
    posteriors = theirs.posteriors(received @ as_complex + 0j, noise_power=2)
    expected = komm.ReflectedLabeling(ours.bits).marginalize(posteriors)
    assert ours.llrs(received, np.full(50, 3.0)).ravel() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("model", ["awgn", "rayleigh"])
@pytest.mark.parametrize("name", BITS)
def test_soft_values_are_true_llrs_and_achieve_the_capacity(model, name):
    line = channel(f"{model}:3,modulation={name}")
    bits = np.random.default_rng(0).integers(2, size=60_001)
    for_the_truth = line.soft(bits) * (1 - 2 * bits)
    expected_errors = (1 / (1 + np.exp(np.abs(for_the_truth.astype(float))))).mean()
    assert (for_the_truth < 0).mean() == pytest.approx(expected_errors, rel=0.1)
    information = 1 - np.logaddexp(0, -for_the_truth).mean() / math.log(2)
    assert capacity(line, "soft", True) == pytest.approx(information, abs=0.015)


def test_a_code_performs_the_same_on_qpsk_and_bpsk():
    bpsk, qpsk = (
        point("8,4", f"awgn:3,modulation={name}", decoder="soft", errors=3000)
        for name in ("bpsk", "qpsk")
    )
    assert qpsk.wer == pytest.approx(bpsk.wer, rel=0.1)


def test_interleaving_spreads_a_faded_symbol_over_several_codewords():
    together, apart = (
        point("rep2", "rayleigh:15,modulation=qpsk", decoder="soft", interleave=depth, errors=300)
        for depth in (1, 2)
    )
    assert together.ber == pytest.approx(point("none", "rayleigh:15", bits=1).ber_theory, rel=0.25)
    diverse = point("rep2", "rayleigh:15", decoder="soft", bits=1).ber_theory
    assert apart.ber == pytest.approx(diverse, rel=0.25)


def test_esn0_is_for_a_symbol_whatever_the_code():
    by_symbol = point("none", "awgn:esn0=12,modulation=16qam", bits=1)
    assert by_symbol.ber_theory == pytest.approx(closed_form("16qam", 10**1.2 / 4))
    coded = point("7,4", "awgn:esn0=3", bits=1)
    same = point("7,4", f"bsc:{Q(math.sqrt(2 * 10**0.3))}", bits=1)
    assert (coded.axis, coded.ber_theory) == ("awgn esn0", pytest.approx(same.ber_theory))


def test_chunking_does_not_change_the_errors_though_symbols_straddle_bytes():
    whole, pieces = (channel("rayleigh:5,modulation=8psk", seed=3) for _ in range(2))
    damaged = whole.apply(bytes(7000))
    assert any(damaged)
    assert damaged == b"".join(pieces.apply(bytes(7)) for _ in range(1000))


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("awgn:6,modulation=BPSK", "awgn:6"),
        ("AWGN: modulation = 16-QAM, Eb/N0 = 6 dB", "awgn:ebn0=6,modulation=16qam"),
        ("rayleigh:Es/N0=6,modulation=4PAM", "rayleigh:esn0=6,modulation=pam4"),
    ],
)
def test_specs_are_read_as_people_type_them(typed, name):
    assert str(channel(typed)) == name


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("awgn:6,modulation=32qam", "one of bpsk"),
        ("awgn:6,16qam", "modulation=16qam"),
        ("awgn:6,esn0=3", "esn0 replaces"),
        ("awgn:modulation=qpsk", "needs its ebn0 or esn0"),
    ],
)
def test_a_faulty_spec_is_refused_with_its_cause(spec, words):
    with pytest.raises(ArgumentError, match=words):
        channel(spec)
