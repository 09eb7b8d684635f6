"""How full the line is kept. These run on the simulated clock, so they time nothing real."""

import statistics
from dataclasses import replace
from itertools import pairwise

import pytest
from samples import noise

from hamnet.link import Options
from hamnet_sim import Channel, Line, channel, simulate_transfer
from hamnet_sim.network import Network

pytestmark = pytest.mark.slow

PATH = Line(rate=1.25e6, delay=0.05, queue=125_000, datagrams=True)
TARGETS = {
    "bsc:0": 0.98,
    "bsc:1e-4": 0.96,
    "bsc:1e-3": 0.93,
    "bsc:1e-2": 0.82,
    "bsc:5e-2": 0.56,
    "bsc:1e-1": 0.35,
    "burst:1e-4": 0.92,
    "slip:1e-3": 0.84,
    "slip:1e-2": 0.65,
    "uart:1e-5": 0.95,
    "uart:p=1e-3,level=1": 0.81,
    "uart:1e-2": 0.50,
}
QUICK = ["bsc:0", "bsc:1e-2", "slip:1e-2", "uart:p=1e-3,level=1"]


def flow(network, size, options=None):
    sender, receiver = network.pair(options or Options())
    sender.link.write(bytes(size))
    return receiver


def goodput(network, seconds, *receivers):
    before = [len(receiver.received) for receiver in receivers]
    network.clock.run(network.clock.now + seconds)
    capacity = seconds * network.forward.line.rate
    return [(len(r.received) - b) / capacity for r, b in zip(receivers, before, strict=True)]


@pytest.mark.parametrize(
    ("spec", "seed"),
    [(spec, 0) for spec in QUICK] + [(spec, 1) for spec in TARGETS],
)
def test_auto_keeps_a_serial_line_full(spec, seed):
    data = noise((256 if TARGETS[spec] >= 0.7 else 128) << 10)
    run = simulate_transfer(data, spec, seed=seed)
    assert (run.received == data, run.error) == (True, None)
    assert run.goodput >= TARGETS[spec]


@pytest.mark.parametrize(
    ("line", "spec", "kib", "least"),
    [
        (Line(), "bsc:1e-2", 50, 0.68),
        (Line(), "uart:1e-3", 50, 0.65),
        (Line(rate=120), "bsc:1e-3", 4, 0.6),
        (Line(rate=960, half_duplex=True, delay=0.04), "uart:1e-3", 12, 0.15),
    ],
)
def test_both_ends_can_send_at_once(line, spec, kib, least):
    network = Network(line, channel(spec), 0)
    ends = network.pair(Options())
    for end in ends:
        end.link.write(noise(kib << 10))
    network.clock.run((kib << 10) / line.rate / least)
    assert [end.received for end in ends] == [noise(kib << 10)] * 2


def recoveries_from_steps(seed):
    """Yield the goodput soon after each step in the noise, as a share of what it settles at."""
    network = Network(Line(), channel("bsc:1e-5"), seed)
    receiver = flow(network, 1 << 20)
    network.clock.run(10)
    for ber, least in ((1e-2, 0.80), (1e-5, 0.95)):
        network.forward.channel = channel(f"bsc:{ber}", seed=seed)
        network.back.channel = channel(f"bsc:{ber}", seed=seed + 100)
        goodput(network, 3, receiver)
        (soon,), (settled,) = goodput(network, 5, receiver), goodput(network, 20, receiver)
        assert settled >= least
        yield soon / settled


def test_goodput_is_steady_three_seconds_after_a_step_in_the_noise():
    """One lost frame is 7% of what is measured, so a single seed may fall short."""
    for shares in zip(*map(recoveries_from_steps, range(3)), strict=True):
        assert (statistics.median(shares) > 0.9, min(shares) > 0.8) == (True, True), shares


def test_the_choice_of_a_rung_does_not_oscillate():
    network = Network(Line(), channel("bsc:3e-3"), 0)
    receiver, codes = flow(network, 1 << 20, Options().announcing(rateless=False)), []
    network.clock.run(5)
    receiver.on_frame = lambda frame: frame.size > 1500 and codes.append(frame.code)
    network.clock.run(65)
    assert len(codes) > 100
    assert sum(a != b for a, b in pairwise(codes)) <= 6


