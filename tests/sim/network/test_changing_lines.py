"""Test fades, a separate channel for the return path, and schedules, on the simulated clock."""

import math
from dataclasses import replace

import numpy as np
import pytest
from samples import noise

from hamnet import ArgumentError
from hamnet_sim import Change, Line, channel, simulate_transfer
from hamnet_sim.network import Network, read_change
from hamnet_sim.network._fades import Fades

GAP, LENGTH = 0.09, 0.01
FADING = Line(rate=1000, fade_every=GAP, fade_length=LENGTH)


class Heard(list):
    """Record the time and the data of each arrival."""

    def __init__(self, clock):
        self.clock = clock

    def receive(self, data):
        self.append((self.clock.now, data))

    @property
    def data(self):
        return b"".join(data for _, data in self)


def carry(line, writes, spec="bsc:0", seed=0):
    """Send each (time, data) both ways. Return what arrived each way, and the network."""
    network = Network(line, channel(spec), seed)
    forward, back = Heard(network.clock), Heard(network.clock)
    for time, data in writes:
        network.clock.run(time)
        network.forward.send(data, [forward])
        network.back.send(data, [back])
    network.clock.run()
    return forward, back, network


def at_once(data, step):
    return [(0, data[start : start + step]) for start in range(0, len(data), step)]


def survival(seconds):
    """Return the chance that a period starts in a gap, and that the gap outlasts it."""
    return GAP / (GAP + LENGTH) * math.exp(-seconds / GAP)


@pytest.mark.parametrize("half_duplex", [False, True])
def test_a_stream_loses_the_fraction_of_its_bytes_that_fades_overlap(half_duplex):
    network = Network(replace(FADING, half_duplex=half_duplex), channel("bsc:0"), 0)
    network.forward.send(bytes(500_000), [heard := Heard(network.clock)])
    network.clock.run()
    lost = 500_000 - len(heard.data)
    assert lost / 500_000 == pytest.approx(1 - survival(0.001), rel=0.04)
    assert network.forward.channel.counts["bytes lost in fades"] == network.forward.faded == lost


def test_fades_take_the_same_bytes_both_ways_however_those_are_written():
    data = noise(50_000)
    forward, back, _ = carry(FADING, at_once(data, 7))
    assert forward.data == back.data == carry(FADING, at_once(data, 5000))[0].data != data
    assert forward.data != carry(FADING, at_once(data, 7), seed=1)[0].data


def test_fades_and_gaps_are_exponential():
    """An exponential length exceeds its mean with chance 1/e."""
    begins, ends = np.array(Fades(GAP, LENGTH, "seed").during(0, 1000)).T
    for seconds, mean in ((begins[1:] - ends[:-1], GAP), (ends - begins, LENGTH)):
        assert seconds.mean() == pytest.approx(mean, rel=0.04)
        assert np.mean(seconds > mean) == pytest.approx(1 / math.e, abs=0.02)


def test_fades_go_by_time_and_not_by_the_bytes_sent():
    steady = carry(FADING, at_once(bytes(20_000), 1))[0]
    sparse = carry(FADING, [(at / 1000, b"x") for at in range(0, 20_000, 10)])[0]
    steady_at, sparse_at = (
        {round(1000 * (time - FADING.delay)) - 1 for time, _ in heard} for heard in (steady, sparse)
    )
    assert sparse_at == {at for at in steady_at if at % 10 == 0}
    assert len(sparse_at) < 1900


@pytest.mark.parametrize(
    ("fields", "seconds"), [({"datagrams": True}, 0.02), ({"packet": 20, "preamble": 0.02}, 0.04)]
)
def test_a_packet_that_a_fade_touches_is_lost_whole(fields, seconds):
    heard, _, network = carry(replace(FADING, **fields), at_once(bytes(200_000), 20))
    assert {len(data) for _, data in heard} == {20}
    assert len(heard) / 10_000 == pytest.approx(survival(seconds), abs=0.02)
    assert network.forward.faded == 200_000 - len(heard.data)


def test_an_idle_wire_makes_no_junk_in_a_fade():
    writes = [(second, b"x") for second in range(1, 200)]
    half_faded = replace(FADING, fade_length=GAP)
    faded, clear = (carry(line, writes, "uart:1e-2")[0] for line in (half_faded, Line(rate=1000)))
    assert len(faded.data) / len(clear.data) == pytest.approx(0.5, abs=0.04)


def error_rates(heard):
    return [np.unpackbits(np.frombuffer(data, np.uint8)).mean() for _, data in heard]


