"""These tests cover LDPC codes, komm's objects, decoder settings and the weight channel."""

import subprocess
import sys
from itertools import combinations

import komm
import numpy as np
import pytest
from matrices import alist, gallager
from scipy import stats

from hamnet import ArgumentError, Hamming
from hamnet.codes import from_rows, read_matrix, to_rows
from hamnet_sim import Results, ber, channel
from hamnet_sim.lab.codes import word_code

# These are (wrong codewords, codewords) by Eb/N0, from github.com/aff3ct/error_rate_references.
AFF3CT_WIMAX = {1: (137, 287), 2: (108, 6282), 2.5: (101, 132_680)}
AFF3CT_BCH_63_45 = {4: (1026, 9088)}
BCH = komm.BCHCode(4, 5)
CONVOLUTIONAL = komm.TerminatedConvolutionalCode(komm.ConvolutionalCode([[0o7, 0o5]]), 4)


def point(code, spec, **options):
    return ber(code, spec, uncoded=False, workers=1, **options).points[0]


def overlaps(measured, errors, words):
    theirs = stats.binomtest(errors, words).proportion_ci()
    return measured.wer_low < theirs.high and theirs.low < measured.wer_high


@pytest.fixture
def matrix(tmp_path):
    (path := tmp_path / "mine.alist").write_text(alist(gallager(120)))
    return path


@pytest.mark.parametrize("ebn0", [1, *(pytest.param(x, marks=pytest.mark.slow) for x in (2, 2.5))])
def test_the_wimax_code_gives_the_published_rates(ebn0):
    measured = point("wimax:576,288", f"awgn:{ebn0}", decoder="soft", errors=100)
    assert overlaps(measured, *AFF3CT_WIMAX[ebn0])


def test_a_sparse_matrix_gains_from_soft_values_and_from_iterations(matrix):
    hard, soft = ber(matrix, "awgn:4", decoder=["hard", "soft"], bits=5e4, uncoded=False).points
    hasty = point(matrix, "awgn:4", decoder="soft", iterations=1, bits=5e4)
    assert soft.code == "mine.alist [120,62]"
    assert soft.wer_high < min(hard.wer_low, hasty.wer_low) / 4
    assert hard.wer_high < 0.5


def test_erasures_in_a_sparse_code_are_filled_as_by_komms_peeling_decoder(matrix):
    code, rng = word_code(matrix), np.random.default_rng(0)
    data = rng.integers(2, size=(64, code.k), dtype=np.uint8)
    words, gaps = from_rows(code.encode(to_rows(data)), (64,)), rng.random((64, 120)) < 0.38
    filled, unknown = (
        from_rows(r, (64,)) for r in code.fill(to_rows(words * ~gaps), to_rows(gaps))
    )
    h = gallager(120)
    spare_rows_kept = type("Code", (), {"length": 120, "redundancy": 60, "check_matrix": h})
    theirs = komm.PeelingDecoder(spare_rows_kept).decode_to_codeword(np.where(gaps, 2, words))
    places = read_matrix(matrix.read_bytes()).data_positions
    assert 5 < unknown.any(axis=1).sum() < 59
    assert np.array_equal(np.where(unknown, 2, filled), theirs[:, places])


def test_belief_propagation_is_exact_for_a_single_check():
    by_bp, best = ber("parity:5", "awgn:3", decoder=["bp", "soft"], errors=3000).points[:2]
    assert by_bp.ber == pytest.approx(best.ber, rel=0.1)


def test_another_matrix_under_the_same_name_is_another_experiment(matrix, tmp_path):
    options = {"decoder": "soft", "bits": 1e3, "output": tmp_path / "r.csv"}
    assert point(matrix, "awgn:2", **options) == point(matrix, "awgn:2", **options)
    matrix.write_text(alist(gallager(120, seed=1)))
    with pytest.raises(ArgumentError, match="has changed"):
        point(matrix, "awgn:2", **options)


def test_a_komm_code_has_our_decoders_and_theory():
    measured = point(BCH, "bsc:0.05", errors=500)
    assert measured.code == "BCH (15,7)"
    assert measured.wer_theory == pytest.approx(stats.binom.sf(2, 15, 0.05))
    assert measured.wer == pytest.approx(measured.wer_theory, rel=0.15)


def test_komms_algebraic_decoder_gives_the_published_rate_and_flags_its_failures():
    code = komm.BCHCode(6, 7)
    measured = point(komm.BerlekampDecoder(code), "awgn:4", errors=100)
    assert measured.code == "BCH (63,45) Berlekamp"
    assert overlaps(measured, *AFF3CT_BCH_63_45[4])
    assert measured.detected > measured.undetected > 0


def test_a_code_too_large_for_our_tables_gets_komms_decoder_or_belief_propagation():
    measured = point(komm.BCHCode(6, 11), "bsc:0.08", bits=5e3)
    assert measured.code == "BCH (63,36) Berlekamp"
    assert measured.wer == pytest.approx(stats.binom.sf(5, 63, 0.08), rel=0.4)
    sparse = komm.BlockCode(check_matrix=np.hstack([gallager(60), np.eye(30, dtype=int)]))
    assert "bp" in word_code(sparse).decoders
    assert word_code(komm.ReedSolomonCode(3, 5)).name == "ReedSolomon (21,9) Berlekamp"


