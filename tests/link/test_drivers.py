"""Models of how Windows and USB adapters hand over bytes and wake timers."""

import math
import statistics
import time
import types

import pytest

from hamnet.carriers._serial import WINDOWS_TIMEOUTS
from hamnet.link import Options
from hamnet.transport._connection import clock_for
from hamnet_sim import Line, channel
from hamnet_sim.network import Network

WINDOWS_TICK, USB_LATENCY, USB_PACKET = 1 / 64, 0.016, 62
MAXDWORD = 0xFFFFFFFF


def silence_that_ends_a_read(interval, multiplier, constant, *_):
    """In seconds, by Microsoft's description of COMMTIMEOUTS, for a read with room to spare."""
    ends_with_any_bytes = interval == multiplier == MAXDWORD and 0 < constant < MAXDWORD
    return 0.0 if ends_with_any_bytes else interval / 1000


def behind_driver(end, clock, silence):
    """An FTDI adapter's packets and latency timer, and then a read that waits for `silence`."""
    receive, in_adapter, in_read, latest = end.receive, bytearray(), bytearray(), [0.0]

    def end_read():
        if in_read and clock.now >= latest[0] + silence:
            data, in_read[:] = bytes(in_read), b""
            receive(data)

    def hand_over(size):
        if size:
            in_read.extend(in_adapter[:size])
            del in_adapter[:size]
            latest[0] = clock.now
            clock.at(clock.now + silence, end_read)

    def on_bytes(data):
        in_adapter.extend(data)
        hand_over(len(in_adapter) // USB_PACKET * USB_PACKET)
        clock.at((clock.now // USB_LATENCY + 1) * USB_LATENCY, lambda: hand_over(len(in_adapter)))

    end.receive = on_bytes


class CoarseTimers:
    def __init__(self, clock):
        self._clock = clock

    @property
    def now(self):
        return self._clock.now

    def at(self, when, action):
        self._clock.at(max(when, math.ceil(when / WINDOWS_TICK) * WINDOWS_TICK), action)


def seconds_for(line, spec, size, both_ways, windows, seed):
    network = Network(line, channel(spec), seed)
    ends = network.pair(Options())
    for end in ends * windows:
        end._clock = CoarseTimers(network.clock)
        if not line.datagrams:
            behind_driver(end, network.clock, silence_that_ends_a_read(*WINDOWS_TIMEOUTS))
    for end in ends[: 1 + both_ways]:
        end.link.write(bytes(size))
    network.clock.run(1000, lambda: len(ends[1].received) == size)
    return network.clock.now


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "spec", "size", "both_ways"),
    [
        (Line(rate=120, delay=0.001), "bsc:1e-3", 20_000, False),
        (Line(delay=0.001), "bsc:0", 300_000, False),
        (Line(delay=0.001), "bsc:1e-4", 300_000, True),
        (Line(rate=92160, delay=0.001), "bsc:0", 1_000_000, False),
        (Line(rate=1000, delay=0.02, queue=256, port_rate=5760), "bsc:0", 40_000, False),
        (Line(delay=0.001, half_duplex=True), "bsc:0", 200_000, False),
        (Line(rate=125e4, delay=0.001, datagrams=True, queue=100_000), "bsc:0", 5_000_000, False),
    ],
)
def test_windows_reads_and_timers_cost_under_a_tenth(line, spec, size, both_ways):
    linux, windows = (
        statistics.median(seconds_for(line, spec, size, both_ways, on, seed) for seed in range(3))
        for on in (False, True)
    )
    assert linux / windows > 0.9
    assert linux < 1000


def test_a_coarse_clock_is_not_used(monkeypatch):
    loop = types.SimpleNamespace(time=time.monotonic)
    coarse = types.SimpleNamespace(resolution=WINDOWS_TICK)
    monkeypatch.setattr(time, "get_clock_info", lambda _: coarse)
    assert clock_for(loop) is time.perf_counter
