"""Half-duplex lines and packet radios with no options, on the simulated clock."""

import statistics
from dataclasses import replace

import pytest
from samples import noise
from traffic import write

from hamnet import LinkTimeoutError
from hamnet.link import DEFAULT_TIMEOUT, Link, Options
from hamnet_sim import Channel, Line, channel
from hamnet_sim.network import Network, max_rate

BUS = Line(delay=0.002, half_duplex=True, turnaround=0.001, echo=True)
MODEM = Line(rate=960, delay=0.04, half_duplex=True, turnaround=0.02)
AUDIO = Line(rate=120, delay=0.15, half_duplex=True, turnaround=0.1)
LORA = Line(rate=300, port_rate=960, half_duplex=True, packet=58, preamble=0.04, queue=512)
WIDE_LORA = replace(LORA, packet=240, queue=1000)


def pair(line, spec="bsc:0", seed=0, **options):
    """The first end starts a second after the other."""
    network = Network(line, channel(spec), seed)
    a, b = network.pair(Options(**options))
    a.powered = False
    network.clock.run(1)
    a.powered = True
    a.restart()
    return network, a, b


def send(network, a, b, size):
    """Returns the share of the line's capacity."""
    began, total = network.clock.now, len(b.received) + size
    write(a, noise(size))
    network.clock.run(stop=lambda: len(b.received) == total or a.link.finished)
    assert b.received[-size:] == noise(size)
    return size / (network.clock.now - began) / max_rate(network.forward.line)


def takes_turns(end):
    return end.link._wiring.duplex.takes_turns


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "spec", "kib", "max_frame", "least"),
    [
        (BUS, "uart:1e-4", 64, None, 0.80),
        (MODEM, "bsc:1e-3", 16, None, 0.78),
        (AUDIO, "bsc:1e-3", 3, None, 0.58),
        (LORA, "loss:0.05", 6, 58, 0.48),
        (WIDE_LORA, "loss:0.05", 8, 240, 0.60),
        (LORA, "loss:0.05", 6, None, 0.35),
        (WIDE_LORA, "loss:0.05", 8, None, 0.35),
    ],
)
def test_a_half_duplex_line_is_found_and_kept_full(line, spec, kib, max_frame, least):
    shares = sorted(
        send(*pair(line, spec, seed, max_frame=max_frame), kib << 10) for seed in range(3)
    )
    assert shares[1] >= least
    assert shares[0] >= 0.7 * least


@pytest.mark.parametrize("line", [LORA, WIDE_LORA])
def test_frames_fall_on_packets_and_never_overrun_the_buffer(line):
    network, a, b = pair(line, "loss:0.05", max_frame=line.packet)
    send(network, a, b, 2048)
    damaged = b.link.stats.frames_failed + b.link.stats.frames_cut
    send(network, a, b, 8192)
    assert b.link.stats.frames_failed + b.link.stats.frames_cut == damaged
    assert network.forward.overflowed == 0 < a.link.stats.retransmissions


@pytest.mark.parametrize("spec", ["bsc:0", "bsc:1e-3"])
def test_a_full_duplex_line_takes_no_turns(spec):
    network, a, b = pair(Line(), spec)
    forced = send(*pair(Line(), spec, half_duplex=False), 100_000)
    assert send(network, a, b, 100_000) > 0.995 * forced
    assert a.link._wiring.duplex._turns.count == 0


@pytest.mark.parametrize(
    "line",
    [MODEM, AUDIO, LORA, Line(half_duplex=True), Line(rate=300_000, delay=0.7, half_duplex=True)],
)
@pytest.mark.parametrize("seed", range(4))
def test_the_handshake_shows_half_duplex_before_any_data_can_collide(line, seed):
    network, a, b = pair(line, seed=seed)
    network.clock.run(60, lambda: takes_turns(a) and takes_turns(b))
    assert (takes_turns(a), takes_turns(b)) == (True, True)
    collided = network.forward.collided
    send(network, a, b, 3000)
    assert network.forward.collided == collided


