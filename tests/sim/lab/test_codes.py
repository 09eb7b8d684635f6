"""These tests compare codes, decoders and channels with komm, brute force and closed forms."""

import math
from itertools import product
from types import SimpleNamespace

import komm
import numpy as np
import pytest

from hamnet import ArgumentError, Hamming
from hamnet.codes import from_rows, to_rows
from hamnet_sim import ber, channel
from hamnet_sim.lab.codes import word_code
from hamnet_sim.lab.theory import theory

BCH = komm.BCHCode(4, 5)


def point(code, spec, **options):
    return ber(code, spec, uncoded=False, workers=1, **options).points[0]


def is_near(measured, rate):
    """The tolerance is about four standard deviations."""
    return abs(measured.ber - rate) < measured.ber_high - measured.ber_low


def glued(code):
    decode = komm.SyndromeTableDecoder(code).decode
    return SimpleNamespace(n=code.length, k=code.dimension, encode=code.encode, decode=decode)


def every_word(n):
    return np.array(list(product((0, 1), repeat=n)), np.uint8)


def chances(patterns, p):
    ones = patterns.sum(axis=1)
    return p**ones * (1 - p) ** (patterns.shape[1] - ones)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("golay", komm.GolayCode()), ("rep5", komm.RepetitionCode(5))],
    ids=["Golay", "repetition"],
)
def test_perfect_codes_agree_with_komm_and_with_theory(ours, theirs):
    measured, by_komm = point(ours, "bsc:0.02"), point(glued(theirs), "bsc:0.02", errors=150)
    n, t = theirs.length, theirs.minimum_distance() // 2
    too_many = sum(math.comb(n, w) * 0.02**w * 0.98 ** (n - w) for w in range(t + 1, n + 1))
    assert measured.wer_theory == pytest.approx(too_many, rel=1e-12)
    assert is_near(measured, measured.ber_theory)
    assert is_near(by_komm, measured.ber_theory)


@pytest.mark.parametrize(
    ("decoder", "theirs"),
    [("hard", komm.BerlekampDecoder(BCH)), ("complete", komm.SyndromeTableDecoder(BCH))],
)
def test_bch_agrees_with_komm_and_with_theory(decoder, theirs):
    measured = point(Hamming.from_generator(BCH.generator_matrix), "bsc:0.02", decoder=decoder)
    assert is_near(measured, measured.ber_theory)
    if decoder == "hard":
        patterns = every_word(15)[every_word(15).sum(axis=1) <= 2]
        assert not theirs.decode(patterns).any()
        right = chances(patterns, 0.02).sum()
    else:
        patterns = every_word(15)
        wrong_bits = theirs.decode(patterns).sum(axis=1)
        right = chances(patterns, 0.02) @ (wrong_bits == 0)
        # Where error patterns tie, the two tables choose differently.
        theirs_exactly = chances(patterns, 0.02) @ wrong_bits / 7
        assert measured.ber_theory == pytest.approx(theirs_exactly, rel=0.1)
    assert measured.wer_theory == pytest.approx(1 - right, rel=1e-9)


@pytest.mark.parametrize("decoder", ["hard", "complete", "detect"])
@pytest.mark.parametrize(
    "given",
    [
        "rep4",
        "parity:6",
        Hamming.from_generator(BCH.generator_matrix),
        Hamming.from_generator(komm.ReedMullerCode(1, 3).generator_matrix),
    ],
    ids=str,
)
def test_theory_is_the_sum_over_every_error_pattern(given, decoder):
    code = word_code(given)
    patterns = every_word(code.n)
    data, detected, _ = code.decode(to_rows(patterns), decoder)
    wrong_bits = from_rows(data, (len(patterns),)).sum(axis=1)
    is_detected = from_rows(detected[None], (len(patterns),))[:, 0] > 0
    outcomes = wrong_bits / code.k, is_detected | (wrong_bits > 0), ~is_detected & (wrong_bits > 0)
    summed = [chances(patterns, 0.03) @ outcome for outcome in outcomes]
    assert theory(code, decoder, channel("bsc:0.03"))[:3] == pytest.approx(summed, rel=1e-9)


def test_a_long_repetition_code_needs_no_table():
    measured = point("rep31", "bsc:0.3", errors=500)
    majority = sum(math.comb(31, w) * 0.3**w * 0.7 ** (31 - w) for w in range(16, 32))
    assert measured.ber_theory == pytest.approx(majority)
    assert is_near(measured, majority)


@pytest.mark.parametrize("name", ["7,4", "8,4", "15,11", "parity:9", "rep5", "golay"])
def test_soft_decoding_finds_the_same_codeword_as_brute_force(name):
    code, rng = word_code(name), np.random.default_rng(0)
    data = every_word(code.k)
    signals = 1.0 - 2 * from_rows(code.encode(to_rows(data)), (len(data),))
    values = signals[rng.integers(len(data), size=640)] + rng.normal(0, 0.8, (640, code.n))
    nearest = data[(values @ signals.T).argmax(axis=1)]
    decided = code.decode_soft(np.ascontiguousarray(values.T, np.float32), "soft").data
    assert np.array_equal(from_rows(decided, (640,)), nearest)


@pytest.mark.parametrize(("code", "spec"), [("7,4", "awgn:6"), ("31,26", "awgn:6")])
def test_the_union_bound_lies_just_above_soft_decoding(code, spec):
    measured = point(code, spec, decoder="soft", errors=300)
    assert 0.7 * measured.ber_bound < measured.ber_high
    assert measured.ber_low < measured.ber_bound
    assert measured.wer_low < measured.wer_bound