@pytest.mark.parametrize(
    ("decoder", "spec", "kind"),
    [
        (komm.SyndromeTableDecoder(komm.HammingCode(3)), "awgn:2", "hard"),
        (komm.ExhaustiveCodewordDecoder(BCH, input_type="soft"), "awgn:1", "soft"),
        (komm.ExhaustiveBitwiseDecoder(komm.HammingCode(3)), "awgn:2", "soft"),
        (komm.WagnerDecoder(komm.SingleParityCheckCode(5)), "awgn:2", "soft"),
        (komm.SCDecoder(komm.PolarCode(3, [0, 1, 2, 4])), "awgn:2", "soft"),
        (komm.ViterbiDecoder(CONVOLUTIONAL, input_type="soft"), "awgn:2", "soft"),
        (komm.BCJRDecoder(CONVOLUTIONAL), "awgn:2", "soft"),
        pytest.param(
            komm.GaussianEliminationDecoder(komm.HammingCode(3)),
            "bec:0.4",
            "hard",
            marks=pytest.mark.slow,
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_each_komm_decoder_gets_the_input_that_it_takes(decoder, spec, kind):
    theirs = point(decoder, spec, errors=200)
    ours = point(decoder.code, spec, decoder=kind, errors=2000)
    assert theirs.decoder == kind
    assert theirs.wer == pytest.approx(ours.wer, rel=0.3)


@pytest.mark.slow
def test_komm_is_never_imported():
    program = "import sys, hamnet_sim; hamnet_sim.ber('7,4', 'awgn:3', bits=1); print(*sys.modules)"
    assert "komm" not in subprocess.check_output([sys.executable, "-c", program], text=True).split()


def test_chase_runs_from_hard_decoding_to_maximum_likelihood_with_its_depth():
    shallow, deep = (
        point("7,4", "awgn:3", decoder="chase", chase_depth=depth, errors=3000) for depth in (0, 7)
    )
    hard, soft = ber("7,4", "awgn:3", decoder=["hard", "soft"], errors=3000).points[:2]
    assert shallow.wer == pytest.approx(hard.wer_theory, rel=0.07)
    assert deep.wer == pytest.approx(soft.wer, rel=0.1)


@pytest.mark.parametrize("code", ["16,11x16,11", "rateless:256,128"])
def test_fewer_iterations_leave_more_errors(code):
    few, usual = (point(code, "awgn:3", decoder="soft", iterations=i, bits=2e4) for i in (1, None))
    assert few.wer_low > usual.wer_high


@pytest.mark.parametrize("name", ["r.json", "r.csv"])
def test_settings_are_saved_and_shown_and_must_match_to_resume(name, tmp_path):
    options = {"decoder": ["chase", "bp"], "bits": 1e3, "output": tmp_path / name}
    first = point("7,4", "awgn:2", iterations=7, **options)
    loaded = Results.load(tmp_path / name)
    settings = {"7,4 chase": {"chase_depth": 4}, "7,4 bp": {"iterations": 7}}
    assert loaded.parameters["decoding"] == settings
    assert ("Chase depth 4" in str(loaded), "7 iterations" in str(loaded)) == (True, True)
    assert point("7,4", "awgn:2", iterations="7", chase_depth=4, **options) == first
    with pytest.raises(ArgumentError, match="has 7 iterations, and this one's has 100"):
        point("7,4", "awgn:2", **options)


@pytest.mark.parametrize("weight", range(6))
@pytest.mark.parametrize("code", [Hamming(13, 8, layout="hsiao"), Hamming(12, 8)], ids=repr)
def test_the_weight_channel_agrees_with_enumeration_of_every_error_pattern(code, weight):
    errors = [np.isin(range(code.n), places) for places in combinations(range(code.n), weight)]
    decoded = code.decode(errors)
    undetected = (decoded.data.any(axis=1) & ~decoded.detected).mean()
    measured = point(code, f"weight:{weight}", bits=1e5)
    assert measured.undetected_theory == pytest.approx(undetected)
    assert measured.ber_theory == pytest.approx(decoded.data.mean())
    assert measured.undetected_rate == pytest.approx(undetected, abs=0.02)


def test_a_sweep_of_weights_has_whole_numbers_and_no_uncoded_curve():
    points = ber("hsiao:72,64", "weight:2..3", bits=1e3).points
    assert [(p.code, p.x) for p in points] == [("hsiao:72,64", 2), ("hsiao:72,64", 3)]
    with pytest.raises(ArgumentError, match="acts on codewords"):
        channel("weight:3").apply(b"abc")


@pytest.mark.parametrize(
    ("code", "spec", "options", "words"),
    [
        ("7,4", "awgn:3", {"iterations": 5}, "no decoder here takes iterations"),
        ("7,4", "awgn:3", {"decoder": "bp", "iterations": 0}, "from 1"),
        ("7,4", "awgn:3", {"decoder": "bp", "iterations": "10,50"}, "takes one number"),
        ("7,4", "awgn:3", {"decoder": "chase", "chase_depth": 40}, "to 16"),
        ("7,4", "weight:8", {}, "more bits than a codeword"),
        ("7,4", "weight:1.5", {}, "whole numbers"),
        ("7,4", "weight:1", {"level": "frames"}, "words level"),
        ("wimax:576,288", "bsc:0.1", {"level": "frames"}, "only Hamming codes"),
        ("hsiao:72,64", "bsc:0.1", {"level": "link"}, "only Hamming codes"),
        ("wimax:576,480", "bsc:0.1", {}, "rate 1/2"),
        (komm.PeelingDecoder(BCH), "bsc:0.1", {}, "needs the bec channel"),
    ],
    ids=str,
)
def test_what_cannot_be_measured_is_refused_with_the_cause(code, spec, options, words):
    with pytest.raises(ArgumentError, match=words):
        point(code, spec, **options)
