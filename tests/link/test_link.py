"""Connections on the simulated clock."""

import json
import re
from dataclasses import replace
from itertools import count
from random import Random

import pytest
from samples import distance, golden, noise
from traffic import write

from hamnet import FrameDecoder, LinkResetError, LinkTimeoutError
from hamnet.framing import code_name
from hamnet.link import Capabilities, Link, Options
from hamnet.link.wire._packets import WINDOW
from hamnet_sim import Channel, Line, channel, simulate_transfer
from hamnet_sim.network import Network

UDP = Line(rate=1.25e6, delay=0.005, datagrams=True)


class NeighbouringIds(Random):
    """Streams then start at nearly the same offset, so only the id tells their packets apart."""

    def __init__(self, seed):
        super().__init__(seed)
        self.ids = count(1000)

    def randint(self, low, high):
        return next(self.ids)


def connected(line=Line(), noise="bsc:0", seed=0, **options):
    network = Network(line, channel(noise), seed)
    network.rng = NeighbouringIds(seed)
    a, b = network.pair(Options(**options))
    network.clock.run(20, lambda: a.link.established and b.link.established)
    network.clock.run(network.clock.now + 1)
    return network, a, b


def start_late(network, end, when):
    end.powered = False
    network.clock.run(when)
    end.powered = True
    end.restart()


def close(end):
    end.link.close()
    end.wake()


def test_half_close_leaves_the_other_direction_open():
    network, a, b = connected(noise="bsc:1e-3")
    write(a, b"question")
    a.link.write_eof()
    a.wake()
    network.clock.run(100)
    assert (b.received, b.link.at_eof, a.link.at_eof) == (b"question", True, False)
    write(b, noise(9000))
    close(b)
    network.clock.run()
    assert (a.received, a.link.at_eof, a.link.error, b.link.error) == (
        noise(9000),
        True,
        None,
        None,
    )


def test_the_corrected_count_equals_the_flips_put_in():
    class Counted(Channel):
        def apply(self, data):
            out = self.line.apply(data)
            self.counts["flips"] += distance(data, out)
            return out

    network = Network(Line(), channel("bsc:0"), 0)
    network.forward.channel = line = Counted().seeded(0)
    line.line = channel("bsc:1e-3", seed=3)
    a, b = network.pair(Options(code="32,26x32,26"))
    write(a, noise(100_000))
    network.clock.run(stop=lambda: not a.link.unacked)
    assert (b.received, b.link.stats.frames_failed) == (noise(100_000), 0)
    assert b.link.stats.bits_corrected == line.counts["flips"] > 1000


def test_only_what_was_lost_is_sent_again():
    run = simulate_transfer(noise(1_000_000), "loss:0.05", UDP)
    lost = run.sender.frames_sent - run.receiver.frames_delivered
    assert run.received == noise(1_000_000)
    assert 20 < run.sender.retransmissions <= lost


def test_duplicated_and_reordered_datagrams_give_the_stream_once():
    run = simulate_transfer(noise(500_000), "duplicate:0.2+reorder:0.2+bsc:1e-4", UDP)
    assert run.received == noise(500_000)


def test_datagrams_that_are_overtaken_a_little_are_seldom_sent_again():
    run = simulate_transfer(noise(500_000), "reorder:p=0.2,seconds=0.004", UDP)
    assert run.sender.retransmissions < 0.04 * run.sender.frames_sent


def test_acknowledging_a_fast_stream_does_not_hold_up_the_other_direction():
    network, a, b = connected(UDP)
    b.link._wiring.pacer._controller.rate = 300
    b.link._wiring.pacer._read_controller()
    write(a, bytes(4 << 20))
    network.clock.run(network.clock.now + 2)
    write(b, b"stop")
    network.clock.run(network.clock.now + 0.1)
    assert a.received == b"stop"


def test_a_stalled_reader_holds_the_sender_and_the_link_lives_on():
    network, a, b = connected(UDP)
    b.reading = False
    write(a, noise(3 * WINDOW))
    network.clock.run(300)
    assert (a.link.unacked, a.link.finished) == (2 * WINDOW, False)
    b.reading = True
    b.wake()
    network.clock.run(300.05)
    assert len(b.received) > WINDOW  # without waiting for a probe
    network.clock.run(310)
    assert b.received == noise(3 * WINDOW)


