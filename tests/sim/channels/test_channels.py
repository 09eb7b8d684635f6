from random import Random

import numpy as np
import pytest
from samples import distance, golden, noise

from hamnet import ArgumentError
from hamnet_sim import Channel, channel, fit_gilbert_elliott
from hamnet_sim.channels import count, sweep

STREAMS = [
    "bsc:1e-2",
    "burst:rate=2e-3,bits=100",
    "ge:enter=1e-3,leave=0.02,good=1e-3,bad=0.3",
    "awgn:3",
    "rayleigh:10",
    "bec:0.05",
    "uart:5e-3",
    "slip:1e-2",
    "slip:1e-2,run=40",
    f"mask:{golden('mask-1.bin')}",
    "bsc:1e-3+slip:1e-3+burst:1e-4",
]


def error_bits(spec, size=500_000):
    return np.unpackbits(np.frombuffer(channel(spec).apply(bytes(size)), np.uint8))


@pytest.mark.parametrize("spec", STREAMS)
def test_output_depends_on_the_seed_and_not_on_chunking(spec):
    data, pieces, rng, at = noise(150_000), [], Random(0), 0
    whole, split = channel(spec, seed=1), channel(spec, seed=1)
    while at < len(data):
        pieces.append(split.apply(data[at : (at := at + rng.choice([0, 1, 3, 50, 9000]))]))
    assert b"".join(pieces) == (out := whole.apply(data)) != data
    assert split.counts == whole.counts
    assert (out != channel(spec, seed=2).apply(data)) != spec.startswith("mask")


@pytest.mark.parametrize(
    ("spec", "rate"),
    [
        ("bsc:0", 0),
        ("bsc:1", 1),
        ("bsc:1e-300", 0),
        ("bsc:0.3", 0.3),
        ("bsc:1e-3", 1e-3),
        ("burst:rate=1e-3,bits=10,density=1", 1 - 0.999**10),
        ("ge:enter=1e-3,leave=0.1,good=1e-3,bad=0.4", (0.1 * 1e-3 + 1e-3 * 0.4) / 0.101),
        ("awgn:4", 1.25e-2),  # This is Q(sqrt(2 Eb/N0)), the textbook BER of BPSK.
        ("awgn:ebn0=7.0103,rate=1/2", 1.25e-2),
        ("rayleigh:10", 2.33e-2),  # This is the textbook BER of BPSK in fading.
        ("bec:0.02", 0.01),  # The receiver has to guess each erased bit.
    ],
)
def test_the_bit_error_rate_is_as_requested(spec, rate):
    assert error_bits(spec).mean() == pytest.approx(rate, rel=0.05)


def test_the_reported_bit_errors_are_the_real_ones():
    line = channel("burst:1e-2")
    assert distance(line.apply(bytes(9000)), b"") == line.counts["bits flipped"]


def test_a_uart_garbles_or_slips_only_when_framing_is_hit():
    data = noise(100_000)
    assert channel("uart:0").apply(data) == data
    outcomes = [channel("uart:1e-4", seed=seed).apply(data[:1000]) for seed in range(200)]
    slipped = sum(len(out) != 1000 or distance(out, data[:1000]) > 5 for out in outcomes)
    assert slipped == pytest.approx(200 * (1 - (1 - 1e-4) ** 2000), rel=0.4)


@pytest.mark.parametrize("run", [1, 8, 200])
def test_a_byte_is_lost_if_a_run_starts_at_it_or_just_before(run):
    line, size = channel(f"slip:2e-3,insert=0,run={run}"), 2_000_000
    lost = size - len(line.apply(bytes(size)))
    assert lost / size == pytest.approx(1 - (1 - 2e-3) ** run, rel=0.05)
    assert line.counts == {"bytes lost": lost}


def test_runs_of_added_bytes_are_counted():
    line = channel("slip:1e-2,insert=1,run=8")
    added = len(line.apply(bytes(500_000))) - 500_000
    assert added == line.counts["bytes added"] == pytest.approx(40_000, rel=0.05)


def test_datagrams_are_lost_duplicated_and_delayed():
    line = channel("loss:0.2+duplicate:0.5+reorder:p=0.1,seconds=1+delay:0.25")
    arrivals = [arrival for _ in range(5000) for arrival in line.deliver(b"x")]
    assert len(arrivals) == pytest.approx(5000 * 0.8 * 1.5, rel=0.03)
    assert np.mean([delay for delay, _ in arrivals]) == pytest.approx(0.35, rel=0.05)


