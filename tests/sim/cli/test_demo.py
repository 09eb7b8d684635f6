import re

import numpy as np
import pytest
from PIL import Image
from samples import noise

from hamnet_sim.demo._pictures import from_file


def table(done):
    lines = re.findall(
        r"^ +([A-Z][a-z ]+?) +([\d,%]+) +([\d,%]+) +([\d,%]+) *$", done.stdout.decode(), re.M
    )
    return {label: [int(re.sub(r"\D", "", cell)) for cell in cells] for label, *cells in lines}


def test_the_demo_counts_what_really_happened(run, tmp_path):
    done = run("demo", "--picture", "demo.png")
    counts = table(done)
    bare, hamming, link = counts["Bytes wrong or missing"]
    assert (done.returncode, link) == (0, 0)
    assert bare == pytest.approx(28_800 * (1 - 0.99**8), rel=0.1)
    assert 0 < hamming < bare / 5
    assert counts["Flips injected"][:2] == pytest.approx([28_800 * 0.08, 28_800 * 0.13], rel=0.1)
    assert 0 < counts["Flips corrected"][2] <= counts["Flips injected"][2]
    with Image.open(tmp_path / "demo.png") as picture:
        assert picture.width > 1000


def test_the_demo_takes_any_file_and_any_channel(run, tmp_path):
    (tmp_path / "notes[1].bin").write_bytes(noise(5000))
    done = run("demo", "notes[1].bin", "--channel", "burst:1e-3+loss:0.1")
    assert (done.returncode, table(done)["Bytes wrong or missing"][2]) == (0, 0)
    assert b"notes[1].bin, 5,000 bytes" in done.stdout


@pytest.mark.parametrize(
    ("pixels", "greys"),
    [
        (np.array([[[0, 0, 0, 255], [0, 0, 0, 0]]], np.uint8), [0, 255]),
        (np.array([[0x4000, 0xC000]], np.uint16), [0x40, 0xC0]),
    ],
    ids=["transparent", "16-bit"],
)
def test_a_picture_is_sent_as_a_viewer_shows_it(pixels, greys, tmp_path):
    Image.fromarray(pixels).save(tmp_path / "picture.png")
    sent = from_file(tmp_path / "picture.png")
    middle_row = np.frombuffer(sent.data, np.uint8).reshape(-1, sent.size[0], 3)[sent.size[1] // 2]
    assert middle_row[[0, -1], 0].tolist() == pytest.approx(
        greys, abs=20
    )  # scaling overshoots at edges