def test_an_idle_link_stays_up_cheaply_and_a_dead_peer_times_out():
    network, a, b = connected(noise="bsc:1e-3", timeout=10)
    network.clock.run(3600)
    assert not a.link.finished
    assert a.link.stats.bytes_sent < 100 * 3600 / 2
    b.powered = False
    network.clock.run()
    assert isinstance(a.link.error, LinkTimeoutError)
    assert 3607 < network.clock.now <= 3613
    assert not a.link.at_eof


def test_close_fails_if_the_peer_never_acknowledges():
    network, a, b = connected()
    b.powered = False
    write(a, b"last words")
    close(a)
    network.clock.run()
    assert isinstance(a.link.error, LinkTimeoutError)


def test_close_fails_if_the_peer_closed_without_reading():
    network, a, b = connected()
    close(b)
    write(a, noise(5000))
    close(a)
    network.clock.run()
    assert isinstance(a.link.error, LinkResetError)


def test_a_close_before_the_handshake_still_takes_effect():
    network = Network(Line(), channel("bsc:0"), 0)
    a, b = network.pair(Options())
    write(a, b"early")
    close(a)
    network.clock.run(5)
    assert (b.received, a.link.finished, a.link.error) == (b"early", True, None)


def test_a_peer_that_is_deaf_for_three_seconds_and_only_answers_is_reached():
    network = Network(Line(), channel("bsc:1e-3"), 0)
    a, b = network.pair(Options())
    b.powered = False
    write(a, b"hello")
    network.clock.run(3)
    b.powered = True
    b.link = Link(Options(), 3, passive=True)  # so it is the caller that must keep trying
    network.clock.run(5)
    assert b.received == b"hello"


@pytest.mark.parametrize("busy", [False, True])
def test_a_reboot_resets_the_survivor_and_old_frames_never_enter_the_new_connection(busy):
    class Recorder(Channel):
        def apply(self, data):
            old.append(data)
            return data

    old = []
    network = Network(replace(Line(), datagrams=True), Recorder(), 0)
    network.rng = NeighbouringIds(0)
    a, b = network.pair(Options())
    write(a, noise(100_000 if busy else 100))
    network.clock.run(2)
    b.restart()
    network.clock.run(3)
    assert isinstance(a.link.error, LinkResetError)
    a.restart()
    write(a, b"new")
    stale = old[:]
    for until in (4, 10):  # during the handshake, and after it
        for data in stale:
            a.receive(data)
            b.receive(data)
        network.clock.run(until)
    assert (a.received, b.received, a.link.error, b.link.error) == (b"", b"new", None, None)


def test_a_peer_that_starts_late_is_reached_at_once_by_its_own_hello():
    network = Network(Line(), channel("bsc:1e-3"), 0)
    a, b = network.pair(Options())
    write(a, b"hello")
    start_late(network, b, 20)
    network.clock.run(20.5)
    assert b.received == b"hello"


@pytest.mark.parametrize("timeout", [None, 5])
@pytest.mark.parametrize("seconds_left", [0.3, 0.5, 0.7])
def test_a_peer_that_is_answered_just_before_the_timeout_is_not_abandoned(timeout, seconds_left):
    network = Network(Line(delay=0.25), channel("bsc:0"), 0)
    a, b = network.pair(Options(timeout=timeout))
    start_late(network, b, a.link.timeout - seconds_left)
    write(b, b"late")
    network.clock.run(network.clock.now + 3)
    assert (a.received, a.link.error, b.link.error) == (b"late", None, None)


@pytest.mark.parametrize(("first_heard", "fails"), [(0, 5), (4.5, 7)])
def test_a_peer_that_never_hears_cannot_put_off_a_chosen_timeout_for_long(first_heard, fails):
    network = Network(Line(), channel("bsc:0"), 0)
    network.forward.channel = channel("bsc:0.5")
    a, b = network.pair(Options(timeout=5))
    start_late(network, b, first_heard)
    network.clock.run(30, lambda: a.link.error)
    assert "only one way" in str(a.link.error)
    assert network.clock.now == pytest.approx(fails, abs=0.1)