@pytest.mark.parametrize("lost", ["forward", "back"])
def test_one_lost_frame_in_the_test_is_no_sign_of_half_duplex(lost):
    network, a, b = pair(Line(rate=960))
    network.clock.run(stop=lambda: a.link.established and a.link.stats.frames_sent == 2)
    network.clock.run(stop=lambda: b.link.established)
    wire = getattr(network, lost)
    clean, wire.channel = wire.channel, channel("loss:1")
    network.clock.run(network.clock.now + 0.08)
    wire.channel = clean
    send(network, a, b, 3000)
    sender, receiver = (a, b) if lost == "forward" else (b, a)
    network.clock.run(network.clock.now + 1)
    assert sender.link.stats.bytes_sent > receiver.link.stats.bytes_received + (lost == "back") * 84
    assert a.link._wiring.duplex._turns.count == 0


@pytest.mark.slow
def test_turns_end_when_the_line_turns_out_to_be_full_duplex():
    network, a, b = pair(Line(half_duplex=True))
    send(network, a, b, 30_000)
    assert takes_turns(a)
    network.forward.line = network.back.line = Line()
    for _ in range(250):
        send(network, a, b, 1000)
    assert [takes_turns(a), takes_turns(b)] == [False, False]


@pytest.mark.parametrize("seed", range(3))
def test_a_line_that_was_proved_full_duplex_takes_no_turns_for_its_outages(seed):
    network, a, b = pair(Line(rate=960, delay=0.1), seed=seed)
    send(network, a, b, 2000)
    write(a, bytes(30_000))
    for _ in range(5):
        network.clock.run(network.clock.now + 2)
        network.back.channel = channel("loss:1")
        network.clock.run(network.clock.now + 2)
        network.back.channel = channel("bsc:0")
    assert a.link._wiring.duplex._turns.count == 0


@pytest.mark.parametrize("seed", range(3))
def test_turns_begin_when_a_line_that_was_proved_full_duplex_becomes_half_duplex(seed):
    network, a, b = pair(Line(rate=960), seed=seed)
    send(network, a, b, 2000)
    network.forward.line = network.back.line = Line(rate=960, half_duplex=True)
    write(b, noise(20_000))
    assert send(network, a, b, 20_000) > 0.2
    assert a.link._wiring.duplex._turns.count > 0


@pytest.mark.parametrize("seed", range(3))
def test_a_proof_of_full_duplex_falls_though_some_data_gets_past_the_collisions(seed):
    line = Line(delay=0.2, packet=64, queue=512)
    network, a, b = pair(line, seed=seed, max_frame=64)
    send(network, a, b, 2000)
    network.forward.line = network.back.line = replace(line, half_duplex=True, turnaround=0.1)
    assert send(network, a, b, 100_000) > 0.2


def test_the_flag_at_one_end_is_enough_and_nothing_collides_after_the_handshake():
    network, a, b = pair(MODEM)
    a.link = Link(Options(half_duplex=True), network.clock.now, rate=MODEM.rate)
    send(network, a, b, 4000)
    assert (takes_turns(b), network.forward.collided) == (True, 0)


def test_how_long_the_line_takes_to_turn_is_found():
    network, a, b = pair(replace(MODEM, delay=0.01, turnaround=0.2))
    send(network, a, b, 16_000)
    assert send(network, a, b, 32_000) > 0.6


@pytest.mark.parametrize("turnaround", [0.02, 0.15])
def test_a_quick_line_that_turns_slowly_connects_within_a_few_turnarounds(turnaround):
    for seed in range(4):
        line = Line(rate=100_000, delay=0.002, half_duplex=True, turnaround=turnaround)
        network, a, b = pair(line, seed=seed)
        send(network, a, b, 100)
        assert network.clock.now - 1 < 0.5 + 20 * turnaround


@pytest.mark.slow
def test_a_small_buffer_that_stays_full_is_not_taken_for_a_lossy_radio():
    line = Line(rate=46_080, port_rate=184_320, queue=1024, delay=0.011, half_duplex=True)
    network, a, b = pair(line)
    send(network, a, b, 100_000)
    overflowed = network.forward.overflowed
    assert send(network, a, b, 200_000) > 0.8
    assert network.forward.overflowed - overflowed < 2000


