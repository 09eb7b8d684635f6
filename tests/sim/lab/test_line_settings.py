"""These tests cover experiments on lines with fades, a back channel or scheduled changes."""

import json

import numpy as np
import pytest

from hamnet import ArgumentError
from hamnet_sim import Change, Channel, Line, Results, ber

LINK = {
    "codes": "auto",
    "channels": "bsc:0",
    "level": "link",
    "payload": 10_000,
    "bits": 160_000,
    "uncoded": False,
    "workers": 1,
}
SETTINGS = {
    "fade_every": "0.2s",
    "fade_length": "20ms",
    "back_channel": "bsc:1e-3",
    "changes": ["0.5s,channel=bsc:0.001,baud=57600"],
}
NOTES = [
    "fades of 0.02 s every 0.2 s",
    "back channel bsc:0.001",
    "at 0.5 s: channel bsc:0.001, 5760 bytes a second",
]


def test_typed_settings_and_a_line_give_the_same_experiment():
    changes = [Change(np.float32(0.5), "bsc:1e-3", rate=np.int64(5760))]
    line = Line(fade_every=0.2, fade_length=0.02, back_channel="bsc:1e-3", changes=changes)
    typed, built = ber(**LINK, **SETTINGS), ber(**LINK, line=line)
    assert json.loads(json.dumps(built.parameters)) == typed.parameters
    assert typed.points[0].goodput == pytest.approx(built.points[0].goodput)
    assert typed.points[0].goodput < ber(**LINK).points[0].goodput - 0.05
    assert typed.points[0].capacity is None


@pytest.mark.parametrize("name", ["r.json", "r.csv"])
def test_the_settings_are_saved_and_shown_and_the_run_can_grow(name, tmp_path):
    ber(**LINK | {"bits": 80_000}, **SETTINGS, output=tmp_path / name)
    assert ber(**LINK, **SETTINGS, output=tmp_path / name) == ber(**LINK, **SETTINGS)
    saved = Results.load(tmp_path / name)
    assert str(saved).splitlines()[-3:] == NOTES
    title = saved.plot(tmp_path / "r.svg").get_title()
    assert title.replace("\n", " ") == f"Line: {'; '.join(NOTES)}"


@pytest.mark.parametrize(
    "other",
    [{"fade_every": 1}, {"fade_length": 0.01}, {"back_channel": None}, {"changes": "1,delay=0"}],
    ids=str,
)
def test_a_run_on_another_line_is_not_resumed(other, tmp_path):
    ber(**LINK, **SETTINGS, output=tmp_path / "r.json")
    with pytest.raises(ArgumentError, match=f"its line's {next(iter(other))} is"):
        ber(**LINK, **SETTINGS | other, output=tmp_path / "r.json")


def test_a_file_from_before_these_settings_is_one_of_a_steady_line(tmp_path):
    results = ber(**LINK, output=(path := tmp_path / "r.json"))
    saved = json.loads(path.read_text())
    for name in SETTINGS:
        del saved["parameters"]["line"][name]
    path.write_text(json.dumps(saved))
    assert str(Results.load(path)) == str(results)
    with pytest.raises(ArgumentError, match="its line's fade_every is None"):
        ber(**LINK, **SETTINGS, output=path)
    assert ber(**LINK, output=path) == results


def test_a_user_defined_back_channel_is_identified_by_its_attributes(tmp_path):
    class Own(Channel):
        def __init__(self, level):
            self.level = level

    ber(**LINK, back_channel=Own(1), output=tmp_path / "r.json")
    with pytest.raises(ArgumentError, match="has changed"):
        ber(**LINK, back_channel=Own(2), output=tmp_path / "r.json")


@pytest.mark.parametrize("line", [Line(), Line(packet=64)], ids=["datagrams", "radio"])
def test_loss_on_the_return_path_acts_on_packets(line):
    point = ber(**LINK, line=line, back_channel="loss:0.1").points[0]
    assert (point.failed_transfers, point.bit_errors) == (0, 0)


def test_the_other_levels_have_no_line():
    with pytest.raises(ArgumentError, match="changes need the link level"):
        ber("7,4", "bsc:0", level="frames", **SETTINGS)