def test_a_timeout_says_when_the_peer_is_sending_one_way():
    network = Network(Line(), channel("bsc:0"), 0)
    a, b = network.pair(Options(timeout=5))
    b.powered = False
    a.receive(golden("one-way-1.bin").read_bytes())
    network.clock.run(30, lambda: a.link.error)
    assert "`hamnet receive --one-way`" in str(a.link.error)


@pytest.mark.parametrize("delay", [0.005, 0.4])
def test_a_lost_packet_is_probed_for_after_a_few_round_trips(delay):
    network, a, b = connected(Line(delay=delay, datagrams=True, rate=1e6))
    for _ in range(20):
        write(a, b"x")
        network.clock.run(network.clock.now + 1)
    before, began = a.link.stats.frames_sent, network.clock.now
    b.powered = False
    write(a, b"x")
    network.clock.run(stop=lambda: a.link.stats.frames_sent == before + 2)
    assert 2 * delay < network.clock.now - began < 3.2 * delay + 0.11


def test_a_short_write_on_a_clean_link_is_small_and_goes_at_once():
    for line in (Line(), UDP):
        network, a, b = connected(line)
        before = a.link.stats.bytes_sent
        a.link.write(bytes(16))
        (frame,) = a.link.transmit(network.clock.now)
        b.receive(frame)
        network.clock.run(network.clock.now + 2)
        assert b.received == bytes(16)
        assert len(frame) == a.link.stats.bytes_sent - before <= 16 + 16


def test_on_a_hopeless_line_both_ends_fail_in_time_and_say_why():
    network = Network(Line(), channel("bsc:0.2"), 0)
    ends = network.pair(Options(timeout=10))
    for end in ends:
        network.clock.run(stop=lambda end=end: end.link.finished)
        assert "too noisy" in str(end.link.error)
    heard_at = max(end.link._wiring.watchdog.heard_at for end in ends)  # a HELLO may pass
    assert network.clock.now == pytest.approx(heard_at + 10)
    assert heard_at < 10


def test_a_code_too_weak_for_the_line_fails_and_says_so():
    run = simulate_transfer(noise(5000), "bsc:0.05", code="none")
    assert "the line is too noisy" in run.error
    assert noise(5000).startswith(run.received)


@pytest.mark.slow
@pytest.mark.parametrize("cap", [58, 200, None])
@pytest.mark.parametrize("ber", [0, 2e-3])
def test_no_frame_is_over_the_cap(cap, ber):
    network = Network(replace(UDP, rate=1e5), channel(f"bsc:{ber}+loss:0.05"), 0)
    a, b = network.pair(Options(max_frame=cap))
    sizes = []
    a.on_frame = b.on_frame = lambda frame: sizes.append(frame.size)
    write(a, noise(40_000))
    network.clock.run(200, lambda: not a.link.unacked)
    assert b.received == noise(40_000)
    assert 0.7 * (cap or 1200) < max(sizes) <= (cap or 1200)


def test_a_radio_with_long_uneven_delays_and_gaps_in_frames_causes_no_resends():
    radio = Line(rate=960, port_rate=11520, delay=0.05)
    run = simulate_transfer(noise(30_000), "delay:seconds=0,jitter=0.95", radio)
    assert run.received == noise(30_000)
    assert (run.sender.retransmissions, run.receiver.frames_cut) == (0, 0)
    assert run.goodput > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("air", "buffer"), [(960, 128), (960, 512), (5760, 256)])
def test_sending_settles_at_the_air_rate_behind_a_small_modem_buffer(air, buffer):
    network, a, b = connected(Line(rate=air, port_rate=11520, queue=buffer, delay=0.05))
    write(a, bytes(200 * air))
    network.clock.run(30)
    received, dropped = len(b.received), network.forward.overflowed
    network.clock.run(130)
    assert len(b.received) - received > 0.75 * 100 * air
    assert network.forward.overflowed - dropped < 0.02 * 100 * air


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("echo", [False, True])
def test_half_duplex_ends_that_start_at_once_both_finish(seed, echo):
    network = Network(Line(half_duplex=True, echo=echo), channel("bsc:1e-3"), seed)
    a, b = network.pair(Options(half_duplex=True))
    write(a, noise(60_000, 1))
    write(b, noise(60_000, 2))
    network.clock.run(120_000 / 11520 / 0.55)
    assert (a.received, b.received) == (noise(60_000, 2), noise(60_000, 1))