def test_the_union_bound_is_the_textbooks():
    spectrum = {3: 7, 4: 7, 7: 1}
    terms = {d: a * math.erfc(math.sqrt(d * 4 / 7 * 10**0.5)) / 2 for d, a in spectrum.items()}
    bounds = theory(word_code("7,4"), "soft", channel("awgn:5"))
    assert bounds.wer_bound == pytest.approx(sum(terms.values()))
    assert bounds.ber_bound == pytest.approx(sum(d / 7 * term for d, term in terms.items()))


@pytest.mark.parametrize(
    ("code", "spec"), [("16,11x16,11", "awgn:3"), ("rateless:512,256", "awgn:3")]
)
def test_soft_decoding_gives_a_large_gain_for_long_codes(code, spec):
    hard, soft = ber(code, spec, decoder=["hard", "soft"], bits=3e4, uncoded=False).points
    assert soft.ber < hard.ber / 10


@pytest.mark.parametrize("decibels", [0, 10, 25])
def test_rayleigh_fading_agrees_with_its_closed_forms(decibels):
    def lean(snr):
        return math.sqrt(snr / (1 + snr))

    snr = 10 ** (decibels / 10)
    uncoded = point("none", f"rayleigh:{decibels}")
    assert uncoded.ber_theory == pytest.approx((1 - lean(snr)) / 2)
    assert is_near(uncoded, uncoded.ber_theory)
    # Sending each bit twice gives two-branch diversity. Each branch has half the energy.
    twice = point("rep2", f"rayleigh:{decibels}", decoder="soft", errors=100, bits=1e7)
    assert twice.ber_theory == pytest.approx((1 - lean(snr / 2)) ** 2 * (2 + lean(snr / 2)) / 4)
    assert is_near(twice, twice.ber_theory)


@pytest.mark.parametrize(
    ("code", "wer"),
    [
        ("none", 0.2),
        ("rep3", 0.2**3),
        ("parity:5", 1 - 0.8**5 - 5 * 0.2 * 0.8**4),
        # Seven of the 35 triples are codewords, and any four erasures cover a codeword.
        ("7,4", sum(c * 0.2**e * 0.8 ** (7 - e) for e, c in enumerate([0, 0, 0, 7, 35, 21, 7, 1]))),
    ],
)
def test_erasures_agree_with_their_closed_forms(code, wer):
    measured = point(code, "bec:0.2")
    assert measured.wer_theory == pytest.approx(wer)
    assert measured.wer == pytest.approx(wer, rel=0.04)
    assert is_near(measured, measured.ber_theory)
    assert measured.undetected == 0


@pytest.mark.parametrize(
    "code", ["63,57", Hamming.from_generator(["1101000", "0110100", "0011010", "0001101"])], ids=str
)
def test_erasures_are_filled_as_far_as_theory_says(code):
    measured = point(code, "bec:0.08", errors=3000)
    assert (measured.wer, measured.undetected) == (pytest.approx(measured.wer_theory, rel=0.07), 0)


def test_a_product_fills_erasures_that_its_rows_cannot():
    rows, both = (point(code, "bec:0.25", bits=2e5) for code in ("8,4", "8,4x8,4"))
    assert (both.ber < rows.ber / 20, both.undetected) == (True, 0)


def test_a_matrix_file_is_named_with_its_distance(tmp_path):
    np.savetxt(tmp_path / "bch.txt", BCH.check_matrix, fmt="%d")
    with pytest.warns(UserWarning, match="read by its size as H"):
        measured = point(tmp_path / "bch.txt", "bsc:0.02", bits=1e5)
    assert measured.code == "bch.txt [15,7,5]"
    assert measured.wer_theory == pytest.approx(3.04e-3, rel=0.01)


class Thrice:
    n, k, name = 3, 1, "thrice"

    def encode(self, data):
        return np.repeat(data, 3, axis=1)

    def decode(self, words):
        return words.sum(axis=1, keepdims=True) > 1

    def decode_soft(self, values):
        return values.sum(axis=1) < 0


@pytest.mark.parametrize("decoder", ["hard", "soft"])
def test_a_user_defined_codec_is_measured_like_a_built_in_one(decoder):
    own, ours = ber(
        [Thrice(), "rep3"], "awgn:4", decoder=decoder, uncoded=False, errors=2000
    ).points
    assert own.code == "thrice"
    assert is_near(own, ours.ber_theory)
    assert own.corrected / own.words == pytest.approx(ours.corrected / ours.words, rel=0.03)


@pytest.mark.parametrize(
    ("code", "options", "words"),
    [
        (SimpleNamespace(encode=abs), {}, "this SimpleNamespace has no n or k or decode"),
        (SimpleNamespace(n=3, k=1, encode=abs, decode=abs), {}, "encode takes a row for each word"),
        ("golay", {"level": "frames"}, "frames use only Hamming codes"),
        ("golay", {"decoder": "chase"}, "has no chase decoder"),
        ("[7,4,4]", {}, "distance"),
    ],
    ids=["no codec", "wrong shape", "frames", "decoder", "distance"],
)
def test_a_code_that_cannot_be_measured_is_refused_with_the_cause(code, options, words):
    with pytest.raises(ArgumentError, match=words):
        point(code, "awgn:4", **options)


def test_a_wrong_parity_bit_with_a_large_llr_does_not_flag_a_rateless_codeword():
    code = word_code("rateless:576,288")
    values = np.full((code.n, code.n), 20, np.float32)
    np.fill_diagonal(values, -20)
    decision = code.decode_soft(values, "soft")
    assert (decision.data.any(), decision.detected.any()) == (False, False)
