import asyncio
import os
import re

import numpy as np
import pytest
from PIL import Image
from samples import noise
from scipy.stats import binom

from hamnet_sim import channel
from hamnet_sim.demo import from_file, three_ways
from hamnet_sim.lab import word_code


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
    assert counts["Bit errors injected"][:2] == pytest.approx(
        [28_800 * 0.08, 28_800 * 0.13], rel=0.1
    )
    assert 0 < counts["Bit errors corrected"][2] <= counts["Bit errors injected"][2]
    with Image.open(tmp_path / "demo.png") as picture:
        assert picture.width > 1000


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(("name", "n", "k", "strength"), [("7,4", 7, 4, 1), ("golay", 23, 12, 3)])
def test_a_perfect_code_misses_the_words_that_theory_says(name, n, k, strength, run):
    done = run("demo", "--code", name, "--ber", "0.04")
    counts, words = table(done), 8 * 28_800 // k
    flips = binom(n, 0.04)
    mean_corrected = sum(count * flips.pmf(count) for count in range(strength + 1))
    assert counts["Overhead"][1] == round(100 * (n - k) / k)
    assert counts["Bad codewords undetected"][1] == pytest.approx(
        words * flips.sf(strength), rel=0.15
    )
    assert counts["Bit errors corrected"][1] == pytest.approx(words * mean_corrected, rel=0.03)
    assert f"the code {name}".encode() in done.stdout


@pytest.mark.parametrize("name", ["none", "15,11", "16,11x8,4", "rateless:160,72"])
def test_any_code_carries_any_length_over_a_clean_line(name):
    outcomes = asyncio.run(three_ways(noise(1001), word_code(name), channel("bsc:0"), 0))
    assert [outcome.received for outcome in outcomes] == [noise(1001)] * 3


def test_a_code_too_large_for_the_demo_is_refused(run):
    done = run("demo", "--code", "256,247x256,247")
    assert done.returncode == 2
    assert "codewords of up to 16,384 bits" in done.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_is_the_same_however_it_was_saved(encoding, tmp_path):
    (tmp_path / "note.txt").write_text("Café au lait\nfor two\n", encoding, newline="\r\n")
    assert from_file(tmp_path / "note.txt").data == "Café au lait\nfor two\n".encode()


def test_damaged_text_keeps_its_layout_and_cannot_drive_the_terminal(tmp_path):
    (tmp_path / "note.txt").write_text("one twö three\nfour", "utf-8")
    shown = from_file(tmp_path / "note.txt").show(b"onf\ntw\xc3\x00 \x1bhree\nfou", 10, False)
    assert shown.plain == "onf?tw? \n?hree \nfou?"
    assert [shown.plain[span.start] for span in shown.spans] == list("f????")


def test_a_text_file_is_shown_as_text(run, tmp_path):
    (tmp_path / "note.txt").write_text("[b]Meet at noon.\n" * 50)
    done = run("demo", "note.txt", "--ber", "0", "--picture", "note.png")
    assert done.stdout.count(b"[b]Meet at noon.") == 3 * 12
    assert (tmp_path / "note.png").read_bytes().startswith(b"\x89PNG")


def test_text_with_accents_emoji_and_colours_is_still_text_in_any_locale(run, tmp_path):
    (tmp_path / "log").write_text("\x1b[31mcafe\u0301\x1b[0m \U0001f469\u200d\U0001f527", "utf-8")
    assert from_file(tmp_path / "log").data.decode() == "caf\xe9 \U0001f469\u200d\U0001f527"
    done = run("demo", "log", "--ber", 0, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stdout.count(b"caf? ")) == (0, 3)
