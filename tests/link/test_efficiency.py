"""How full the line is kept. These run on the simulated clock, so they time nothing real."""

import statistics
from dataclasses import replace
from itertools import pairwise

import pytest
from samples import noise

from hamnet.link import Options
from hamnet_sim import Line, channel, simulate_transfer
from hamnet_sim.network import Network

PATH = Line(rate=1.25e6, delay=0.05, queue=125_000, datagrams=True)


def flow(network, size):
    sender, receiver = network.pair(Options())
    sender.link.write(bytes(size))
    return receiver


def goodput(network, seconds, *receivers):
    before = [len(receiver.received) for receiver in receivers]
    network.clock.run(network.clock.now + seconds)
    capacity = seconds * network.forward.line.rate
    return [(len(r.received) - b) / capacity for r, b in zip(receivers, before, strict=True)]


@pytest.mark.parametrize(
    ("spec", "kib", "least"),
    [
        ("bsc:0", 256, 0.97),
        ("bsc:1e-5", 256, 0.95),
        ("bsc:1e-4", 256, 0.92),
        ("bsc:1e-3", 256, 0.85),
        ("bsc:1e-2", 256, 0.70),
        ("bsc:3e-2", 128, 0.43),
        ("bsc:5e-2", 128, 0.28),
        ("burst:1e-4", 256, 0.78),
        ("slip:1e-4", 256, 0.85),
    ],
)
def test_auto_keeps_a_serial_line_full(spec, kib, least):
    runs = [simulate_transfer(noise(kib << 10), spec, seed=seed) for seed in range(3)]
    assert all(run.received == noise(kib << 10) for run in runs)
    assert statistics.median(run.goodput for run in runs) >= least


@pytest.mark.parametrize("seed", range(3))
def test_goodput_is_steady_three_seconds_after_a_step_in_the_noise(seed):
    network = Network(Line(), channel("bsc:1e-5"), seed)
    receiver = flow(network, 1 << 20)
    network.clock.run(10)
    for ber, least in ((1e-2, 0.70), (1e-5, 0.92)):
        network.forward.channel = channel(f"bsc:{ber}", seed=seed)
        network.back.channel = channel(f"bsc:{ber}", seed=seed + 100)
        goodput(network, 3, receiver)
        (soon,), (settled,) = goodput(network, 5, receiver), goodput(network, 20, receiver)
        assert settled >= least
        assert soon > 0.9 * settled


def test_the_choice_of_code_does_not_oscillate():
    network = Network(Line(), channel("bsc:3e-3"), 0)
    receiver, codes = flow(network, 1 << 20), []
    network.clock.run(5)
    receiver.on_frame = lambda frame: frame.size > 1500 and codes.append(frame.code)
    network.clock.run(65)
    assert len(codes) > 100
    assert sum(a != b for a, b in pairwise(codes)) <= 6


def test_half_a_second_of_delay_each_way_does_not_empty_the_line():
    network = Network(Line(delay=0.5), channel("bsc:1e-3"), 0)
    receiver = flow(network, 1 << 20)
    network.clock.run(15)
    assert goodput(network, 40, receiver)[0] >= 0.80


@pytest.mark.parametrize("seed", range(2))
def test_random_loss_is_not_taken_for_congestion(seed):
    network = Network(PATH, channel("loss:0.1"), seed)
    receiver = flow(network, 10 << 20)
    network.clock.run(3)
    assert goodput(network, 5, receiver)[0] >= 0.70


@pytest.mark.parametrize("head_start", [0, 2])
def test_two_flows_share_a_bottleneck(head_start):
    network = Network(PATH, channel("bsc:0"), 0)
    first = flow(network, 14 << 20)
    network.clock.run(head_start)
    second = flow(network, 14 << 20)
    goodput(network, 4, first)
    assert min(goodput(network, 5, first, second)) >= 1 / 3
    assert network.forward.overflowed < 50_000


def test_a_flow_backs_off_for_traffic_that_does_not():
    network = Network(
        Line(rate=125_000, delay=0.02, queue=20_000, datagrams=True), channel("bsc:0"), 0
    )
    receiver = flow(network, 4 << 20)
    for tick in range(1500):  # 60% of the path, from 2 s on
        network.clock.at(2 + tick / 75, lambda: network.forward.send(bytes(1000), []))
    network.clock.run(8)
    overflowed = network.forward.overflowed
    assert 0.3 < goodput(network, 10, receiver)[0] < 0.41
    assert network.forward.overflowed - overflowed < 0.01 * 1_250_000


def test_a_trickle_over_a_lossy_path_stays_quick():
    run = simulate_transfer(b"x", "loss:0.2", Line(delay=0.02, datagrams=True))
    assert run.latency < 0.3


def test_a_route_that_grows_longer_is_not_taken_for_a_queue_for_good():
    network = Network(replace(PATH, rate=125_000, delay=0.01), channel("bsc:0"), 0)
    receiver = flow(network, 12 << 20)
    network.clock.run(2)
    network.forward.line = replace(network.forward.line, delay=0.3)
    network.clock.run(100)
    assert goodput(network, 5, receiver)[0] > 0.8