def test_a_radios_lost_packets_are_not_taken_for_flips():
    network, a, b = pair(replace(LORA, half_duplex=False), "loss:0.07")
    send(network, a, b, 20_000)
    assert b.link._wiring.error_estimate.report().ber < 1e-3


def test_ends_that_start_at_once_on_a_quick_line_are_not_held_up_by_strong_hellos():
    def seconds(seed):
        network = Network(Line(delay=0.001, half_duplex=True), channel("bsc:0"), seed)
        a, b = network.pair(Options())
        write(a, b"hello")
        network.clock.run(100, lambda: b.received)
        return network.clock.now

    assert statistics.fmean(map(seconds, range(40))) < 2.45


def test_a_lost_hand_over_costs_about_a_round_trip():
    def seconds_for_a_message(deaf_for):
        network, a, b = pair(MODEM, half_duplex=True)
        send(network, a, b, 4000)
        network.clock.run(network.clock.now + 1)
        b.powered = False
        network.clock.at(network.clock.now + deaf_for, lambda: setattr(b, "powered", True))
        return 20 / send(network, a, b, 20) / MODEM.rate

    assert 0.1 < seconds_for_a_message(0.15) - seconds_for_a_message(0) < 0.35


@pytest.mark.slow
def test_a_word_gets_in_during_a_download():
    network, a, b = pair(MODEM, "bsc:1e-4")
    write(a, bytes(200_000))
    network.clock.run(10)
    waits = []
    for _ in range(8):
        waits.append(1 / send(network, b, a, 1) / MODEM.rate)
        network.clock.run(network.clock.now + 0.7)
    assert max(waits[2:]) < 1.5
    assert len(b.received) > 0.5 * MODEM.rate * network.clock.now


def test_two_ends_that_write_by_the_clock_do_not_keep_colliding():
    is_late = []
    for seed in range(5):
        network, a, b = pair(MODEM, "bsc:1e-3", seed)
        for tick in range(1, 41):
            for end in (a, b):
                write(end, bytes(40))
            network.clock.run(network.clock.now + 0.5)
            is_late += [min(len(a.received), len(b.received)) < 40 * tick] * (tick > 8)
    assert sum(is_late) < 0.1 * len(is_late)


@pytest.mark.parametrize(("junk", "gap"), [(b"\xff", 0.002), (b"\x00", 0.05)])
def test_junk_from_an_idle_bus_holds_up_no_turn(junk, gap):
    network, a, b = pair(replace(BUS, echo=False), half_duplex=True)
    send(network, a, b, 100)
    for tick in range(int(3 / gap)):
        network.clock.at(network.clock.now + tick * gap, lambda: a.receive(junk))
    network.clock.run(network.clock.now + 1)
    began = network.clock.now
    write(a, b"now")
    network.clock.run(began + 1, lambda: b.received.endswith(b"now"))
    assert network.clock.now - began < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("air", "port", "buffer", "least"),
    [(960, 11520, 64, 0.2), (240, 960, 64, 0.6), (960, 11520, 100, 0.6)],
)
def test_control_frames_do_not_overflow_a_small_modem(air, port, buffer, least):
    line = Line(rate=air, port_rate=port, queue=buffer)
    assert statistics.median(send(*pair(line, seed=seed), 16384) for seed in range(25)) > least


@pytest.mark.parametrize("half_duplex", [False, True])
def test_300_baud_needs_no_timeout(half_duplex):
    network, a, b = pair(Line(rate=30, half_duplex=half_duplex), "bsc:1e-3")
    assert send(network, a, b, 2000) > 0.3
    assert a.link.timeout > 300


def test_a_timeout_that_was_set_is_kept():
    network, a, _ = pair(Line(rate=30), "loss:1", timeout=7)
    network.clock.run(stop=lambda: a.link.finished)
    assert network.clock.now == pytest.approx(8)


class Eats(Channel):
    def apply(self, data):
        return data.translate(None, b"\x11\x13")


def cause(network, end):
    network.clock.run(600, lambda: end.link.finished)
    assert isinstance(end.link.error, LinkTimeoutError)
    return str(end.link.error)


