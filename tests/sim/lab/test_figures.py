"""These tests cover the labels, bounds, merged files and published curves in plots."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

from hamnet import ArgumentError
from hamnet.cli._main import build_app
from hamnet_sim import Results, ber, channel
from hamnet_sim.lab import Showing
from hamnet_sim.lab.theory import normal_approximation

QUICK = {"bits": 2e4, "workers": 1, "uncoded": False}
PUBLISHED = [(1.0, 0.477), (2.0, 0.0172), (2.5, 0.000761)]


@pytest.fixture(scope="module")
def results():
    return ber(["8,4", "golay:24,12"], "awgn:-4:2:14", decoder="soft", **QUICK)


def plotted(results, **options):
    return results.plot(**{"ax": Figure().subplots()} | options)


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def lines(axes, kind):
    return [line for line in axes.lines if line.get_gid() == kind]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `hamnet ber` in this process. Return the rows of its first table, and its warnings."""
    monkeypatch.chdir(tmp_path)

    def command(words):
        build_app()(["ber", *words.split()], result_action="return_none")
        output, errors = capsys.readouterr()
        rows = output.split("\n\n")[0].splitlines()[2:]
        return [
            [cell.strip() for cell in row.split("  ") if cell.strip()][:2] for row in rows
        ], errors

    return command


def test_curves_are_named_in_words(results):
    axes = plotted(results)
    assert legend(axes)[:2] == ["extended Hamming (8,4), soft", "Golay (24,12), soft"]
    assert axes.get_legend().get_title().get_text() == "BPSK, AWGN"


def test_labels_and_titles_are_the_users_and_stay_text(results, tmp_path):
    axes = results.plot(tmp_path / "p.svg", labels=["", "_$\\bad{$\x1b"], title="$5 or $\\no")
    assert legend(axes)[:2] == ["extended Hamming (8,4), soft", " _$\\bad{$\\x1b"]
    assert axes.get_title() == "$5 or $\\no"
    with pytest.warns(UserWarning, match="3 labels for 2 curves"):
        plotted(results, labels=["a", "b", "c"])


def test_two_integer_labels_are_not_read_as_the_size_of_a_code(results):
    assert legend(plotted(results, labels=[1, 8]))[:2] == ["1", "8"]


@pytest.mark.parametrize(
    ("spec", "varied", "phrases"),
    [
        ("burst:1e-2", {"interleave": (1, 8)}, ["not interleaved", "interleaved 8 deep"]),
        (
            "awgn:2",
            {"iterations": (1, 9), "decoder": ("bp", "bp")},
            ["1 iteration", "9 iterations"],
        ),
        (
            "bsc:0.01",
            {"payload": (8, 16), "level": ["frames"] * 2},
            ["8-byte payloads", "16-byte payloads"],
        ),
    ],
)
def test_what_differs_between_results_on_one_axes_is_in_the_legend(spec, varied, phrases):
    axes = Figure().subplots()
    for index in (0, 1):
        ber("7,4", spec, **QUICK, **{k: values[index] for k, values in varied.items()}).plot(
            ax=axes
        )
    assert [label.rpartition(", ")[2] for label in legend(axes)[:2]] == phrases


def test_a_label_that_a_program_set_is_kept_when_more_curves_come(results):
    axes = plotted(results)
    axes.containers[0].set_label("mine")
    assert legend(plotted(results, ax=axes))[0] == "mine"


def test_whatever_is_measured_can_be_plotted():
    link = ber("auto", "bsc:1e-3", level="link", payload=500, bits=8e3, uncoded=False, workers=1)
    words = ber("8,4", "bsc:0.1", measure="undetected_rate", **QUICK)
    point = words.points[0]
    for shown, measure, value in [
        (link, "latency", 1000 * link.points[0].latency),
        (words, None, point.undetected_rate),
        (words, "detected", point.detected / point.words),
    ]:
        assert list(plotted(shown, measure=measure).containers[0][0].get_ydata()) == [value]
    assert "undetected rate" in str(words)


def test_the_function_shows_the_gain_at_the_rate_that_it_was_given():
    results = ber("7,4", "awgn:4", gain_at=1e-3, **QUICK)
    assert "Eb/N0 for BER 0.001" in str(results)
    assert results.coding_gain() == results.coding_gain(1e-3) != results.coding_gain(1e-5)


