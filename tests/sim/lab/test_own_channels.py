"""These tests cover the sweeps, memory and soft values of user-defined channels."""

import json
import math

import numpy as np
import pytest
from matplotlib.figure import Figure

from hamnet import ArgumentError
from hamnet_sim import Channel, ber


class Flips(Channel):
    def __init__(self, p, run=1):
        self.p, self.run, self.odds = p, run, p / (1 - p)

    def apply(self, data):
        noise = np.packbits((self.rng.random(8 * len(data) // self.run) < self.p).repeat(self.run))
        return (np.frombuffer(data, np.uint8) ^ noise).tobytes()


class Gaussian(Channel):
    memoryless = True

    def __init__(self, sigma):
        self.sigma = sigma

    def soft(self, bits):
        return 2 * self.rng.normal(1 - 2 * bits, self.sigma) / self.sigma**2


def run(channels, **options):
    return ber("7,4", channels, **{"bits": 1e4, "workers": 1, "uncoded": False} | options)


def test_channels_that_differ_in_a_number_are_a_sweep():
    results = run([Flips(p) for p in (0.003, 0.01, 0.03)])
    assert [(p.channel, p.x) for p in results.points] == [
        ("Flips:p=0.003", 0.003),
        ("Flips:p=0.01", 0.01),
        ("Flips:p=0.03", 0.03),
    ]
    axes = results.plot(ax=Figure().subplots())
    assert (axes.get_xlabel(), axes.get_xscale(), len(axes.containers)) == ("Flips p", "log", 1)


def test_a_second_number_makes_more_curves():
    results = run([Flips(p, run) for run in (1, 2) for p in (0.003, 0.01, 0.03)])
    labels = [text.get_text() for text in results.plot(ax=Figure().subplots()).legend_.get_texts()]
    assert labels == ["Hamming (7,4), Flips:p=*,run=1", "Hamming (7,4), Flips:p=*,run=2"]


def test_a_single_channel_keeps_its_name_and_duplicates_are_numbered():
    assert run(Flips(0.01)).points[0].channel == "Flips"
    assert [p.channel for p in run([Flips(0.01), Flips(0.01)]).points] == ["Flips", "Flips #2"]


def test_a_sweep_grows_and_resumes_from_a_file_that_named_its_points_alike(tmp_path):
    path, channels = tmp_path / "r.json", [Flips(p) for p in (0.03, 0.01, 0.02)]
    run(channels[1], output=path)
    assert run(channels, output=path) == run(channels)
    with pytest.raises(ArgumentError, match="leaves out"):
        run(channels[:2], output=path)
    document = json.loads(path.read_text())
    for point in document["points"]:
        point.update(channel="Flips", curve="Flips", axis="", x=None)
    path.write_text(json.dumps(document))
    assert run(channels[::-1], output=path) == run(channels[::-1])


def test_a_memoryless_channel_gets_the_same_bound_as_a_built_in_one():
    clean = Flips(1e-9)
    assert run(clean, bits=1e6).points[0].ber_high > 0.01
    clean.memoryless = True
    assert run(clean, bits=1e6).points[0].ber_high == run("bsc:1e-9", bits=1e6).points[0].ber_high


def test_soft_values_serve_soft_decoders_and_their_signs_serve_hard_ones():
    options = {"decoder": ["hard", "soft"], "bits": 2e5, "uncoded": True}
    ours = run("awgn:esn0=0", **options).points
    own = run(Gaussian(math.sqrt(0.5)), **options).points
    assert [p.ber for p in own] == pytest.approx([p.ber for p in ours], rel=0.12)
    assert run(Gaussian(0.5), level="frames").points[0].clean == 0


def test_soft_values_come_in_the_order_of_the_line():
    class Fades(Channel):
        def soft(self, bits):  # Four bits in every 28 are lost.
            return (1.0 - 2 * bits) * (np.arange(len(bits)) % 28 >= 4)

    together, apart = (run(Fades(), decoder="soft", interleave=d).points[0] for d in (1, 4))
    assert (together.wer > 0.1, apart.wer) == (True, 0)


@pytest.mark.parametrize("wrong", [lambda bits: bits[1:], lambda bits: bits * np.nan, str])
def test_faulty_soft_values_are_refused(wrong):
    faulty = type("Faulty", (Channel,), {"soft": staticmethod(wrong)})()
    with pytest.raises(ArgumentError, match=r"Faulty\.soft must give a value for each bit"):
        run(faulty, decoder="soft")
