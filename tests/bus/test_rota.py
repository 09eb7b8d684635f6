"""How a host shares a bus among its nodes, on the simulated clock."""

import statistics
from dataclasses import replace

import pytest
from buses import RS_485, Bus, ask, sensors, time_round
from samples import needs

from hamnet_sim import Line

pytestmark = [pytest.mark.medium, needs("cc")]

FIVE = range(1, 6)
LORA = Line(rate=300, port_rate=960, delay=0.02, packet=58, preamble=0.04, queue=512)
LANGUAGES = pytest.mark.parametrize("in_c", [True, False], ids=["C", "Python"])


def mean_round(bus, ends, rounds=30):
    return statistics.fmean(time_round(bus, ends) for _ in range(rounds))


def bulk_nodes(bus, kinds):
    nodes = [bus.add_node(100 + place, in_c=in_c) for place, in_c in enumerate(kinds)]
    ends = [bus.connect(node.address) for node in nodes]
    bus.run_until(lambda: all(node.link.established for node in nodes))
    return nodes, ends


def pour(senders):
    for end in senders:
        end.link.write(bytes(200_000))
        end.wake()


@LANGUAGES
def test_five_nodes_answer_in_half_a_second_and_nothing_collides(in_c):
    bus = Bus()
    _, ends = sensors(bus, FIVE, in_c=in_c)
    assert max(time_round(bus, ends) for _ in range(10)) < 0.5
    assert bus.collided == 0


@pytest.mark.parametrize("seed", range(3))
def test_noise_on_a_bare_wire_slows_a_round_only_so_far(seed):
    bus = Bus(spec="uart:1e-3", seed=seed)
    assert mean_round(bus, sensors(bus, FIVE)[1]) < 0.8


@pytest.mark.parametrize("was_connected", [False, True])
def test_a_dead_node_costs_the_others_little(was_connected):
    bus = Bus()
    _, ends = sensors(bus, FIVE)
    alone = mean_round(bus, ends, 5)
    if was_connected:
        (node,), (end,) = sensors(bus, [9])
        node.powered = False
        ask(end)
    else:
        bus.connect(9)
    assert mean_round(bus, ends) < 1.1 * alone


def test_a_round_grows_only_as_the_number_of_nodes():
    few, many = Bus(), Bus()
    seconds = mean_round(many, sensors(many, range(1, 33))[1], 1)
    assert seconds < 7 * mean_round(few, sensors(few, FIVE)[1], 3)


@pytest.mark.parametrize("kinds", [(True, True), (False, False), (True, False)], ids=str)
@pytest.mark.parametrize("way", ["from the nodes", "to the nodes", "one each way"])
def test_two_bulk_senders_share_the_line(kinds, way):
    bus = Bus(spec="bsc:1e-4")
    nodes, ends = bulk_nodes(bus, kinds)
    senders, receivers = {
        "from the nodes": (nodes, ends),
        "to the nodes": (ends, nodes),
        "one each way": ([nodes[0], ends[1]], [ends[0], nodes[1]]),
    }[way]
    pour(senders)
    bus.run_for(20)
    carried = [len(end.received) for end in receivers]
    assert min(carried) > 0.4 * sum(carried) > 0.4 * 0.33 * 20 * RS_485.rate


@LANGUAGES
def test_a_conversation_waits_for_one_turn_of_bulk_at_most(in_c):
    bus = Bus()
    _, ends = sensors(bus, [1])
    pour(bulk_nodes(bus, [in_c] * 4)[0])
    bus.run_for(6)
    for _ in range(10):
        assert time_round(bus, ends) < (0.3 if in_c else 1.0)
        bus.run_for(0.37)


def test_what_a_node_writes_by_itself_gets_past_bulk():
    bus = Bus()
    (node,), (end,) = sensors(bus, [1])
    pour(bulk_nodes(bus, [True])[1])
    bus.run_for(5)
    node.link.write(b"alarm")
    assert bus.run_until(lambda: end.received == b"alarm") < 0.8


def test_a_reply_that_takes_a_moment_is_fetched_soon_from_a_busy_bus():
    bus = Bus()
    nodes, ends = sensors(bus, range(1, 21))
    nodes[0].program = lambda node: None
    pour(bulk_nodes(bus, [True])[1])
    time_round(bus, ends[1:])
    ask(ends[0])
    bus.run_until(lambda: nodes[0].received)
    bus.run_for(0.1)
    nodes[0].link.write(b"late")
    assert bus.run_until(lambda: ends[0].received == b"late") < 0.6


def test_a_node_that_gets_nothing_through_cannot_take_the_line():
    bus = Bus()
    nodes, ends = bulk_nodes(bus, [True, True])
    transmit = nodes[0].link.transmit

    def ruin_all_but_the_hand_over(now):
        frames = transmit(now)
        return [bytes(len(frame)) for frame in frames[:-1]] + frames[-1:]

    nodes[0].link.transmit = ruin_all_but_the_hand_over
    pour(nodes)
    bus.run_for(20)
    assert (len(ends[0].received), len(ends[1].received) > 0.1 * 20 * RS_485.rate) == (0, True)


@pytest.mark.parametrize(
    ("line", "spec", "most"),
    [(replace(RS_485, delay=0.02, echo=False), "bsc:0", 0.5), (LORA, "loss:0.03", 3)],
    ids=["slow adapter", "LoRa"],
)
def test_the_host_learns_how_long_answers_take(line, spec, most):
    bus = Bus(line, spec)
    _, ends = sensors(bus, [1, 2, 3])
    assert statistics.median(time_round(bus, ends) for _ in range(9)) < most


def test_the_host_follows_a_line_whose_delay_grows():
    bus = Bus()
    _, ends = sensors(bus, [1, 2, 3])
    for drop in bus.line.drops:
        drop.wire.line = replace(drop.wire.line, delay=0.08)
    assert time_round(bus, ends) < 15
    assert mean_round(bus, ends, 5) < 1


def test_a_device_that_never_stops_sending_ends_in_an_error_and_no_hang():
    bus = Bus()
    _, (end,) = sensors(bus, [1])
    babbler = bus.line.add(bus.host_drop.channel)
    babbler.wire.send(bytes(100 * int(RS_485.rate)), babbler.listeners)
    bus.run_until(lambda: end.link.finished, 100)
    assert str(end.link.error).startswith("node 1: nothing valid from the peer")
