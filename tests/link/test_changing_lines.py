"""Lines that fade, change, or differ by direction, on the simulated clock."""

import statistics
from itertools import permutations
from unittest import mock

import pytest
from idle_link import days_alive
from samples import noise
from traffic import longest_pause

from hamnet.codes import parse_code
from hamnet.framing import Kind, LineReader, Stats, code_number, encode
from hamnet.framing.rateless import Block, Kept, Strength
from hamnet.link import Link, Options
from hamnet.link._trace import Trace
from hamnet.link.stream import Reading
from hamnet.link.stream._receive_buffer import MASK_BITS
from hamnet.link.timers import DEFAULT_TIMEOUT, Timeout
from hamnet.link.wire import DATA, DATA_FORMAT, ID_BITS, Ack, bundle, unbundle
from hamnet_sim import Channel, Line, channel, simulate_transfer
from hamnet_sim.network import Network

RADIO_MODEM = {"rate": 960, "delay": 0.04, "half_duplex": True, "turnaround": 0.02}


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
    seeds = max(9, (1 << 20) // size)  # Short transfers spread more widely, so they get more.
    assert statistics.median(goodputs(line, spec, size, seeds)) > least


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


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after"), list(permutations([0, 1e-3, 0.1], 2)))
def test_data_flows_again_within_seconds_of_a_jump_in_noise(before, after):
    pauses = [longest_pause(before, after, seed) for seed in range(9)]
    assert (statistics.median(pauses) <= 2, max(pauses) <= 6) == (True, True), pauses


@pytest.mark.slow
def test_an_idle_link_lasts_though_a_fifth_of_its_packets_are_lost():
    """A whole month takes minutes, so `idle_link.py` runs that."""
    assert days_alive(0, days=1) == 1


@pytest.mark.parametrize("kept", [20, 32])
def test_an_ack_for_many_erased_blocks_and_a_long_mask_fits_in_a_bundle(kept, monkeypatch):
    network = Network(Line(), channel("bsc:0"), 0)
    link = network.pair(Options())[0].link
    network.clock.run(1)
    acks, blocks = link._wiring.acks, {number: Kept(3, erased=80) for number in range(kept)}
    longest = acks._incoming.acknowledge(0, 0, 0)._replace(mask=1 << MASK_BITS - 1)
    monkeypatch.setattr(acks._incoming, "acknowledge", lambda *_: longest)
    monkeypatch.setattr(acks._incoming, "may_need", lambda _: True)
    monkeypatch.setattr(LineReader, "kept", blocks)
    ack, _ = unbundle(bundle(acks.packet(1, 0, 1.0), DATA_FORMAT.pack(DATA << ID_BITS | 1, 0, 0)))
    reported = dict(Ack.unpack(ack).kept)
    assert (list(reported), reported[0].erased) == (list(blocks), 80)


@pytest.mark.parametrize(("corrected", "lateness"), [(1, 0), (30, 2)])
def test_only_bytes_of_another_frame_make_a_frame_count_as_late(corrected, lateness):
    frame = encode(bytes(40), code_number(parse_code("16,11x8,4")), Kind.PACKET)
    reading = Reading(Stats(), 0.0)
    reading.read(frame[:-8], 1.0)
    (found,) = reading.read(frame[-8:], 3.0)
    repaired = mock.Mock(offset=found.offset, size=found.size, bits_corrected=corrected)
    assert reading.lateness(repaired) == lateness


@pytest.mark.slow
def test_noise_that_no_plain_frame_survives_does_not_stall_the_start():
    assert min(goodputs(Line(), "bsc:0.1", 12_000, seeds=10)) > 0.27


@pytest.mark.parametrize("lost", [1, 20])
def test_a_hello_that_lost_its_end_is_answered_with_no_more_bytes(lost):
    (first_write,) = Link(Options(), now=0).transmit(now=0)
    (hello,) = LineReader(Stats(), max_body=1000).read(first_write)
    frame = Block(hello.payload, Kind.PACKET, 0, kept=False).frame(Strength(24, 8, 3))
    network = Network(Line(rate=120), channel("bsc:0"), seed=0)
    end, other = network.pair(Options())
    other.powered = False
    network.clock.run(1)
    end.receive(frame[:-lost])
    network.clock.run(1.5)
    assert end.link.stats.frames_delivered == 1
    assert end.link.stats.frames_sent == 2