def test_a_checksum_turns_damage_into_loss():
    line = channel("bsc:1e-3+checksum")
    arrivals = [data for _ in range(3000) for _, data in line.deliver(bytes(100))]
    assert set(arrivals) == {bytes(100)}
    assert len(arrivals) == pytest.approx(3000 * 0.999**800, rel=0.06)


def test_channels_add_up():
    both = channel("bsc:1e-2") + channel("bsc:2e-2")
    assert distance(both.apply(bytes(50_000)), b"") == pytest.approx(400_000 * 0.0296, rel=0.04)


def test_a_fit_recovers_gilbert_elliott_parameters():
    fitted = fit_gilbert_elliott(
        channel("ge:enter=5e-4,leave=0.05,good=1e-3,bad=0.3").apply(bytes(250_000))
    )
    found = channel(str(fitted))
    assert (found.enter, found.leave, found.good, found.bad) == pytest.approx(
        (5e-4, 0.05, 1e-3, 0.3), rel=0.15
    )


@pytest.mark.parametrize(
    "typed", ["bsc:1e-3", " BSC: 0.001", "bsc:p=1E-3", "bsc:0.1%", "bsc:10^-3", "bsc:1\u00d710^-3"]
)
def test_specs_are_taken_as_people_type_them(typed):
    assert str(channel(typed)) == "bsc:0.001"


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("awgn:0...4", [0, 1, 2, 3, 4]),
        ("awgn:0:2:10", [0, 2, 4, 6, 8, 10]),
        ("awgn:0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("awgn:0,2,4", [0, 2, 4]),
        ("awgn:[0 2 4] dB", [0, 2, 4]),
        ("bsc:1e-3,1e-2", [1e-3, 1e-2]),
        ("awgn:0,2,4,rate=4/7", [0, 2, 4]),
    ],
)
def test_sweeps_are_taken_as_people_type_them(typed, values):
    assert [setting.x for setting in sweep(typed)] == values


@pytest.mark.parametrize("typed", ["100000", "100,000", "100_000", "1e5", "100k", "0.1M", "10^5"])
def test_counts_are_taken_as_people_type_them(typed):
    assert count(typed) == 100_000


def test_sweeps_are_logarithmic_for_rates_and_even_for_decibels():
    assert [s.x for s in sweep("bsc:1e-3..1e-2")] == [1e-3, 2.15e-3, 4.64e-3, 1e-2]
    assert [s.x for s in sweep("awgn:-1..2")] == [-1, 0, 1, 2]
    assert [str(s.channel) for s in sweep("bsc:0+loss:0.1..0.4/3")][1] == "bsc:0+loss:0.2"


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("bsc:1.5", "p must be from 0 to 1"),
        ("bsc:0,001", "ambiguous: write 0.001"),
        ("awgn:0:10:2", "first:step:last"),
        ("bsc", "needs its p"),
        ("fog:1", "one of bsc, burst"),
        ("burst:1e-3,size=4", "rate, bits, density"),
        ("bsc:1e-3..1e-2", "is a sweep"),
        ("bsc:0..1/5000", "1 to 1000 points"),
        ("mask:absent", "cannot read the mask"),
    ],
)
def test_invalid_input_is_refused_with_its_cause(spec, words):
    with pytest.raises(ArgumentError, match=words):
        channel(spec)


@pytest.mark.parametrize(("level", "received"), [(0, "55"), (1, "55fe")])
def test_receivers_differ_after_a_low_stop_bit(level, received):
    """The stop bit of 0x55 is flipped, so the start bit of the next byte makes no falling edge."""
    bits = np.array(list("0" + "10101010" + "0" + "0" + "1" * 20), np.uint8)
    assert channel(f"uart:p=0,level={level}")._receive(bits).hex() == received


def test_an_idle_wire_makes_junk_and_other_lines_do_not():
    junk = channel("uart:1e-3+bsc:0").idle(100_000)
    assert len(junk) == pytest.approx(1000, rel=0.15)
    assert junk.count(0xFF) > 0.97 * len(junk)
    assert channel("bsc:0.1").idle(1000) == b""


class Drops(Channel):
    def deliver(self, datagram):
        return super().deliver(datagram)[1:]


@pytest.mark.parametrize("stage", ["loss:1", "duplicate:1", "reorder:1", "checksum", Drops()])
def test_apply_warns_that_it_skips_a_datagram_stage(stage):
    chain = channel("uart:0.5") + (channel(stage) if isinstance(stage, str) else stage)
    chain.deliver(b"abc")
    chain.idle(100)
    with pytest.warns(UserWarning, match="acts on whole datagrams"):
        chain.apply(b"abc")
