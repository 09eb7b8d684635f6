"""What nodes in C and in Python do on a bus, on the simulated clock."""

import json
import statistics
from dataclasses import replace

import pytest
import torture_bus
from buses import RS_485, Bus, ask, sensors, time_round
from samples import golden, needs, noise

from hamnet import LinkResetError
from hamnet.link import Options

pytestmark = needs("cc")

LANGUAGES = pytest.mark.parametrize("in_c", [True, False], ids=["C", "Python"])


@LANGUAGES
def test_streams_go_both_ways_to_each_node_and_end_cleanly(in_c):
    bus = Bus(spec="uart:3e-4")
    nodes = [bus.add_node(address, in_c=in_c) for address in (1, 2, 247)]
    ends = [bus.connect(node.address) for node in nodes]
    links, inputs = [end.link for end in nodes + ends], [end.received for end in ends + nodes]
    for seed, end in enumerate(nodes + ends):
        end.link.write(noise(700, seed))
        end.link.write_eof()
        end.program = lambda end: end.link.at_eof and end.link.close()
    bus.run_until(lambda: all(link.finished for link in links))
    assert [link.error for link in links] == [None] * 6
    assert inputs == [noise(700, seed) for seed in range(6)]


@LANGUAGES
def test_a_node_says_nothing_while_others_are_polled(in_c):
    bus = Bus()
    bystander = bus.add_node(7, in_c=in_c)
    bystander.link.write(b"news")
    nodes, ends = sensors(bus, [6, 8])
    nodes[0].restart()
    ask(ends[0])
    assert bus.scan([5, 9]) == []
    bus.run_for(100)
    assert (bystander.wire.free_at < 0, bystander.received) == (True, b"")


@LANGUAGES
def test_a_node_that_reads_its_poll_late_does_not_answer(in_c):
    bus = Bus()
    (late, _), ends = sensors(bus, [1, 2], in_c=in_c)
    backlog = bytearray()
    late.receive, silent_since = backlog.extend, bus.clock.now + 0.1
    bus.run_until(lambda: bus.host.links[1].seat.is_silent)
    time_round(bus, ends[1:])
    type(late).receive(late, bytes(backlog))
    bus.run_for(0.3)
    assert late.wire.free_at < silent_since


@LANGUAGES
def test_a_node_that_restarts_gives_an_error_soon_and_connects_again(in_c):
    bus = Bus()
    nodes, ends = sensors(bus, [1, 2], in_c=in_c)
    bus.run_for(1)
    nodes[0].restart()
    assert bus.run_until(lambda: ends[0].link.finished) < 1.5
    assert isinstance(ends[0].link.error, LinkResetError)
    assert str(ends[0].link.error).startswith("node 1: the peer restarted")
    assert time_round(bus, [bus.connect(1), ends[1]]) < 1


@LANGUAGES
def test_a_node_that_restarts_in_the_handshake_refuses_the_old_connection(in_c):
    bus = Bus()
    node, end = bus.add_node(1, in_c=in_c), bus.connect(1)
    bus.run_until(lambda: end.link.established)
    node.restart()
    assert bus.run_until(lambda: end.link.error) < 0.5


@LANGUAGES
def test_a_host_that_restarts_finds_its_nodes_and_connects_again(in_c):
    bus = Bus()
    sensors(bus, [3, 5], in_c=in_c)
    bus.run_for(1)
    bus.restart_host()
    assert bus.scan(range(1, 7)) == [3, 5]
    assert time_round(bus, [bus.connect(3), bus.connect(5)]) < 2


@LANGUAGES
def test_a_scan_starts_no_connection(in_c):
    bus = Bus(replace(RS_485, delay=0.02))
    node = bus.add_node(2, in_c=in_c)
    assert bus.scan([1, 2, 3]) == [2]
    bus.run_for(2)
    assert not node.link.established


def test_a_node_with_another_link_id_does_not_connect():
    bus = Bus(options=Options(link_id=4))
    other = bus.add_node(1, options=Options(link_id=5))
    assert bus.scan([1]) == []
    assert time_round(bus, sensors(bus, [1])[1]) < 0.2
    assert other.wire.free_at < 0


@LANGUAGES
def test_a_node_forgets_the_long_turnaround_of_an_earlier_host(in_c):
    bus = Bus(options=Options(turnaround=0.2))
    bus.add_node(1, in_c=in_c, options=Options())
    assert bus.scan([1]) == [1]
    bus.options = Options()
    bus.restart_host()
    sensors(bus, [2])
    link = bus.connect(1).link
    assert bus.run_until(lambda: link.established) < 1


@LANGUAGES
def test_a_goodbye_waits_for_the_turnaround_too(in_c):
    bus = Bus(replace(RS_485, turnaround=0.005))
    (node,), (end,) = sensors(bus, [1], in_c=in_c)
    link, _ = node.link, end.link.close()
    bus.run_for(2)
    assert (link.finished, end.link.finished, end.link.error, bus.collided) == (True, True, None, 0)


@LANGUAGES
def test_a_node_whose_data_has_arrived_ends_cleanly_though_the_host_leaves_with_no_word(in_c):
    bus = Bus()
    (node,), (end,) = sensors(bus, [1], in_c=in_c)
    link = node.link
    link.write(b"all")
    link.close()
    bus.run_until(lambda: end.link.finished)
    bus.restart_host()
    bus.run_for(0.3)
    bus.connect(1)
    bus.run_until(lambda: link.finished, 2)
    assert (end.received, link.error) == (b"all", None)


def test_a_node_that_has_stalled_listens_again_before_it_answers():
    bus = Bus()
    (node,), _ = sensors(bus, [1], in_c=False)
    link = node.link
    bus.run_until(lambda: link.deadline < bus.clock.now + 0.02)  # It has been polled.
    assert link.transmit(bus.clock.now + 0.3) == []
    assert link.transmit(link.deadline) != []


def add_board_with_no_address(bus):
    stranger = bus.add_node(9, options=Options(half_duplex=True))
    stranger.address = 0
    stranger.restart()


def test_a_half_duplex_board_with_no_address_breaks_no_connection():
    bus = Bus()
    _, ends = sensors(bus, [1, 2])
    add_board_with_no_address(bus)
    assert statistics.fmean(time_round(bus, ends) for _ in range(100)) < 0.4


def test_a_board_with_no_address_is_named_in_the_error():
    bus = Bus()
    add_board_with_no_address(bus)
    link = bus.connect(9).link
    bus.run_until(lambda: link.finished)
    assert "a hamnet on the line is not a node of this bus" in str(link.error)


def test_what_a_flashed_node_answers_is_still_read():
    """The sample is its whole side of a connection, to a host with this seed."""
    sample = json.loads(golden("bus-1.json").read_text())
    bus = Bus(seed=sample["seed"])
    end = bus.connect(sample["node"])
    end.link.write(sample["to the node"].encode())
    end.link.write_eof()
    drop = bus.line.add(bus.host_drop.channel)
    for answer in sample["answers"]:
        bus.run_until(lambda: end.wire.free_at > drop.wire.free_at and not end.link.is_in_turn)
        bus.clock.run(end.wire.free_at + 0.011)
        drop.wire.send(bytes.fromhex(answer), drop.listeners)
    bus.run_until(lambda: end.link.finished, 1)
    assert (end.received.decode(), end.link.error) == (sample["from the node"], None)


@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 60), marks=pytest.mark.slow)], ids=str
)
def test_schedules_of_faults_break_no_promise(seeds):
    assert {torture_bus.Schedule(seed).run() for seed in seeds} <= {"completed", "raised"}
