"""The C link against Python's, and against itself, on the simulated clock."""

import json
import statistics
from random import Random

import pytest
import small_ends
import torture
from samples import golden, needs, noise
from torture_small import SmallSchedule

from hamnet import LinkResetError
from hamnet.framing import Kind, encode
from hamnet.framing.brief import SMALL_CODE
from hamnet.link import Link, Options
from hamnet.link.wire import Reset
from hamnet_sim import Line, channel
from hamnet_sim.network import Network

pytestmark = [pytest.mark.medium, needs("cc")]

WIRE = Line(rate=960)
BUS = Line(rate=960, delay=0.002, half_duplex=True, echo=True, turnaround=0.001)
NO_OPTIONS = Options()
WAYS = {"to Python": [0], "from Python": [1], "both ways": [0, 1], "between boards": [0]}


def connect(line, spec="bsc:0", seed=0, host=NO_OPTIONS, window=None):
    network = Network(line, channel(spec), seed)
    return network, small_ends.pair(network, Options(half_duplex=line.half_duplex), host, window)


def efficiency(line, spec, way, size, seed=0, window=None):
    """Of a transfer, with its opening and closing."""
    host = None if way == "between boards" else Options()
    network, ends = connect(line, spec, seed, host, window)
    for side, end in enumerate(ends):
        end.link.write(noise(size) if side in WAYS[way] else b"")
        end.link.write_eof()
    reading = list(ends)

    def has_ended():
        for end in [end for end in reading if end.link.at_eof]:
            reading.remove(end)
            end.link.close()
            end.wake()
        return all(end.link.finished for end in ends)

    network.clock.run(3000, has_ended)
    assert [end.link.error for end in ends] == [None, None]
    assert all(ends[1 - side].received == noise(size) for side in WAYS[way])
    return size / line.rate / network.clock.now


@pytest.mark.slow
@pytest.mark.parametrize("way", ["to Python", "from Python", "between boards"])
def test_a_boards_buffers_use_most_of_a_wire(way):
    assert efficiency(WIRE, "bsc:0", way, 16384) > 0.68
    assert efficiency(WIRE, "bsc:1e-3", way, 8000) > 0.6
    assert efficiency(WIRE, "uart:1e-3", way, 16384) > 0.4


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("line", "spec", "least"),
    [
        (BUS, "bsc:1e-4", 0.2),
        (Line(rate=960, delay=0.04, half_duplex=True, turnaround=0.02), "bsc:1e-3", 0.1),
        (Line(rate=30, half_duplex=True), "bsc:1e-4", 0.15),
        (Line(rate=30), "bsc:1e-4", 0.3),
        (WIRE, "uart:5e-3", 0.03),
    ],
    ids=["bus", "radio", "slow radio", "300 baud", "bad wire"],
)
def test_python_needs_no_option_on_any_line(line, spec, least, way):
    assert statistics.median(efficiency(line, spec, way, 1500, seed) for seed in range(3)) > least


@pytest.mark.parametrize("way", ["to Python", "from Python"])
def test_more_memory_fills_a_longer_line(way):
    line = Line(rate=960, delay=0.1)
    assert efficiency(line, "bsc:0", way, 16384, window=448) > 2 * efficiency(
        line, "bsc:0", way, 4000
    )


@pytest.mark.slow
def test_a_bad_wire_stalls_no_transfer_over_many_seeds():
    shares = [efficiency(WIRE, "uart:5e-3", "both ways", 1500, seed) for seed in range(20)]
    assert statistics.median(shares) > 0.045


@pytest.mark.parametrize("sender", [0, 1])
def test_frames_shorten_when_the_line_slips(sender):
    def usual_piece(spec, seed=0):
        network, ends = connect(WIRE, spec, seed)
        ends[sender].link.write(bytes(50_000))
        network.clock.run(20)
        reader, pieces = ends[1 - sender], []
        while len(pieces) < 50:
            reader.received.clear()
            network.clock.run(stop=lambda: reader.received)
            pieces.append(len(reader.received))
        return statistics.median(pieces)

    assert usual_piece("bsc:0") == 49
    assert statistics.median(usual_piece("slip:1e-2", seed) for seed in range(9)) < 40


@pytest.mark.parametrize("reader", [0, 1])
def test_a_reader_that_stalls_holds_the_sender_back_for_as_long_as_it_likes(reader):
    network, ends = connect(WIRE, host=None if reader else Options())
    ends[reader].reading = False
    ends[1 - reader].link.write(noise(1000))
    network.clock.run(200)
    ends[reader].reading = True
    ends[reader].wake()
    assert len(ends[reader].received) == 98
    network.clock.run(202)
    assert ends[reader].received == noise(1000)


