import csv
import json
import signal
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from samples import golden

from hamnet import ArgumentError, Hamming, HamnetError
from hamnet_sim import Channel, Results, ber, channel
from hamnet_sim.lab import _workers

EXPERIMENT = {
    "codes": ["7,4", "63,57"],
    "channels": ["bsc:1e-3", "burst:1e-4"],
    "errors": 3000,
    "seed": 7,
}


@pytest.fixture(scope="module")
def alone():
    return ber(**EXPERIMENT, workers=1)


def test_two_workers_give_the_same_counts_as_one(alone, monkeypatch):
    monkeypatch.setattr(_workers, "_ALONE_SECONDS", 0)
    assert ber(**EXPERIMENT, workers=2) == alone != ber(**EXPERIMENT | {"seed": 8}, workers=1)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_counts(alone, start):
    cluster = start(
        "-c",
        "import distributed, sys\n"
        "c = distributed.LocalCluster(n_workers=2, host='127.0.0.1', dashboard_address=None)\n"
        "print(c.scheduler_address, flush=True); sys.stdin.read(); c.close()",
        program=[sys.executable],
    )
    assert ber(**EXPERIMENT, scheduler=cluster.stdout.readline().decode().strip()) == alone
    cluster.communicate(timeout=150)  # Dask may log a traceback as it closes.
    assert cluster.returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_run_keeps_its_results_and_resumes_to_the_same_counts(
    how, start, run, tmp_path
):
    command = [
        "ber",
        "--code",
        "7,4",
        "--channel",
        "bsc:0.02",
        "--bits",
        "1e10",  # This takes several times the one-second interval between saves.
        "--no-uncoded",
        "--output",
    ]
    process = start(*command, "cut.json", "--workers", 1)
    while not ((tmp_path / "cut.json").exists() and Results.load(tmp_path / "cut.json").points):
        time.sleep(0.02)
    process.send_signal(how)
    assert process.finish()[0] == (130 if how == signal.SIGINT else -how)
    assert 0 < Results.load(tmp_path / "cut.json").points[0].bits < 1e10
    run(*command, "cut.json")
    assert Results.load(tmp_path / "cut.json") == ber("7,4", "bsc:0.02", bits=10**10, uncoded=False)