def test_an_echo_is_neither_data_nor_an_acknowledgement():
    network, a, b = connected(Line(half_duplex=True, echo=True), half_duplex=True)
    b.powered = False
    write(a, noise(100))
    network.clock.run(100)
    assert (a.received, a.link.unacked) == (b"", 100)
    assert isinstance(a.link.error, LinkTimeoutError)


def test_an_end_does_not_connect_to_its_own_echo():
    network = Network(Line(echo=True), channel("bsc:0"), 0)
    a, b = network.pair(Options())
    b.powered = False
    network.clock.run()
    assert not a.link.established


def test_two_pairs_share_a_frequency():
    network = Network(replace(Line(), datagrams=True), channel("bsc:1e-4"), 0)
    network.rng = NeighbouringIds(0)
    ends = [*network.pair(Options(link_id=1)), *network.pair(Options(link_id=2))]
    for number, end in enumerate(ends):
        end.sinks = [other for other in ends if other is not end]
        write(end, noise(10_000, number))
    network.clock.run(30)
    assert [end.received for end in ends] == [noise(10_000, number) for number in (1, 0, 3, 2)]


def test_a_mismatched_link_id_is_named():
    network = Network(Line(), channel("bsc:0"), 0)
    a, b = network.pair(Options(link_id=1))
    b.link = Link(Options(link_id=7), 0)
    network.clock.run()
    assert "link id 7 was heard" in str(a.link.error)


def test_loss_behind_a_checksum_is_repaired():
    run = simulate_transfer(noise(300_000), "bsc:2e-5+checksum", UDP)
    assert run.received == noise(300_000)
    assert run.sender.retransmissions > 10
    assert run.receiver.bits_corrected == 0


def test_the_code_changes_within_a_connection_and_differs_by_direction():
    network, a, b = connected()
    network.forward.channel = channel("bsc:1e-2")
    codes = {a: [], b: []}
    for end in codes:
        end.on_frame = lambda frame, end=end: frame.size > 200 and codes[end].append(frame.code)
        write(end, bytes(200_000))
    network.clock.run(15)
    assert {code_name(code) for code in codes[b][5:]} == {"rateless"}
    assert "x" not in code_name(codes[a][-1]) != "rateless"


def test_a_conversation_of_version_1_is_still_understood():
    class SameId:
        def randint(self, low, high):
            return sample["id"]

        def uniform(self, low, high):
            return 1.0

    sample = json.loads(golden("connection-1.json").read_text())
    link, now, replies = Link(Options(), 0, rng=SameId()), 0.0, b""
    link.write(b"pong")
    for frame in sample["frames"]:
        replies += b"".join(link.transmit(now))
        link.receive(bytes.fromhex(frame), now := now + 0.03)
    assert (link.read().hex(), link.at_eof) == (sample["stream"], True)
    assert (link.unacked, link.finished, link.error) == (0, True, None)
    assert any(frame.payload.endswith(b"pong") for frame in FrameDecoder().feed(replies))


def test_nothing_is_resent_to_a_peer_that_reads_no_more_and_its_own_data_still_arrives():
    network, a, b = connected()
    write(a, noise(200_000))
    close(a)
    write(b, noise(50_000))
    network.clock.run()
    assert (b.received, a.link.error) == (noise(200_000), None)
    assert isinstance(b.link.error, LinkResetError)
    assert b.link.stats.retransmissions == 0


def test_closing_with_data_that_the_peer_refused_ends_both_at_once():
    network, a, b = connected(UDP)
    b.reading = False
    write(a, bytes(2 * WINDOW))
    close(a)
    write(b, b"never read")
    network.clock.run(100)
    close(b)
    network.clock.run(100.5)
    assert {type(a.link.error), type(b.link.error)} == {LinkResetError}


def test_an_end_that_aborts_after_answering_tells_the_peer_that_is_connected_already():
    network = Network(Line(), channel("bsc:0"), 0)
    a, b = network.pair(Options())
    b.link = Link(Options(), 0, passive=True)
    network.clock.run(stop=lambda: a.link.established)
    assert not b.link.established
    b.link.abort()
    b.wake()
    network.clock.run(1)
    assert isinstance(a.link.error, LinkResetError)


