"""A saved run can be extended. It keeps its work, and gives the same counts as a single run."""

import pytest

from hamnet import ArgumentError
from hamnet_sim import Results, ber
from hamnet_sim.lab import _workers

SMALL = {"codes": ["7,4"], "channels": "awgn:3,5", "bits": 3e5, "seed": 3, "workers": 1}
GROWTHS = {
    "bits": {"bits": 2.1e6},
    "points": {"channels": "awgn:2:1:5"},
    "codes": {"codes": ["golay", "7,4"]},
    "decoders": {"decoder": ["soft", "hard"]},
    "channels": {"channels": ["awgn:3,5", "burst:1e-3"]},
    "errors for bits": {"bits": None, "errors": 20_000},
}


@pytest.fixture
def batches(monkeypatch):
    """Record the number of words in each batch that runs in this process."""
    sizes, run_batch = [], _workers.run_batch

    def counted(job, seed, index, words, deadline):
        sizes.append(words)
        return run_batch(job, seed, index, words, deadline)

    monkeypatch.setattr(_workers, "run_batch", counted)
    return sizes


@pytest.mark.parametrize("name", ["r.json", "r.csv"])
@pytest.mark.parametrize("more", GROWTHS.values(), ids=GROWTHS)
def test_an_extended_run_equals_a_single_run_and_costs_less(more, name, batches, tmp_path):
    whole, cost = ber(**SMALL | more), sum(batches)
    ber(**SMALL, output=tmp_path / name)
    batches.clear()
    assert ber(**SMALL | more, output=tmp_path / name) == whole == Results.load(tmp_path / name)
    assert 0 < sum(batches) < cost
    batches.clear()
    assert (ber(**SMALL | more, output=tmp_path / name), batches) == (whole, [])


@pytest.mark.parametrize(
    ("experiment", "more"),
    [
        ({"channels": "bsc:1e-6", "method": "stratified", "bits": 1e4}, {"bits": 1e5}),
        ({"channels": "burst:1e-3", "interleave": 8}, {"bits": 5e6}),
        ({"channels": "bec:0.1", "bits": None, "errors": 50}, {"errors": 900}),
        ({"channels": "bsc:1e-2", "level": "frames", "bits": 1e5}, {"bits": 4e5}),
    ],
    ids=["stratified", "bursts", "erasures", "frames"],
)
def test_every_kind_of_run_grows(experiment, more, tmp_path):
    ber(**SMALL | experiment, output=tmp_path / "r.json")
    larger = SMALL | experiment | more
    assert ber(**larger, output=tmp_path / "r.json") == ber(**larger)


def test_the_number_of_workers_may_change_as_it_grows(monkeypatch, tmp_path):
    monkeypatch.setattr(_workers, "_ALONE_SECONDS", 0)
    larger = SMALL | GROWTHS["codes"] | GROWTHS["decoders"] | {"bits": 7e5}
    ber(**SMALL, output=tmp_path / "r.json")
    assert ber(**larger | {"workers": 3}, output=tmp_path / "r.json") == ber(**larger)


def test_new_points_join_the_saved_ones_on_their_curve(tmp_path):
    ber(**SMALL, output=tmp_path / "r.json")
    grown = ber(**SMALL | {"channels": "awgn:4"}, output=tmp_path / "r.json")
    assert grown.points == ber(**SMALL | {"channels": "awgn:3,4,5"}).points


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"seed": 4}, "its seed is 3, and this one's is 4"),
        ({"method": "stratified"}, "its method is plain"),
        ({"codes": "8,4"}, "it has 7,4 on awgn:3, which this one leaves out"),
        ({"bits": 1e4}, r"3e\+05 bits for 7,4 on awgn:3, and this one stops at 1e\+04"),
    ],
)
def test_a_run_that_cannot_grow_names_what_differs_and_is_kept(change, words, tmp_path):
    saved = ber(**SMALL, output=tmp_path / "r.json")
    with pytest.raises(ArgumentError, match=words):
        ber(**SMALL | change, output=tmp_path / "r.json")
    assert Results.load(tmp_path / "r.json") == saved


def test_an_edited_matrix_is_another_experiment(tmp_path):
    experiment = SMALL | {"codes": tmp_path / "h.m", "output": tmp_path / "r.csv"}
    (tmp_path / "h.m").write_text("H = [1001011; 0101110; 0010111]")
    ber(**experiment)
    (tmp_path / "h.m").write_text("H = [1010101; 0110011; 0001111]")
    with pytest.raises(ArgumentError, match=r"h.m \[7,4,3\] on awgn:3 has changed"):
        ber(**experiment)
