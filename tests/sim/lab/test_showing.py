"""These tests cover results as tables, plots and DataFrames, in a terminal and in a notebook."""

import csv
import inspect
from dataclasses import replace

import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure

from hamnet import Hamming
from hamnet_sim import Results, ber
from hamnet_sim.cli._ber import ber as command


@pytest.fixture(scope="module")
def results():
    codes = ["7,4", Hamming.from_generator(["11111"]), "golay"]
    return ber(codes, "awgn:0:4:8", decoder=["hard", "soft"], bits=2e4, workers=1)


def drawn(results, kind, **options):
    axes = results.plot(ax=Figure().subplots(), **options)
    return [line for line in axes.lines if line.get_gid() == kind]


def test_theory_is_a_smooth_curve_through_the_points(results):
    curve, *others = drawn(results, "theory")
    assert (len(others), len(drawn(results, "bound"))) == (4, 2)
    assert len(curve.get_xdata()) > 100
    at_four = np.exp(np.interp(4, curve.get_xdata(), np.log(curve.get_ydata())))
    assert at_four == pytest.approx(results.points[1].ber_theory, rel=1e-3)


def test_a_plot_can_show_word_errors(results):
    curve = drawn(results, "theory", measure="wer")[0]
    assert curve.axes.get_ylabel() == "Word error rate"
    assert curve.get_ydata()[0] == pytest.approx(results.points[0].wer_theory)


def test_a_point_with_no_errors_is_drawn_and_printed_as_an_upper_bound(results):
    highs = [p.ber_high for p in results.points if not p.bit_errors]
    assert [line.get_ydata()[0] for line in drawn(results, "upper bound")] == highs
    assert f"<{highs[0]:.1e}" in str(results)


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plots_are_saved_in_each_format(results, suffix, start, tmp_path):
    odd = replace(results, points=[replace(p, code="$\\bad{") for p in results.points[:3]])
    odd.plot(tmp_path / f"p.{suffix}")
    assert (tmp_path / f"p.{suffix}").read_bytes().startswith(start)


def test_coding_gains_are_the_textbooks(results):
    gains = results.coding_gain(1e-5)
    assert gains["golay:23,12"] == pytest.approx(2.15, abs=0.05)
    assert gains["golay:23,12 soft"] == pytest.approx(4.0, abs=0.15)
    assert gains["7,4"] == pytest.approx(0.4, abs=0.05)
    assert gains["uncoded"] == 0
    assert "9.59 dB" in str(results)


def test_a_gain_with_no_theory_is_read_between_points_or_left_open():
    results = ber("7,4", "awgn:4,5", decoder="chase", errors=2000, workers=1, uncoded=False)
    assert results.coding_gain(3e-3)["7,4 chase"] == pytest.approx(1.3, abs=0.15)
    assert results.coding_gain(1e-6) == {"7,4 chase": None}


@pytest.mark.parametrize("name", ["r.json", "r.csv"])
def test_saved_results_are_shown_and_drawn_as_before(results, name, tmp_path):
    results.save(tmp_path / name)
    loaded = Results.load(tmp_path / name)
    assert (loaded, str(loaded)) == (results, str(results))
    assert [len(line.get_xdata()) > 100 for line in drawn(loaded, "theory")] == [True] * 5


def test_a_csv_loads_after_a_spreadsheet_has_saved_it(results, tmp_path):
    def localised(cell):
        return cell.replace(".", ",") if cell.replace("e-", "").replace(".", "").isdigit() else cell

    results.save(path := tmp_path / "r.csv")
    rows = list(csv.reader(path.read_text().splitlines()))
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, delimiter=";").writerows(map(localised, row) for row in rows)
    assert Results.load(path).points == results.points


def test_a_dataframe_has_a_row_for_each_point(results):
    assert results.to_dataframe().ber.tolist() == [point.ber for point in results.points]


def test_names_stay_text_in_a_notebook(results):
    shown = replace(results, points=[replace(results.points[0], code="<b>")])._repr_html_()
    assert ("&lt;b&gt;" in shown, "<b>" in shown) == (True, False)


def test_the_function_takes_typed_text_and_numpy_numbers():
    plain = ber("7,4", ["awgn:1", "awgn:2.5"], decoder="chase", bits=100_000, seed=1, workers=1)
    typed = ber("[7,4,3]", "awgn:1, 2.5", decoder="CHASE", bits="100,000", seed="1", workers="1")
    specs = [f"awgn:{x!r}" for x in np.linspace(1, 2.5, 2)]
    numbers = {"bits": np.float32(1e5), "seed": np.int64(1), "workers": np.int8(1)}
    assert plain == typed == ber((7, 4), np.array(specs), decoder="chase", **numbers)


def test_the_function_takes_every_option_of_the_command():
    plural_in_python = {"code", "channel", "change", "label", "bound"}
    flags = set(inspect.signature(command).parameters) - {"load"}  # `Results.load` does that.
    names = {flag + "s" * (flag in plural_in_python) for flag in flags}
    assert names <= set(inspect.signature(ber).parameters)


def test_the_command_shows_saved_results_again(run, tmp_path):
    run("ber", "--code", "rep3", "--channel", "awgn:0:4:8", "--bits", "10k", "--output", "r.csv")
    again = run(
        "ber", "--load", "r.csv", "--measure", "WER", "--gain-at", "1e-3", "--plot", "r.svg"
    )
    table = again.stdout.decode()
    assert f"{Results.load(tmp_path / 'r.csv').points[0].wer:.2e}" in table
    assert "Eb/N0 for BER 0.001" in table
    assert "Word error rate" in (tmp_path / "r.svg").read_text()


@pytest.mark.slow
def test_the_notebook_runs_and_shows_progress_tables_and_plots(root, tmp_path):
    notebook, seen = nbformat.read(root / "examples" / "laboratory.ipynb", 4), []

    class Client(nbclient.NotebookClient):
        def process_message(self, msg, cell, cell_index):
            seen.append(msg["content"])
            return super().process_message(msg, cell, cell_index)

    Client(notebook, timeout=150).execute(cwd=tmp_path)
    shown = [content["data"] for content in seen if "data" in content]
    for tag in ("<progress", "<table"):
        assert any(tag in data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) == 4
    assert [content["text"] for content in seen if content.get("name") == "stderr"] == []