def test_results_of_another_experiment_are_not_overwritten(tmp_path):
    for name in ("r.json", "r.csv"):
        ber("7,4", "bsc:0.1", output=tmp_path / name)
        with pytest.raises(ArgumentError, match="--force"):
            ber("8,4", "bsc:0.1", output=tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["r.csv", "r.json"]


def test_a_changed_mask_is_another_experiment(tmp_path):
    experiment = {"channels": f"mask:{tmp_path}/m", "bits": 1e5, "output": tmp_path / "r.json"}
    (tmp_path / "m").write_text("100")
    assert ber("none", **experiment).points[0].ber == pytest.approx(1 / 3, rel=1e-3)
    (tmp_path / "m").write_text("110")
    with pytest.raises(ArgumentError, match="another experiment"):
        ber("none", **experiment)


def test_results_of_format_1_still_load_resume_and_keep_their_columns(tmp_path):
    saved = Results.load(golden("results-1.json"))
    assert (saved.seed, saved.points[0].code, saved.points[0].bits) == (1, "7,4", 1_000_192)
    (tmp_path / "r.json").write_bytes(golden("results-1.json").read_bytes())
    resumed = ber("7,4", "bsc:0.01", bits=1e6, seed=1, output=tmp_path / "r.json")
    assert [p.bit_errors for p in resumed.points] == [p.bit_errors for p in saved.points]
    saved.save(tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text() == golden("results-1.csv").read_text()


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_results_with_matrices_and_bounds_still_load_whole_and_grow(suffix, tmp_path):
    sample, copy = golden(f"results-1.1.0.{suffix}"), tmp_path / f"r.{suffix}"
    saved = Results.load(sample)
    written = json.loads(golden("results-1.1.0.json").read_text())["points"]
    assert [vars(point) for point in saved.points] == written
    assert saved.coding_gain()["mine.txt [6,3,3]"] == pytest.approx(-0.06, abs=0.01)
    copy.write_bytes(sample.read_bytes())
    (tmp_path / "mine.txt").write_text("G = [1 0 0 1 1 0; 0 1 0 0 1 1; 0 0 1 1 0 1]")
    codes, options = ["golay", tmp_path / "mine.txt"], {"decoder": ["hard", "soft"], "seed": 1}
    grown = ber(codes, "awgn:2,4", bits=2e4, output=copy, workers=1, **options)
    assert all(new.bits > old.bits for new, old in zip(grown.points, saved.points, strict=True))


def test_a_channel_that_wraps_ours_resumes_from_release_1_1_0(tmp_path):
    class Wrapping(Channel):
        def __init__(self):
            self.inner = channel("awgn:3")

        def apply(self, data):
            return self.inner.apply(data)

    (tmp_path / "r.json").write_bytes(golden("results-own-1.1.0.json").read_bytes())
    saved = Results.load(tmp_path / "r.json")
    resumed = ber("none", Wrapping(), bits=1e4, workers=1, output=tmp_path / "r.json")
    assert resumed.points == saved.points


def load_whole(sample):
    """Load golden results, and check that each point has every value of the JSON sample."""
    saved, written = Results.load(sample), json.loads(sample.with_suffix(".json").read_text())
    for point, row in zip(saved.points, written["points"], strict=True):
        assert row.items() <= vars(point).items()
    return saved


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_results_with_decoder_settings_and_sizes_still_load_whole_and_grow(suffix, tmp_path):
    sample, copy = golden(f"results-settings-1.{suffix}"), tmp_path / f"r.{suffix}"
    saved = load_whole(sample)
    assert saved.parameters["decoding"] == {"mine.alist [60,32] soft": {"iterations": 20}}
    assert "normal approximation (60,32)" in str(
        saved.plot(tmp_path / "p.svg", bounds="normal").legend_.texts
    )
    copy.write_bytes(sample.read_bytes())
    (tmp_path / "mine.alist").write_bytes(golden("gallager-60.alist").read_bytes())
    options = {"decoder": "soft", "iterations": 20, "seed": 1, "workers": 1, "uncoded": False}
    grown = ber(
        tmp_path / "mine.alist", "awgn:esn0=8,10,modulation=16qam", bits=2e4, output=copy, **options
    )
    assert all(new.bits > old.bits for new, old in zip(grown.points, saved.points, strict=True))


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_results_on_a_changing_line_still_load_whole_and_resume(suffix, tmp_path):
    sample, copy = golden(f"results-1.2.0.{suffix}"), tmp_path / f"r.{suffix}"
    saved = load_whole(sample)
    written = json.loads(sample.with_suffix(".json").read_text())
    assert saved.parameters["line"] == written["parameters"]["line"]
    copy.write_bytes(sample.read_bytes())
    line = {"fade_every": 0.2, "fade_length": 0.01, "back_channel": "bsc:1e-2"}
    options = {"level": "link", "payload": 4000, "bits": 64_000, "seed": 1, "workers": 1}
    resumed = ber("auto", "bsc:1e-3", changes="0.2s,baud=57600", output=copy, **line, **options)
    assert resumed.points == saved.points


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(ArgumentError, match="upgrade hamnet"):
        Results.load(tmp_path / "r.json")


def test_text_is_never_a_spreadsheet_formula(alone, tmp_path):
    replace(alone, points=[replace(alone.points[0], channel="=1+1")]).save(tmp_path / "r.csv")
    (row,) = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert (row["channel"], row["seed"]) == ("'=1+1", "7")


def test_a_missing_extra_says_what_to_install(alone, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(HamnetError, match=r"pip install .*\[plot\]"):
        alone.plot(tmp_path / "p.png")
    with pytest.raises(HamnetError, match=r"pip install .*\[cluster\]"):
        ber("7,4", "bsc:0.1", scheduler="tcp://127.0.0.1:1")


def own_channel(attribute=0.1, enclosed=0.0, literal="0.0", setting=0.0):
    """Define the class anew, as a rerun of a script does. Only `attribute` affects a sample."""
    source = f"""
def make(enclosed):
    class Stuck(Channel):
        def __init__(self, chance):
            self.chances = {{"low bit": np.array([chance])}}
        def apply(self, data):
            chance = self.chances["low bit"][0] + enclosed + {literal} + CONFIG["p"]
            return (np.frombuffer(data, np.uint8) | (self.rng.random(len(data)) < chance)).tobytes()
    return Stuck
"""
    exec(
        source,
        names := {"Channel": Channel, "np": np, "CONFIG": {"p": setting}, "__name__": "script"},
    )
    return names["make"](enclosed)(attribute)


@pytest.mark.parametrize(
    "change",
    [{"attribute": 0.1 + 1e-9}, {"enclosed": 1e-9}, {"literal": "1e-9"}, {"setting": 1e-9}],
)
@pytest.mark.parametrize("chained", [False, True])
def test_a_user_defined_channel_with_other_parameters_is_another_experiment(
    change, chained, tmp_path
):
    def run(**changes):
        own = own_channel(**changes)
        noise = channel("bsc:1e-3") + own if chained else own
        return ber("none", noise, bits=1e4, workers=1, output=tmp_path / "r.json")

    assert run() == run()
    with pytest.raises(ArgumentError, match="another experiment"):
        run(**change)


def test_a_file_with_no_fingerprint_is_resumed_only_if_its_counts_can_be_repeated(tmp_path):
    def run(chance):
        return ber("none", own_channel(chance), bits=1e4, workers=1, output=path)

    path = tmp_path / "r.json"
    first, document = run(0.1), json.loads(path.read_text())
    del document["progress"][0]["fingerprint"]
    path.write_text(json.dumps(document))
    with pytest.raises(ArgumentError, match="another experiment"):
        run(0.9)
    assert run(0.1) == first


def test_points_are_never_resumed_from_the_counts_of_others(tmp_path):
    matrix = ["1001011", "0101110", "0010111"]
    codes = [Hamming.from_parity_check(matrix, check_positions=p) for p in ([0, 1, 2], [4, 5, 6])]
    ber(codes[0], "bsc:0.1", bits=1e3, output=tmp_path / "r.json")
    with pytest.raises(ArgumentError, match="another experiment"):
        ber(codes[1], "bsc:0.1", bits=1e3, output=tmp_path / "r.json")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",4096,", ',"4,096",', "'4,096' in the column bits"),
        (",4096,", ",#N/A,", "'#N/A' in the column bits"),
        (",0.1,", ",NaN,", "damaged axis or x"),
        (",bit_errors,", ",wrong,", "no 'bit_errors' field"),
    ],
)
def test_a_damaged_csv_is_refused_with_its_cause(old, new, words, tmp_path):
    path = tmp_path / "saved.csv"
    ber("7,4", "bsc:0.1", bits=4096, workers=1, uncoded=False).save(path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ArgumentError, match=words):
        Results.load(path)


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("run.json", lambda text: "// my first run\n" + text),
        ("run.csv", lambda text: text.replace(",", ";", text.partition("\n")[0].count(","))),
        ("run.csv", lambda text: text.replace(",hard,", ",,", 1)),
        ("run.csv", lambda _: "Ask about undetected_rate\n"),
    ],
    ids=["a comment", "two separators", "an empty cell", "notes"],
)
def test_a_file_that_is_not_understood_is_an_error_and_is_kept(name, edit, tmp_path):
    path = tmp_path / name
    ber("7,4", "bsc:0.1", bits=4096, workers=1).save(path)
    path.write_text(edited := edit(path.read_text()))
    with pytest.raises(ArgumentError, match=name):
        Results.load(path)
    with pytest.raises(ArgumentError, match="--force"):
        ber("8,4", "bsc:0.01", bits=4096, workers=1, output=path)
    assert path.read_text() == edited