@pytest.mark.parametrize(
    ("fields", "forward", "back"),
    [
        ({"back_channel": "bsc:0.1"}, [0.02] * 3, [0.1] * 3),
        ({"back_channel": channel("bsc:0")}, [0.02] * 3, [0] * 3),
        ({"changes": [Change(2, "bsc:0"), Change(1, "bsc:0.1")]}, [0.02, 0.1, 0], [0.02, 0.1, 0]),
        ({"back_channel": "bsc:0", "changes": [Change(1, "bsc:0.1")]}, [0.02, 0.1, 0.1], [0] * 3),
        (
            {"changes": [Change(1, back_channel="bsc:0.1"), Change(2, "bsc:0")]},
            [0.02, 0.02, 0],
            [0.02, 0.1, 0.1],
        ),
    ],
)
def test_each_direction_has_the_noise_that_is_in_force(fields, forward, back):
    writes = [(second, bytes(20_000)) for second in range(3)]
    there, home, network = carry(Line(rate=1e5, **fields), writes, "bsc:0.02")
    assert error_rates(there) == pytest.approx(forward, rel=0.06)
    assert error_rates(home) == pytest.approx(back, rel=0.06)
    assert network.back.channel.counts["bits flipped"] == int.from_bytes(home.data).bit_count()


def test_a_change_keeps_the_settings_that_it_does_not_name():
    changes = [Change(1, rate=500), Change(2, delay=0.5), Change(3, delay=0)]
    writes = [(second, bytes(100)) for second in range(4)]
    for heard in carry(Line(rate=1000, delay=0.01, changes=changes), writes)[:2]:
        assert [time for time, _ in heard] == pytest.approx([0.11, 1.21, 2.7, 3.2])


@pytest.mark.parametrize(("datagrams", "order"), [(False, b"ab"), (True, b"ba")])
def test_only_datagrams_are_reordered_when_the_delay_falls(datagrams, order):
    line = Line(delay=1, datagrams=datagrams, changes=[Change(0.1, delay=0)])
    assert carry(line, [(0, b"a"), (0.2, b"b")])[0].data == order


@pytest.mark.parametrize(("first", "then"), [(2000, 8000), (8000, 2000)])
def test_a_transfer_follows_a_new_rate_and_its_goodput_accounts_for_both_rates(first, then):
    data = noise(150_000)
    run = simulate_transfer(data, "bsc:0", Line(rate=first, changes=[Change(10, rate=then)]))
    assert (run.received, run.error) == (data, None)
    assert run.goodput == pytest.approx(len(data) / (10 * first + (run.seconds - 10) * then))
    assert 0.6 < run.goodput < 1


def test_a_transfer_over_a_changing_line_is_intact_and_repeats():
    line = Line(
        fade_every=0.5, fade_length=0.01, back_channel="bsc:1e-3", changes=[Change(1, "bsc:1e-3")]
    )
    first, again, other = (
        simulate_transfer(noise(30_000), line=line, seed=seed) for seed in (1, 1, 2)
    )
    assert (first.received, first.error) == (noise(30_000), None)
    assert first == again != other


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("10,delay=0.2", Change(10, delay=0.2)),
        ("at=10s, Delay = 200 ms", Change(10, delay=0.2)),
        ("'2min:baud=9.6k'", Change(120, rate=960)),
        ("500ms channel=bsc:0.1 back_channel=bsc:0", Change(0.5, "bsc:0.1", "bsc:0")),
        (
            "1,channel=burst:bits=8,rate=1e-4+delay:0.1,delay=0",
            Change(1, "burst:bits=8,rate=1e-4+delay:0.1", delay=0),
        ),
    ],
)
def test_a_change_is_read_as_people_type_it(typed, meant):
    assert read_change(typed) == meant


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Line(fade_every=1), "both fade_every and a fade_length"),
        (lambda: Line(fade_length=1), "both fade_every and a fade_length"),
        (lambda: Line(fade_every=0, fade_length=1), "seconds apart, not 0"),
        (lambda: Line(fade_every=1, fade_length=math.nan), "a fade lasts"),
        (lambda: Line(fade_every=1, fade_length="20ms"), "a fade lasts"),
        (lambda: Line(back_channel=0.1), "a channel is a spec"),
        (lambda: Line(changes=[(1, "bsc:0")]), "a list of Change"),
        (lambda: Change(-1, delay=0), "0 or more seconds"),
        (lambda: Change(1), "needs a channel"),
        (lambda: Change(1, rate=0), "a rate above 0"),
        (lambda: Change(1, delay=math.inf), "a delay of 0 or more"),
        (lambda: read_change("10s"), "write a time and then any of channel="),
        (lambda: read_change("10s,delay=1,delay=2"), "once each"),
        (lambda: read_change("soon,delay=1"), "'soon' is not a time"),
        (lambda: read_change("1,baud=300", has_modem=True), "air-rate="),
        (lambda: simulate_transfer(b"", line=Line(back_channel="loss:0.1")), "acts on datagrams"),
        (lambda: simulate_transfer(b"", line=Line(changes=[Change(99, "x")])), "unknown channel"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(make, words):
    with pytest.raises(ArgumentError, match=words):
        make()