def test_a_line_that_works_one_way_is_named():
    network, a, _ = pair(Line())
    network.forward.channel = channel("loss:1")
    assert "only one way" in cause(network, a)


def test_an_echo_with_no_peer_is_named():
    network, a, b = pair(BUS)
    b.powered = False
    assert "only its own echo" in cause(network, a)


def test_a_wrong_baud_rate_is_named_first():
    network, a, _ = pair(Line(), "bsc:0.5")
    assert "so the baud rates differ" in cause(network, a)


def test_eaten_bytes_are_named():
    network, a, b = pair(Line())
    network.forward.channel = Eats().seeded(0)
    send(network, a, b, 20_000)
    a.powered = False
    assert "drop XON, XOFF" in cause(network, b)


@pytest.mark.slow
def test_collisions_are_named_where_turns_are_ruled_out():
    network, a, b = pair(MODEM, half_duplex=False, timeout=30)
    for tick in range(3000):
        network.clock.at(8 + tick / 20, lambda: [write(end, bytes(40)) for end in (a, b)])
    network.clock.run(600, lambda: a.link.finished or b.link.finished)
    assert "collide" in cause(network, a if a.link.finished else b)


def test_a_peer_that_has_gone_is_not_taken_for_collisions():
    network, a, b = pair(Line(), half_duplex=False)
    write(a, bytes(999_999))
    network.clock.run(3)
    b.powered = False
    assert "it has gone" in cause(network, a)


def test_a_hand_over_fits_the_smallest_frame():
    network, a, b = pair(MODEM, max_frame=40)
    sizes = []
    b.on_frame = lambda frame: sizes.append(frame.size)
    send(network, a, b, 2000)
    assert (takes_turns(a), max(sizes)) == (True, 40)


@pytest.mark.slow
def test_telemetry_both_ways_on_a_radio_that_loses_packets_is_not_taken_for_collisions():
    radio = Line(rate=3000, port_rate=5760, packet=252, queue=2048)
    for seed in range(6):
        network, a, b = pair(radio, "loss:0.05", seed)
        network.clock.run(10, lambda ends=(a, b): all(end.link.established for end in ends))
        for _ in range(600):
            for end in (a, b):
                write(end, bytes(44))
            network.clock.run(network.clock.now + 1 / 30)
        assert min(len(a.received), len(b.received)) > 44 * (600 - 60), seed


def test_hellos_stay_backed_off_on_a_radio_that_is_far_slower_than_its_port():
    line = replace(LORA, rate=60, port_rate=480, packet=128, preamble=0.3)

    def seconds_to_connect(seed):
        network, a, b = pair(line, seed=seed)
        network.clock.run(200, lambda: a.link.established and b.link.established)
        return network.clock.now

    assert statistics.median(map(seconds_to_connect, range(25))) < 27


@pytest.mark.parametrize("seed", range(4))
def test_a_link_that_takes_turns_outlives_a_silence_of_several_turns(seed):
    network, a, b = pair(MODEM, seed=seed)
    send(network, a, b, 3000)
    a.powered = False
    network.clock.run(network.clock.now + 1.2 * DEFAULT_TIMEOUT)
    assert b.link.error is None
    network.clock.run(network.clock.now + 20 * DEFAULT_TIMEOUT)
    assert isinstance(b.link.error, LinkTimeoutError)


def test_a_check_of_the_delay_ends_though_only_an_increment_is_left_to_send():
    network, a, b = pair(MODEM, "bsc:1e-3", half_duplex=True)
    send(network, a, b, 3000)
    network.clock.run(network.clock.now + 1)
    # The line turns noisier than the code allows for, so the last block fails.
    network.forward.channel = channel("bsc:3e-2").seeded(0)
    write(a, noise(300))
    wiring = a.link._wiring
    network.clock.run(network.clock.now + 5, lambda: wiring.outgoing.needing_increment)
    assert wiring.outgoing.needing_increment
    wiring.path.delay_check.is_due = True
    network.clock.run(network.clock.now + 10, lambda: len(b.received) == 3300)
    assert b.received[3000:] == noise(300)
