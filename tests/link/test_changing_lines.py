"""Lines that fade, change, or differ by direction, on the simulated clock."""

import statistics
from itertools import permutations
from random import Random

import pytest
from samples import noise

from hamnet.link import Options
from hamnet.link._trace import Trace
from hamnet.link.path import DEFAULT_TIMEOUT, Timeout
from hamnet_sim import Change, Channel, Line, channel, simulate_transfer
from hamnet_sim.network import Network

RADIO_MODEM = {"rate": 960, "delay": 0.04, "half_duplex": True, "turnaround": 0.02}
LORA = Line(rate=300, port_rate=960, packet=58, preamble=0.04, queue=512, half_duplex=True)
DAY = 24 * 3600


class SharedWithLog(Channel):
    """A line of text lands in the traffic about once in 5,000 bytes."""

    def apply(self, data):
        if self.rng.random() > len(data) / 5000:
            return data
        at = self.rng.integers(len(data))
        return (
            data[:at]
            + b"[ 1042.51] watchdog: sensor 3 is late, so its reading is skipped\r\n"
            + data[at:]
        )


def goodputs(line, spec, size, seeds=5):
    runs = [simulate_transfer(noise(size), spec, line, seed=seed) for seed in range(seeds)]
    assert [(run.error, run.received == noise(size)) for run in runs] == [(None, True)] * seeds
    return [run.goodput for run in runs]


def test_a_fade_costs_less_than_three_times_its_own_length():
    line = Line(fade_every=0.2, fade_length=0.02)
    assert statistics.median(goodputs(line, "bsc:0", 40_000, seeds=3)) > 1 - 3 * 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "spec", "size", "least"),
    [
        (Line(fade_every=1, fade_length=0.02), "bsc:0", 128 << 10, 0.89),
        (Line(fade_every=0.1, fade_length=0.004), "bsc:1e-3", 128 << 10, 0.78),
        (Line(fade_every=2, fade_length=0.1, **RADIO_MODEM), "bsc:1e-3", 16 << 10, 0.6),
        (Line(fade_every=0.1, fade_length=0.002), "uart:1e-3", 64 << 10, 0.55),
        (Line(delay=0.25), "bsc:2e-2", 192 << 10, 0.68),
        (Line(back_channel="uart:5e-3"), "bsc:0", 128 << 10, 0.88),
        (Line(), SharedWithLog(), 128 << 10, 0.87),
    ],
    ids=["fades", "noise", "half duplex", "bare wire", "long delay", "way back", "log text"],
)
def test_a_changing_line_is_kept_full(line, spec, size, least):
    assert statistics.median(goodputs(line, spec, size)) > least


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "spec"), [(960, "uart:1e-2"), (11520, "uart:5e-3")])
def test_a_wire_that_is_noisy_one_way_does_no_worse_than_one_noisy_both_ways(rate, spec):
    one_way = goodputs(Line(rate=rate, back_channel=spec), "bsc:0", 5000, seeds=12)
    both_ways = goodputs(Line(rate=rate), spec, 5000, seeds=12)
    assert statistics.median(one_way) > statistics.median(both_ways)


def test_one_slow_handshake_lengthens_the_timeout_only_so_far():
    timeout = Timeout(None, 11520, Trace(1, 0.0))
    timeout.on_handshake(8.0)
    assert timeout.seconds == 4 * DEFAULT_TIMEOUT
    timeout.on_round_trip(0.05)
    assert timeout.seconds == DEFAULT_TIMEOUT


def longest_pause(before, after, seed):
    """Return the longest wait for data in the first seconds after a jump in noise."""
    jump_at = 4 + Random(seed).random()
    line = Line(rate=5760, changes=[Change(jump_at, channel=f"bsc:{after}")])
    network = Network(line, channel(f"bsc:{before}"), seed)
    clock, ends = network.clock, network.pair(Options())
    sender, receiver = ends
    sender.link.write(bytes(200_000))
    clock.run(30, lambda: receiver.received)
    clock.run(max(clock.now, jump_at))
    pauses, until = [], clock.now + 3
    while len(pauses) < 3 or clock.now < until:
        size, since = len(receiver.received), clock.now
        clock.run(since + 60, lambda size=size: len(receiver.received) > size)
        assert [end.link.error for end in ends] == [None, None]
        pauses.append(clock.now - since)
    return max(pauses)


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after"), list(permutations([0, 1e-3, 0.1], 2)))
def test_data_flows_again_within_seconds_of_a_jump_in_noise(before, after):
    pauses = [longest_pause(before, after, seed) for seed in range(9)]
    assert (statistics.median(pauses) <= 2, max(pauses) <= 6) == (True, True), pauses


@pytest.mark.slow
def test_an_idle_link_lasts_a_month_though_a_fifth_of_its_packets_are_lost():
    network = Network(LORA, channel("loss:0.2"), 0)
    ends = network.pair(Options())
    network.clock.run(30 * DAY, lambda: ends[0].link.error or ends[1].link.error)
    assert [end.link.error for end in ends] == [None, None]
    assert network.clock.now == 30 * DAY