def test_capabilities_reach_the_peer_and_unknown_ones_are_skipped():
    network = Network(Line(), channel("bsc:0"), 0)
    a, b = network.pair(Options())
    b.link = Link(Options().announcing(only_receives=True), 0)
    network.clock.run(1)
    assert (a.link.peer_capabilities.only_receives, b.link.peer_capabilities.only_receives) == (
        True,
        False,
    )
    assert Capabilities.unpack(b"\xe2\x10\x10") == Capabilities()
    times = Capabilities(held=70.0, wait=0.25, skips_test=True)
    assert (times.pack(), Capabilities.unpack(times.pack())) == (
        bytes.fromhex("63011170 71fa 80"),
        times,
    )
    assert Capabilities.unpack(b"\xe1\x00\x10\xf9") == Capabilities(only_receives=True)


def test_the_states_follow_in_order_even_if_close_comes_first():
    network = Network(Line(), channel("bsc:0"), 0)
    a, _ = network.pair(Options())
    write(a, noise(3000))
    close(a)
    states = [a.link.state]
    network.clock.run(stop=lambda: states.append(a.link.state))
    assert [state.name for state in dict.fromkeys(states)] == [
        "OPENING",
        "CLOSING",
        "LEAVING",
        "CLOSED",
    ]


class Expiring:
    """A supply whose one write expires between the look at it and the draw."""

    waiting = True

    def take(self, room, rate):
        self.waiting = False
        return b""


@pytest.mark.parametrize("half_duplex", [False, True])
def test_a_write_that_expires_as_it_is_drawn_takes_no_place_in_the_stream(half_duplex):
    network, a, b = connected(Line(half_duplex=half_duplex), half_duplex=half_duplex)
    a.link.draw_from(Expiring())
    a.wake()
    network.clock.run(network.clock.now + 1)
    write(a, b"still moving")
    network.clock.run(network.clock.now + 1)
    assert (b.received, a.link.unacked) == (b"still moving", 0)


def test_packets_that_arrive_behind_a_gap_which_is_never_filled_only_put_off_the_timeout():
    network, a, b = connected(timeout=5)
    outgoing = a.link._wiring.outgoing
    outgoing.write(b"?")
    outgoing._next += 1  # This byte counts as sent, but no packet holds it.
    began = network.clock.now
    while not a.link.finished and network.clock.now < began + 60:
        write(a, bytes(40))
        network.clock.run(network.clock.now + 0.1)
    assert (b.received, "no data has got through" in str(a.link.error)) == (b"", True)
    assert began + 10 < network.clock.now < began + 16


@pytest.mark.parametrize("half_duplex", [None, True])
def test_a_strangers_hello_does_not_change_how_a_live_link_takes_turns(half_duplex):
    line = Line(half_duplex=bool(half_duplex))
    _, a, _ = connected(line, half_duplex=half_duplex)
    duplex = a.link._wiring.duplex
    before = duplex._air.guard_time.wait, duplex.takes_turns
    stranger = Link(Options(half_duplex=True), 0.0, rate=line.rate, rng=Random(1))
    stranger._wiring.handshake.announce(wait=2.0)
    heard = a.link.stats.frames_delivered
    while a.link.stats.frames_delivered == heard:
        for piece in stranger.transmit(stranger.deadline):
            a.receive(piece)
    assert (duplex._air.guard_time.wait, duplex.takes_turns) == before


@pytest.mark.parametrize("max_frame", [None, 40, 100])
def test_an_abort_gives_the_peer_as_much_of_its_cause_as_a_frame_holds(max_frame):
    network, a, b = connected(max_frame=max_frame)
    sizes, send = [], a.wire.send
    a.wire.send = lambda data, *to: (sizes.append(len(data)), send(data, *to))
    a.link.abort(cause="cannot write " + "deep/" * 100 + "\x1b: full")
    a.wake()
    network.clock.run(network.clock.now + 1)
    assert re.fullmatch(r"the peer aborted the connection: \.\.\.[dep/]*: full", str(b.link.error))
    assert max(sizes) <= (max_frame or 400)