def test_union_bounds_end_at_one_half_and_one_point_with_no_errors_stands_for_the_rest(results):
    axes = plotted(results, measure="wer")
    assert results.points[0].wer_bound > 0.5
    assert [0.4 < max(line.get_ydata()) <= 0.5 for line in lines(axes, "bound")] == [True, True]
    assert sum(not point.wer for point in results.points) > 6
    assert len(lines(axes, "upper bound")) == 2


@pytest.mark.parametrize(
    ("spec", "decoder", "limit"),
    [
        ("awgn:1,3", "soft", 0.187),
        ("awgn:1,3", "hard", 1.772),
        ("awgn:esn0=1,3,modulation=qpsk", "soft", 0.187),
        ("rayleigh:3,5", "soft", 1.83),
        ("bsc:0.01,0.05", "hard", 0.11),
        ("bec:0.1,0.3", "hard", 0.5),
    ],
)
def test_capacity_is_the_textbooks_limit_for_rate_one_half(spec, decoder, limit):
    axes = plotted(ber(["8,4", "rep2"], spec, decoder=decoder, **QUICK), bounds="capacity")
    (line,) = lines(axes, "capacity")
    assert line.get_xdata()[0] == pytest.approx(limit, abs=2e-3)
    assert "capacity at rate 0.5" in legend(axes)


def test_the_normal_approximation_is_that_of_the_information_density(results):
    def moment(power, snr):
        def term(z):
            density = 1 - np.logaddexp(0, -2 * snr - 2 * math.sqrt(snr) * z) / math.log(2)
            return math.exp(-z * z / 2) / math.sqrt(2 * math.pi) * density**power

        return integrate.quad(term, -12, 12)[0]

    axes = plotted(results, bounds="normal")
    xs, ys = lines(axes, "normal")[1].get_data()
    mean, square = (moment(power, 10 ** (xs[40] / 10)) for power in (1, 2))
    spare_bits = 24 * mean - 12 + math.log2(24) / 2
    assert ys[40] == pytest.approx(
        stats.norm.sf(spare_bits / math.sqrt(24 * (square - mean**2))), 1e-3
    )
    assert (axes.get_ylabel(), ys[0]) == ("Word error rate", pytest.approx(0.5, abs=1e-4))


def test_the_normal_approximation_on_erasures_is_near_the_exact_limit():
    at_least = stats.binom.sf(500, 1000, 0.46)  # No code recovers more than n - k erasures.
    approximate = normal_approximation(channel("bec:0.46"), "hard", 1000, 500)
    assert approximate == pytest.approx(at_least, rel=0.15)


