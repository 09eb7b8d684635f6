"""These tests run whole probes on simulated lines, under a simulated clock."""

import asyncio
import selectors
from dataclasses import replace
from random import Random

import pytest

from hamnet import LinkTimeoutError
from hamnet.apps._probe import Probe
from hamnet_sim import Line, channel
from hamnet_sim.network import wires

PIECE = 8  # A port hands over at most this many bytes at a time.
RADIO = Line(rate=120, delay=0.05, half_duplex=True, turnaround=0.2)
RS_485 = Line(rate=960, delay=0.001, half_duplex=True, echo=True)


class SimulatedLoop(asyncio.SelectorEventLoop):
    """This loop advances its clock instead of sleeping. It also times the wires."""

    def __init__(self):
        def select(seconds):
            self.now += seconds
            return []

        self.now, selector = 0.0, selectors.SelectSelector()
        selector.select = select
        super().__init__(selector)

    def time(self):
        return self.now

    def at(self, when, action):
        def act():
            self.now = max(self.now, when)  # asyncio may call a rounding error too early.
            action()

        self.call_at(when, act)


class Port:
    """This carrier sends on a simulated wire. It receives nothing while `is_deaf(time)` is true."""

    name, datagrams = "the port", False

    def __init__(self, wire, is_deaf):
        self.sinks, self._wire, self._is_deaf = [], wire, is_deaf
        self._arrived = asyncio.Queue()

    def write(self, data):
        for start in range(0, len(data), PIECE):
            self._wire.send(data[start : start + PIECE], self.sinks, self)

    def receive(self, data):
        if not self._is_deaf(asyncio.get_running_loop().time()):
            self._arrived.put_nowait(data)

    async def read(self):
        return [await self._arrived.get()]

    async def close(self):
        return 0


def probes(
    line,
    there,
    back=None,
    *,
    seed=0,
    seconds=(5, 5),
    starts=(0, 0),
    listen=False,
    plug=False,
    fades=lambda time: False,
):
    """Return the results of the probe at each end. A start of None leaves that end out.

    `there` and `back` are the channels. Nothing arrives while `fades(time)` is true.
    """

    async def run(port, end):
        await asyncio.sleep(starts[end])
        probe = Probe(
            port,
            rate=line.rate,
            seconds=seconds[end],
            timeout=max(30, 10_000 / line.rate),
            may_be_looped=not listen,
            rng=Random(2 * seed + end),
        )
        return await probe.run(lambda done: None)

    async def run_both():
        both_ways = replace(line, back_channel=back or None)
        ports = [
            Port(wire, lambda time, start=start: start is None or time < start or fades(time))
            for wire, start in zip(
                wires(asyncio.get_running_loop(), both_ways, channel(there), seed),
                starts,
                strict=True,
            )
        ]
        for port, far in zip(ports, ports if plug else ports[::-1], strict=True):
            port.sinks.append(far)
        return await asyncio.gather(
            *(run(port, end) for end, port in enumerate(ports) if starts[end] is not None)
        )

    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        return runner.run(run_both())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_half_duplex_radio_is_measured_with_no_collision(seed):
    for result in probes(RADIO, "bsc:0", seed=seed):
        assert (result.sent, result.line.in_sync, result.line.errors) == (600, 600, 0)
        # A ping of 76 bytes goes each way, and the port hands them over in pieces.
        assert result.round_trip == pytest.approx(2 * (0.05 + 76 / 120), abs=0.1)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 6))]
)
def test_probes_meet_where_lost_bytes_ruin_every_plain_frame(seed):
    for result in probes(RADIO, "bsc:1e-2+slip:0.03,insert=0", seed=seed):
        assert result.sent == 600
        assert result.round_trip == pytest.approx(2 * (0.05 + 76 / 120), abs=0.3)
        assert 5 < result.line.lost < 35


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("starts", [(0, 0), (0, 20)])
@pytest.mark.parametrize(
    "line",
    [
        Line(rate=960),
        Line(rate=960, delay=1.5),
        Line(rate=960, delay=1.0, half_duplex=True),
        Line(rate=300, port_rate=960, half_duplex=True, packet=58, preamble=0.04),
    ],
    ids=["wire", "long delay", "long delay in turns", "packet radio"],
)
def test_each_direction_gets_its_own_ber(line, starts, seed):
    clean, noisy = probes(line, "bsc:0.1", "bsc:0", seed=seed, starts=starts)
    assert (clean.line.errors, clean.line.in_sync) == (0, clean.sent)
    assert noisy.line.ber == pytest.approx(0.1, rel=0.1)
    assert noisy.line.in_sync > 0.95 * noisy.sent


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_fades_count_as_lost_bytes_and_do_not_end_a_turn(seed):
    line = Line(rate=960, half_duplex=True)
    for result in probes(line, "bsc:0", seed=seed, seconds=(8, 8), fades=lambda t: t % 4 > 3):
        assert (result.line.errors, result.line.out_of_sync) == (0, 0)
        assert result.line.lost == pytest.approx(result.sent / 4, rel=0.05)
        assert result.line.longest_loss == pytest.approx(960, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("listen", "starts"), [(False, (0, 0)), (True, (0, 10))])
def test_an_echo_is_not_taken_for_the_far_end(listen, starts, seed):
    for result in probes(RS_485, "bsc:1e-2", seed=seed, listen=listen, starts=starts):
        assert not result.looped
        assert (result.line.in_sync, result.line.added) == (result.sent, 0)
        assert result.line.ber == pytest.approx(1e-2, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("line", [RADIO, RS_485])
def test_a_probe_that_gets_no_answer_times_out(line):
    with pytest.raises(LinkTimeoutError, match="no probe or loopback plug answered"):
        probes(line, "bsc:0", starts=(0, None), listen=True)


@pytest.mark.slow
def test_a_loopback_plug_is_found_behind_heavy_noise():
    [result] = probes(Line(rate=960), "bsc:1e-2+slip:0.03", starts=(0, None), plug=True)
    assert (result.looped, result.sent) == (True, 4800)
    assert result.line.slips > 50


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_runs_of_different_lengths_are_both_received_in_full(seed):
    results = probes(RADIO, "bsc:0", seed=seed, seconds=(2, 20))
    assert [result.line.in_sync for result in results] == [2400, 240]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_line_too_noisy_for_a_handshake_is_still_measured(seed):
    for result in probes(Line(), "bsc:0.2", seed=seed):
        assert result.line.ber == pytest.approx(0.2, rel=0.05)