@pytest.mark.parametrize("line", [WIRE, BUS], ids=["wire", "bus"])
@pytest.mark.parametrize("same_id", [False, True])
def test_a_board_that_resets_gives_an_error_and_connects_again(line, same_id):
    network, (board, host) = connect(line)
    host.link.write(noise(9000))
    network.clock.run(3)
    old_id = board.link.ids[0]
    board.restart()
    if same_id:
        board.link.c.shim_set_id(board.link.link, old_id)
    network.clock.run(8, lambda: host.link.finished)
    assert isinstance(host.link.error, LinkResetError)
    assert board.received == b""
    host.restart()
    host.link.write(b"again")
    network.clock.run(15, lambda: board.received)
    assert board.received == b"again"


@pytest.mark.parametrize("line", [WIRE, BUS], ids=["wire", "bus"])
def test_an_idle_board_soon_learns_that_the_host_has_restarted(line):
    network, (board, host) = connect(line)
    network.clock.run(3)
    host.restart()
    network.clock.run(5)
    assert board.link.error == "reset"


def test_a_board_that_has_long_waited_answers_a_hello_that_it_cannot_read():
    network, (_, host) = connect(WIRE)
    host.powered = False
    network.clock.run(20)
    host.powered = True
    host.restart()
    network.clock.run(20.6)
    assert host.link.established


@pytest.mark.parametrize("most", [40, 58])
def test_no_frame_for_a_board_is_over_the_cap(most):
    network, (board, host) = connect(WIRE, host=Options(max_frame=most))
    sizes, send = [], host.wire.send
    host.wire.send = lambda data, *to: (sizes.append(len(data)), send(data, *to))
    host.link.write(noise(1000))
    network.clock.run(10)
    assert board.received == noise(1000)
    assert most - 2 <= max(sizes) <= most


@pytest.mark.parametrize("stray", [b"\0", b"\xff"])
def test_a_stray_byte_after_each_turn_costs_next_to_nothing(stray):
    def seconds(stray):
        network, (board, host) = connect(BUS)

        def with_stray(data, send=host.send):
            send(data + stray * (not host.link.is_in_turn))

        host.send = with_stray
        board.link.write(bytes(3000))
        network.clock.run(100, lambda: len(host.received) == 3000)
        return network.clock.now

    assert seconds(stray) < 1.03 * seconds(b"")


@pytest.mark.slow
@pytest.mark.parametrize(("air_rate", "preamble", "most"), [(140, 0.12, 0), (33, 0.6, 3)])
def test_a_board_needs_no_baud_rate_behind_a_slow_lora_module(air_rate, preamble, most):
    def fails(seed):
        radio = Line(
            rate=air_rate, port_rate=960, half_duplex=True, packet=58, preamble=preamble, queue=512
        )
        network, (board, host) = connect(radio, "loss:0.02", seed, Options(max_frame=58))
        board.link = small_ends.SmallLink(Options(half_duplex=True), 0.0, network.rng, baud=0)
        host.link.write(bytes(300))
        network.clock.run(600, lambda: len(board.received) == 300 or host.link.finished)
        return len(board.received) < 300

    assert sum(map(fails, range(30))) <= most


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("host", [NO_OPTIONS, None], ids=["Python", "two boards"])
def test_a_neighbour_that_refuses_the_connection_does_not_end_it(host, seed):
    network, ends = connect(WIRE, seed=seed, host=host)
    ends[1].link.write(noise(4000))
    network.clock.run(1)
    for _ in range(12):
        for end in ends:
            refusal = Reset(end.link.ids[1], link_id=0, aborted=False).pack()
            end.receive(encode(refusal, SMALL_CODE, Kind.PACKET))
        network.clock.run(network.clock.now + 0.6)
    network.clock.run(30, lambda: len(ends[0].received) == 4000)
    assert ([end.link.error for end in ends], ends[0].received) == ([None, None], noise(4000))


def test_what_a_flashed_board_sends_is_still_read():
    """Its whole side of a connection, to a host with this seed."""
    sample = json.loads(golden("small-2.json").read_text())
    host, received = Link(Options(), 0.0, rate=960, rng=Random(sample["seed"])), b""
    host.write(sample["to the board"].encode())
    host.write_eof()
    for now, frame in sample["frames"]:
        host.transmit(now - 0.05)
        host.receive(bytes.fromhex(frame), now)
        host.transmit(now)
        received += host.read()
    assert (received.decode(), host.at_eof) == (sample["from the board"], True)
    assert (host.finished, host.error) == (True, None)


@pytest.mark.parametrize(
    "seeds", [range(60), pytest.param(range(60, 1000), marks=pytest.mark.slow)], ids=str
)
def test_schedules_of_faults_break_no_promise(seeds):
    assert {torture.run(seed, SmallSchedule) for seed in seeds} == {"completed", "raised"}