@pytest.mark.parametrize(
    ("spec", "options", "words"),
    [
        ("awgn:3", {"bounds": "normal", "measure": "ber"}, "is a word error rate"),
        ("burst:1e-3", {"bounds": "capacity"}, "bounds need"),
        ("awgn:3", {"bounds": "sphere"}, "capacity or normal"),
        ("awgn:3", {"measure": "latency"}, "measure is"),
        ("awgn:3", {"overlay": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_faulty_figure_is_refused_before_anything_is_measured(spec, options, words, tmp_path):
    with pytest.raises(ArgumentError, match=words):
        ber("7,4", spec, output=tmp_path / "r.json", **options)
    assert not (tmp_path / "r.json").exists()


def test_loaded_files_are_merged_and_curves_are_picked(command, tmp_path):
    options = {"bits": 1e3, "workers": 1}
    ber(["7,4", "golay"], "awgn:1,2", output="a.json", **options)
    ber("7,4", "awgn:2,3", decoder=["hard", "soft"], output="b.csv", bits=1e4, workers=1)
    rows, errors = command("--load a.json b.csv --code (7,4) --decoder hard --no-uncoded")
    assert rows == [["7,4", "awgn:1"], ["7,4", "awgn:2"], ["7,4", "awgn:3"]]
    assert "several files have 7,4 on awgn:2" in errors
    rows, _ = command(
        "--load a.json b.csv --code golay 7,4 --channel awgn:1 --plot p.svg --label A"
    )
    assert [row[0] for row in rows] == ["golay:23,12", "7,4", "none"]
    picture = (tmp_path / "p.svg").read_text()
    assert ("<!-- A -->" in picture, "Golay" in picture) == (True, False)
    with pytest.raises(
        ArgumentError, match="no loaded point has the code 8,4: there are 7,4; golay"
    ):
        command("--load a.json --code 8,4")


def test_merged_runs_are_told_apart_by_their_settings(command):
    for depth in (1, 8):
        ber("7,4", "burst:1e-2", interleave=depth, output=f"{depth}.json", bits=1e3)
    rows, errors = command("--load 1.json 8.json")
    names = ["7,4, not interleaved", "7,4, interleaved 8 deep", "none"]
    assert ([row[0] for row in rows], errors) == (names, "")
    ber("7,4", "bsc:0.01", level="frames", output="frames.json", bits=1e3)
    with pytest.raises(ArgumentError, match="cannot be merged"):
        command("--load 1.json frames.json")


def published(text, tmp_path, encoding="utf-8"):
    (path := tmp_path / "Smith 2020.csv").write_bytes(text.encode(encoding))
    return Showing("wer", overlay=path).view({}, ["awgn ebn0"], len).published


TABLES = {
    "plain": "Eb/N0,FER\n1,0.477\n2,1.72e-2\n2.5,7.61e-4\n",
    "digitised": "2.5, 0.000761\n1, 0.477\n2, 0.0172\n",
    "decimal commas": "Fig. 3\r\nEb/N0 (dB);BLER\r\n1;0,477\r\n2;1,72E-02\r\n2,5;7,61E-04\r\n;\r\n",
    "spaces": "# Eb/N0 [dB]  BER  WER\n1 0.04 0.477\n2 1e-3 0.0172\n# 2.2 1 1\n2.5 4e-5 7.61e-4\n",
    "pandas": ",EbN0_dB,ber,fer\n0,1,0.04,0.477\n1,2,,0.0172\n2,2.5,,0.000761\n3,3,1e-6,\n",
    "LaTeX": "$E_b/N_0$\tFER (%)\n1\t47.7\n2\t1.72\n2.5\t0.0761\nSource: a figure\n",
    "typeset": "Eb/No,Word error rate\n1,0.477\n2,1.72\u00d710\u207b\u00b2\n2.5 dB,7.61e\u22124\n",
    "bars": (
        "# Es/N0 | Eb/N0 || FE | BER | FER || ET\n# (dB) | (dB) || | | || (s)\n# ---|---\n"
        "-2 | 1.00 || 137 | 4e-2 | 4.77e-01 || 0h00\n-1 | 2.00 || 108 | 1e-3 | 1.72e-02 || 0h00\n"
        "-0.5 | 2.50 || 101 | 4e-5 | 7.61e-04 || 0h08\n# The end\n"
    ),
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_a_published_curve_is_read_as_people_save_it(text, tmp_path):
    ((label, points),) = published(text, tmp_path, "utf-16")
    assert (label, np.array(points)) == ("Smith 2020", pytest.approx(np.array(PUBLISHED)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no row with two numbers"),
        ("Eb/N0,BER\n1,0.04\n", "has 'BER', and the plot shows wer"),
        ("Es/N0,FER\n1,0.4\n", "has 'Es/N0', and the plot shows ebn0"),
        ("1,0.04,0.4\n2,0.001,0.02\n", "cannot be told apart"),
        ("1,0.4\n2,O.02\n", "line 2: 'O.02' is not a number"),
        ("1,O.4\n2,0.02\n", "line 1: 'O.4' is not a number"),
        ("1,0.4\n2,-1.7\n", "line 2: -1.7 is not a valid WER"),
        ("1,0.4\n2,0.1\n1,0.3\n", "line 3 gives 1 a second value"),
    ],
)
def test_a_published_curve_that_could_be_misread_is_refused(text, words, tmp_path):
    with pytest.raises(ArgumentError, match=words):
        published(text, tmp_path)


def test_a_published_point_with_no_x_value_is_reported(results, tmp_path):
    (tmp_path / "paper.csv").write_text("about 1,0.3\n2,0.03\n")
    with pytest.warns(UserWarning, match="line 1 of .* is left out"):
        plotted(results, overlay=tmp_path / "paper.csv")


def test_published_curves_are_drawn_over_saved_results(results, tmp_path):
    (tmp_path / "paper.csv").write_text("Eb/N0,polar,turbo\n1,0.3,0.2\n2,0.03,0\n")
    results.save(tmp_path / "r.csv")
    axes = plotted(Results.load(tmp_path / "r.csv"), overlay=tmp_path / "paper.csv")
    drawn = {line.get_label(): line.get_xydata().tolist() for line in lines(axes, "published")}
    assert drawn == {"paper, polar": [[1, 0.3], [2, 0.03]], "paper, turbo": [[1, 0.2]]}
