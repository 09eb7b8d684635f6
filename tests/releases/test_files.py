"""What a release stored opens in the working tree, and what the tree stores opens in a release."""

import csv
import json

import pytest
from samples import noise

from hamnet_sim import Results, channel

pytestmark = pytest.mark.slow

EXPERIMENT = 'codes=["7,4", "63,57"], channels=["bsc:0.03", "burst:1e-3"], bits=4e6, workers=1'
WHOLE = f"import sys, hamnet_sim; hamnet_sim.ber({EXPERIMENT}, output=sys.argv[1])"
# Ctrl-C at a fixed place, within the second point: each batch seeds one copy of its channel.
INTERRUPTED = f"""
import itertools, sys, hamnet_sim
seeded, copies = hamnet_sim.Channel.seeded, itertools.count()
def interrupting(channel, *arguments):
    if str(channel).startswith("burst") and next(copies):
        raise KeyboardInterrupt
    return seeded(channel, *arguments)
hamnet_sim.Channel.seeded = interrupting
try:
    hamnet_sim.ber({EXPERIMENT}, output=sys.argv[1])
except KeyboardInterrupt:
    pass
"""


@pytest.fixture
def python(start):
    def python(version, *arguments):
        process = start("-c", *arguments, program=version.python)
        assert process.finish() == (0, "")
        return process.output.decode()

    return python


@pytest.mark.parametrize("code", [None, "none", "72,64", "16,11x8,4"])
def test_encoded_data_decodes(code, pair, start):
    encoder = start("encode", *["--code", code] * bool(code), program=pair[0].hamnet)
    assert encoder.finish(noise(20_000))[0] == 0
    line = channel(f"bsc:{0 if code == 'none' else 3e-5}")
    decoder = start("decode", program=pair[1].hamnet)
    assert decoder.finish(line.apply(encoder.output * 2))[0] == 0
    assert decoder.output == noise(20_000) * 2


def test_frames_are_written_as_flashed_boards_expect(released, current, python):
    program = "import hamnet; print(hamnet.FrameEncoder().encode(bytes(range(60))).hex())"
    assert python(current, program) == python(released, program)


def test_saved_results_load_whole(pair, python, tmp_path):
    python(pair[0], WHOLE, "saved.json")
    python(pair[1], "import hamnet_sim; hamnet_sim.Results.load('saved.json').save('again.json')")
    saved, again = (json.loads((tmp_path / f"{n}.json").read_text()) for n in ("saved", "again"))
    assert len(saved["points"]) == 6
    assert again | {"progress": None} == saved | {"progress": None}


@pytest.mark.parametrize("name", ["cut.json", "cut.csv"])
def test_an_interrupted_experiment_resumes_to_the_same_counts(name, pair, python, tmp_path):
    python(pair[0], INTERRUPTED, name)
    state = tmp_path / (name if name.endswith("json") else f"{name}.unfinished.json")
    assert [point.stopped_by for point in Results.load(state).points] == ["bits", None]
    python(pair[1], WHOLE, name)
    python(pair[0], WHOLE, f"un{name}")
    assert len(points_in(tmp_path / name)) == 6
    assert points_in(tmp_path / name) == points_in(tmp_path / f"un{name}")


def points_in(path):
    """The points without the version, which names both for a run that one of them began."""
    if path.suffix == ".json":
        return Results.load(path).points
    with path.open(newline="") as file:
        return [row | {"version": None} for row in csv.DictReader(file)]