@pytest.mark.parametrize(
    ("spec", "kib", "least"),
    [
        ("bsc:1e-4", 256, 0.92),
        ("bsc:1e-2", 256, 0.70),
        ("bsc:5e-2", 64, 0.27),
        ("slip:1e-4", 256, 0.85),
    ],
)
def test_the_ladder_keeps_the_line_full_for_a_peer_that_reads_nothing_else(spec, kib, least):
    network = Network(Line(), channel(spec), 0)
    receiver = flow(network, kib << 10, Options().announcing(rateless=False))
    network.clock.run((kib << 10) / 11520 / least)
    assert len(receiver.received) == kib << 10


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
    path = Line(delay=0.02, datagrams=True)
    runs = [simulate_transfer(b"x", "loss:0.2", path, seed=seed) for seed in range(10)]
    assert sum(run.latency for run in runs) / len(runs) < 0.15


@pytest.mark.parametrize("seed", range(4))
def test_the_losses_of_a_trickle_never_cut_the_rate(seed):
    network = Network(Line(rate=1e5, delay=0.02, datagrams=True), channel("loss:0.2"), seed)
    sender, _ = network.pair(Options())
    network.clock.run(5, lambda: sender.link.established)
    for _ in range(100):
        rate = sender.link.rate
        sender.link.write(bytes(16))
        sender.wake()
        network.clock.run(network.clock.now + 0.1)
        assert sender.link.rate >= rate


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("line", "step"),
    [
        (replace(PATH, rate=125_000, delay=0.025), 0.3),
        (Line(rate=960), 0.3),
        (Line(rate=960), 1),
        (Line(rate=960, half_duplex=True), 0.3),
    ],
    ids=["UDP", "serial", "serial, by a second", "half duplex"],
)
def test_the_rate_is_back_soon_after_a_step_up_in_delay(line, step, seed):
    network = Network(line, channel("bsc:0"), seed)
    receiver = flow(network, int(150 * line.rate))
    network.clock.run(10 + seed)
    network.forward.line = network.back.line = replace(line, delay=line.delay + step)
    goodput(network, 30 if line.half_duplex else 8 * (2 * step + 0.4), receiver)
    assert goodput(network, 30, receiver)[0] > 0.75


@pytest.mark.parametrize("half_duplex", [False, True])
@pytest.mark.parametrize(("before", "after"), [(480, 1920), (1920, 480)])
def test_the_rate_follows_a_modem_up_and_down(before, after, half_duplex):
    line = Line(rate=before, port_rate=11520, queue=512, delay=0.03, half_duplex=half_duplex)
    for seed in range(3):
        network = Network(line, channel("bsc:0"), seed)
        receiver = flow(network, 400_000)
        network.clock.run(30)
        network.forward.line = network.back.line = replace(line, rate=after)
        goodput(network, 60, receiver)
        assert goodput(network, 60, receiver)[0] > 0.7


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("spec", ["bsc:0", "bsc:1e-2"])
def test_the_rate_is_back_soon_after_the_line_was_cut(spec, seed):
    network = Network(Line(rate=960), channel(spec), seed)
    receiver = flow(network, 100_000)
    network.clock.run(5)
    channels = network.forward.channel, network.back.channel
    network.forward.channel = network.back.channel = channel("loss:1")
    network.clock.run(8)
    network.forward.channel, network.back.channel = channels
    goodput(network, 10, receiver)
    assert goodput(network, 20, receiver)[0] > 0.6


class Policer(Channel):
    """Drops what exceeds a rate, and queues nothing."""

    RATE, BURST = 200_000, 20_000

    def __init__(self, clock):
        self.clock, self.tokens, self.at, self.dropped = clock, self.BURST, 0.0, 0

    def deliver(self, datagram):
        self.tokens = min(self.BURST, self.tokens + (self.clock.now - self.at) * self.RATE)
        self.at = self.clock.now
        if self.tokens < len(datagram):
            self.dropped += len(datagram)
            return []
        self.tokens -= len(datagram)
        return [(0.0, datagram)]


def test_a_policer_is_not_flooded():
    network = Network(Line(rate=1e8, delay=0.02, datagrams=True), channel("bsc:0"), 0)
    policer = network.forward.channel = Policer(network.clock)
    receiver = flow(network, 5 << 20)
    network.clock.run(10, lambda: policer.dropped > 10 * Policer.RATE)
    assert policer.dropped < 10 * Policer.RATE
    assert len(receiver.received) > 5 * Policer.RATE
