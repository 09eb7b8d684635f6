"""What a release stored opens in the working tree, and what the tree stores opens in a release."""

import json

import pytest
from samples import noise
from versions import since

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


@since("1.1.0")
@pytest.mark.parametrize(
    ("code", "spec"),
    [
        ("rateless:3e-2", "bsc:2e-2"),
        ("rateless:1e-2,slips=1e-3", "bsc:5e-3+slip:5e-4"),
        ("rateless:uart=1e-3", "uart:5e-4"),
    ],
)
def test_data_under_a_rateless_strength_decodes(code, spec, pair, start):
    encoder = start("encode", "--code", code, program=pair[0].hamnet)
    assert encoder.finish(noise(20_000))[0] == 0
    decoder = start("decode", program=pair[1].hamnet)
    assert decoder.finish(channel(spec).apply(encoder.output))[0] == 0
    assert decoder.output == noise(20_000)


def test_frames_are_written_as_flashed_boards_expect(released, current, python):
    program = "import hamnet; print(hamnet.FrameEncoder().encode(bytes(range(60))).hex())"
    assert python(current, program) == python(released, program)


def test_saved_results_load_whole(pair, python, tmp_path):
    python(pair[0], WHOLE, "saved.json")
    python(pair[1], "import hamnet_sim; hamnet_sim.Results.load('saved.json').save('again.json')")
    saved, again = (json.loads((tmp_path / f"{n}.json").read_text()) for n in ("saved", "again"))
    assert len(saved["points"]) == 6
    assert again | {"progress": None} == saved | {"progress": None}


def test_an_interrupted_experiment_resumes_to_the_same_counts(pair, python, tmp_path):
    python(pair[0], INTERRUPTED, "cut.json")
    assert [p.stopped_by for p in Results.load(tmp_path / "cut.json").points] == ["bits", None]
    python(pair[1], WHOLE, "cut.json")
    python(pair[0], WHOLE, "uncut.json")
    cut, uncut = (Results.load(tmp_path / name).points for name in ("cut.json", "uncut.json"))
    assert (len(cut), cut) == (6, uncut)


def test_an_interrupted_csv_resumes(released, current, python, tmp_path):
    """Release 1.0.0 kept its progress in a second file, which must be taken up and removed."""
    python(released, INTERRUPTED, "cut.csv")
    python(current, WHOLE, "cut.csv")
    python(released, WHOLE, "uncut.csv")
    cut, uncut = (Results.load(tmp_path / name).points for name in ("cut.csv", "uncut.csv"))
    assert (len(cut), cut) == (6, uncut)
    assert not (tmp_path / "cut.csv.unfinished.json").exists()


def test_a_finished_experiment_grows(released, current, python, tmp_path):
    python(released, WHOLE, "grown.json")
    for name in ("grown.json", "whole.json"):
        python(current, WHOLE.replace("4e6", "9e6"), name)
    grown, whole = (Results.load(tmp_path / name).points for name in ("grown.json", "whole.json"))
    assert (len(grown), grown) == (6, whole)
