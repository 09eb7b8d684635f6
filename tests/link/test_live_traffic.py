"""Small messages and two-way traffic, on the simulated clock."""

import pytest
from samples import noise
from traffic import JITTER, LOSSES, NARROW_PATH, established, slower_flow, telemetry, write

from hamnet.framing import DELIVERED
from hamnet.link import Options
from hamnet.link.wire._packets import PARITY, type_and_id
from hamnet_sim import Line, channel
from hamnet_sim.network import Network

pytestmark = pytest.mark.slow

SERIAL = Line(rate=5760)


def path(delay, **fields):
    return Line(**{"rate": 1.25e6, "delay": delay, "datagrams": True} | fields)


def count_parity(end):
    seen = []
    end.on_frame = lambda frame: seen.append(
        frame.outcome == DELIVERED and type_and_id(frame.payload)[0] == PARITY
    )
    return lambda: sum(seen)


@pytest.mark.parametrize(
    ("spec", "most_delay", "most_cost"),
    [("bsc:0", 0.03, 1.5), ("bsc:1e-3", 0.1, 2.0), ("uart:1e-4", 0.15, 2.0)],
)
def test_telemetry_on_a_serial_line_is_prompt_and_cheap(spec, most_delay, most_cost):
    delays, cost = telemetry(*established(SERIAL, spec), 40)
    assert delays[-10] < most_delay
    assert cost < most_cost


def test_small_writes_both_ways_keep_a_short_queue_on_a_line_that_they_nearly_fill():
    delays, _ = telemetry(*established(SERIAL, "bsc:0"), 75, hertz=60)
    assert delays[-1] < 0.3


@pytest.mark.parametrize("seed", range(5))
def test_tiny_messages_whose_headers_would_fill_the_line_have_a_steady_delay(seed):
    delays, _ = telemetry(*established(SERIAL, "bsc:0", seed), 8, hertz=300, count=3000)
    assert delays[int(0.95 * len(delays))] < 0.08


@pytest.mark.parametrize(("delay", "most"), [(0.025, 0.06), (0.3, 0.4)])
def test_parity_repairs_loss_with_no_round_trip(delay, most):
    delays, cost = telemetry(*established(path(delay), "loss:0.1"), 100, ways=1, count=1000)
    assert delays[950] < most
    assert cost < 4


def test_parity_is_sent_only_while_there_is_loss():
    network, ends = established(path(0.05), "loss:0")
    parities = count_parity(ends[1])
    assert telemetry(network, ends, 100, ways=1, count=200)[1] < 1.7
    assert parities() == 0
    for spec, count, expected in (
        ("loss:0.1", 200, True),
        ("loss:0", 800, True),
        ("loss:0", 99, 0),
    ):
        network.forward.channel, parities = channel(spec), count_parity(ends[1])
        ends[1].received.clear()
        telemetry(network, ends, 100, ways=1, count=count)
        assert (parities() > 0) == expected


def test_a_full_path_gets_no_parity():
    network, (a, b) = established(path(0.025, rate=250_000, queue=25_000), "loss:0.1")
    parities = count_parity(b)
    write(a, bytes(2 << 20))
    network.clock.run(stop=lambda: a.link.unsent < 10_000)
    assert parities() == 0


def test_the_probe_for_a_lost_lone_message_carries_it():
    network, (a, b) = established(path(0.3), "loss:0")
    telemetry(network, (a, b), 100, ways=1, hertz=1, count=15)
    network.clock.run(network.clock.now + 1)
    b.powered, began = False, network.clock.now
    write(a, b"lone")
    network.clock.run(began + 0.4)
    b.powered = True
    network.clock.run(stop=lambda: b.received.endswith(b"lone"))
    assert network.clock.now - began < 1.4


def test_a_brief_frame_from_long_ago_is_not_taken_for_a_new_one():
    network, (a, b) = established(path(0.001), "loss:0")
    a.link.write(b"old")
    (stale,) = a.link.transmit(network.clock.now)
    b.receive(stale)
    write(a, noise(2**16 - 3))  # after which its 16 bits of offset are the next ones
    network.clock.run(network.clock.now + 1)
    b.receive(stale)
    assert len(stale) < 24
    assert b.received == b"old" + noise(2**16 - 3)


def bulk_seconds(line, spec, size, ways):
    network, ends = established(line, spec)
    began = network.clock.now
    for end in ends[:ways]:
        write(end, noise(size))
    network.clock.run(began + 999, lambda: all(len(e.received) == size for e in ends[2 - ways :]))
    return network.clock.now - began


@pytest.mark.parametrize("spec", ["bsc:0", "bsc:1e-4", "bsc:1e-3"])
@pytest.mark.parametrize(("baud", "size"), [(1200, 15_000), (9600, 30_000)])
def test_bulk_both_ways_loses_under_a_tenth(baud, size, spec):
    one_way, both = (bulk_seconds(Line(rate=baud / 10), spec, size, ways) for ways in (1, 2))
    assert one_way > 0.9 * both


@pytest.mark.parametrize("jitter", [False, True])
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 8), marks=pytest.mark.slow)])
def test_a_lossy_path_is_not_flooded_after_an_idle_moment(seeds, loss, jitter):
    for seed in seeds:
        noisy = LOSSES[loss] + JITTER if jitter else LOSSES[loss]
        network, (a, b) = established(NARROW_PATH, noisy, seed)
        write(a, bytes(2 << 20))
        network.clock.run(60, lambda b=b: len(b.received) == 2 << 20)
        assert len(b.received) == 2 << 20
        assert a.link.stats.bytes_sent < 1.4 * len(b.received)


@pytest.mark.parametrize("loss", LOSSES)
def test_two_flows_share_a_lossy_path(loss):
    lesser_shares = [slower_flow(loss, seed) for seed in range(5)]
    assert sorted(lesser_shares)[2] > 0.4
    assert min(lesser_shares) > 0.15


def test_no_frame_is_over_the_cap_as_brief_ones_go_out_of_reach():
    network = Network(path(0.05), channel("bsc:0"), 0)
    a, b = network.pair(Options(max_frame=100))
    sizes = []
    b.on_frame = lambda frame: sizes.append(frame.size)
    write(a, bytes(100_000))
    network.clock.run(20, lambda: len(b.received) == 100_000)
    assert (max(sizes), len(b.received)) == (100, 100_000)


def test_a_short_block_that_slipped_goes_afresh_at_once():
    network, (a, b) = established(Line(), "bsc:3e-4")
    write(a, noise(100_000))
    network.clock.run(network.clock.now + 12)
    network.forward.channel = network.back.channel = channel("bsc:0")
    a.link.write(noise(450))
    frame = b"".join(
        piece for late in (0, 1) for piece in a.link.transmit(network.clock.now + late / 20)
    )
    sent_before = a.link.stats.frames_sent
    b.receive(frame[:200] + frame[201:] + b"\x55")
    network.clock.run(network.clock.now + 5, lambda: len(b.received) == 100_450)
    assert (len(b.received), a.link.stats.frames_sent) == (100_450, sent_before + 1)
