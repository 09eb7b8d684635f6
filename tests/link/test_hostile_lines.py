"""Lines that damage more than data bits, on the simulated clock."""

import pytest
from samples import noise

from hamnet.framing import RATELESS
from hamnet.link import Link, Options
from hamnet_sim import Channel, Line, channel, simulate_transfer
from hamnet_sim.network import Network


class Replaces(Channel):
    def __init__(self, replacements):
        self.replacements = replacements

    def apply(self, data):
        for old, new in self.replacements.items():
            data = data.replace(old, new)
        return data


class SmallMtu(Channel):
    def __init__(self, size):
        self.size = size

    def deliver(self, datagram):
        return [(0.0, datagram)] * (len(datagram) <= self.size)


def goodputs(size, noise_spec, line, seeds=3):
    runs = [simulate_transfer(noise(size), noise_spec, line, seed=seed) for seed in range(seeds)]
    assert [(run.error, run.received == noise(size)) for run in runs] == [(None, True)] * seeds
    return [run.goodput for run in runs]


@pytest.mark.slow
@pytest.mark.parametrize(
    "replacements",
    [
        {b"\x11": b"", b"\x13": b""},
        {b"\n": b"\r\n", b"\0": b""},
        {b"\xff": b"\xff\xff"},
        {b"\x1a": b"", b"\xe5": b""},
    ],
    ids=["XON and XOFF", "a cooked terminal", "telnet", "both sync words"],
)
def test_a_link_gets_through_a_line_that_eats_or_expands_a_few_values(replacements):
    worst, middle, _ = sorted(goodputs(40_000, Replaces(replacements), Line()))
    assert (worst > 0.05, middle > 0.3) == (True, True)


@pytest.mark.slow
def test_a_line_that_drops_bytes_by_itself_is_not_taken_for_a_small_buffer():
    assert min(goodputs(150_000, Replaces({b"\x11": b"", b"\x13": b""}), Line(), seeds=2)) > 0.6


@pytest.mark.parametrize(("air", "buffer", "least"), [(960, 128, 0.8), (480, 1024, 0.8)])
def test_an_overflow_at_the_start_is_not_taken_for_noise_or_slips(air, buffer, least):
    line = Line(rate=air, port_rate=11520, queue=buffer, delay=0.03)
    assert min(goodputs(60 * air, "bsc:0", line, seeds=2)) > least


class JunkFirst(Channel):
    def __init__(self, junk):
        self.junk = junk

    def apply(self, data):
        junk, self.junk = self.junk, b""
        return junk + data


@pytest.mark.slow
def test_the_overflow_at_the_start_does_not_slow_a_modem_for_long():
    modem = Line(rate=960, port_rate=11520, queue=256, delay=0.02)
    runs = [simulate_transfer(noise(40_000), "bsc:0", modem, seed=seed) for seed in range(12)]
    assert min(run.goodput for run in runs) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("junk", [b"\xff" * 6, b"\xff" * 200, bytes(20)], ids=["6", "200", "zeros"])
def test_junk_at_power_up_does_not_slow_a_modem(junk):
    modem = Line(rate=960, port_rate=11520, queue=256, delay=0.02)
    assert min(goodputs(40_000, JunkFirst(junk), modem)) > 0.8


class LosesRuns(Channel):
    """Loses the last 30 bytes of every 1,500."""

    def start(self):
        self.position = 0

    def apply(self, data):
        start, self.position = self.position, self.position + len(data)
        return bytes(byte for at, byte in enumerate(data, start) if at % 1500 < 1470)


@pytest.mark.slow
def test_frames_shrink_to_fit_between_the_fades_of_a_bare_wire():
    assert min(goodputs(60_000, channel("uart:3e-4") + LosesRuns(), Line())) > 0.3


def test_a_link_gets_through_a_line_that_eats_every_marker():
    assert min(goodputs(12_000, Replaces({b"\xfe": b""}), Line())) > 0


def test_losing_one_byte_in_128_stalls_neither_bulk_nor_short_writes():
    runs = [simulate_transfer(noise(12_000), "slip:rate=0.0078,insert=0", seed=s) for s in range(6)]
    assert {(run.received, run.error) for run in runs} == {(noise(12_000), None)}
    assert min(run.goodput for run in runs) > 0.15
    assert sum(run.goodput for run in runs) / len(runs) > 0.35
    assert max(run.latency for run in runs) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize(("ber", "least"), [(1e-4, 0.35), (3e-4, 0.2), (1e-3, 0.05)])
def test_frames_shrink_where_damaged_datagrams_vanish(ber, least):
    assert min(goodputs(64_000, f"bsc:{ber}+checksum", Line(datagrams=True))) > least


@pytest.mark.slow
@pytest.mark.parametrize("mtu", [1100, 500, 200])
def test_frames_shrink_to_a_small_mtu(mtu):
    assert min(goodputs(300_000, SmallMtu(mtu), Line(rate=1e5, datagrams=True), seeds=1)) > 0.2


def test_frames_grow_again_when_the_mtu_does():
    network = Network(Line(rate=1e5, datagrams=True), SmallMtu(500), 0)
    (a, b), sizes = network.pair(Options()), []
    a.link.write(bytes(2 << 20))
    network.clock.run(3)
    network.forward.channel = channel("bsc:0")
    network.clock.run(15)
    b.on_frame = lambda frame: sizes.append(frame.size)
    network.clock.run(16)
    assert set(sizes) == {1200}


@pytest.mark.slow
def test_loss_that_does_not_depend_on_size_does_not_leave_frames_small():
    run = simulate_transfer(noise(600_000), "loss:0.3", Line(rate=1e5, datagrams=True))
    assert run.sender.bytes_sent / run.sender.frames_sent > 350


def test_a_slow_path_of_datagrams_is_not_flooded_at_the_start():
    assert min(goodputs(8192, "bsc:1e-3", Line(rate=120, datagrams=True))) > 0.6


@pytest.mark.slow
def test_junk_from_an_idle_wire_does_not_trap_a_sender_that_starts_slowly():
    assert min(goodputs(40_000, "uart:3e-3", Line(delay=0.2), seeds=2)) > 0.2


@pytest.mark.parametrize("old_end", [0, 1])
def test_a_peer_that_announces_nothing_is_sent_only_plain_frames(old_end):
    network = Network(Line(), channel("bsc:1e-2"), 0)
    ends, codes = network.pair(Options()), []
    ends[old_end].link = Link(
        Options().announcing(rateless=False), 0, rate=11520, on_frame=lambda f: codes.append(f.code)
    )
    network.clock.run(1)
    codes.clear()
    ends[1 - old_end].link.write(noise(30_000))
    ends[1 - old_end].wake()
    network.clock.run(6)
    assert ends[old_end].received == noise(30_000)
    assert RATELESS not in codes


def slow_down_decoding(end, clock, seconds_a_step):
    """Let each step of decoding take time, in which the end does nothing else."""
    wake, free_at = end.wake, [0.0]

    def slowly():
        if clock.now >= free_at[0]:
            if end.link._wiring.reading.reader.busy:
                free_at[0] = clock.now + seconds_a_step
                clock.at(free_at[0], slowly)
            wake()

    end.wake = slowly


@pytest.mark.slow
@pytest.mark.parametrize(("seconds_a_step", "rateless"), [(0.002, True), (0.05, False)])
def test_a_slow_processor_is_sent_codes_that_it_can_keep_up_with(seconds_a_step, rateless):
    network = Network(Line(), channel("bsc:1e-2"), 0)
    (a, b), codes = network.pair(Options()), []
    slow_down_decoding(b, network.clock, seconds_a_step)
    a.link.write(bytes(1 << 20))
    network.clock.run(10)
    b.on_frame, before = (
        lambda frame: frame.length > 200 and codes.append(frame.code),
        len(b.received),
    )
    network.clock.run(25)
    assert (len(b.received) - before) / 15 / 11520 > (0.8 if rateless else 0.65)
    assert (codes.count(RATELESS) > len(codes) / 2) == rateless


def test_a_line_too_fast_to_decode_softly_keeps_to_the_ladder():
    network = Network(Line(rate=5e6, delay=0.001, datagrams=True), channel("bsc:1e-4"), 0)
    (a, b), codes = network.pair(Options()), []
    b.on_frame = lambda frame: codes.append(frame.code)
    a.link.write(bytes(1 << 20))
    network.clock.run(stop=lambda: not a.link.unacked)
    assert codes.count(RATELESS) < len(codes) / 20


def test_a_hello_is_one_datagram_even_after_frames_were_cut_short():
    link = Link(Options(), 0, datagrams=True)
    hello = link.transmit(0)[0]
    link.receive(hello[:30] * 4, 0)
    assert link.stats.frames_cut >= 2
    assert [len(write) >= len(hello) for write in link.transmit(5)] == [True]


def as_a_terminal_echoes(byte):
    if byte in b"\r\n":
        return b"\r\n"
    return bytes([ord("^"), byte + 64] if byte < 32 and byte != 9 else [byte])


class Translates(Channel):
    def __init__(self, translate):
        self.translate = translate

    def apply(self, data):
        return b"".join(map(self.translate, data))


@pytest.mark.parametrize("seed", range(3))
def test_the_echo_of_a_login_prompt_is_not_taken_for_a_peer_in_noise(seed):
    network = Network(Line(), Translates(as_a_terminal_echoes), seed)
    end, absent = network.pair(Options(timeout=3))
    absent.powered, end.sinks = False, [end]
    end.receive(b"\r\nDebian GNU/Linux 12 pump ttyS0\r\n\r\npump login: ")
    network.clock.run(60)
    assert "login prompt" in str(end.link.error)


@pytest.mark.parametrize(
    "eighth_bit",
    [lambda low: 0, lambda low: 1, lambda low: low.bit_count() % 2],
    ids=["stripped", "a stop bit", "even parity"],
)
def test_a_line_of_7_bits_is_named(eighth_bit):
    line = Translates(lambda byte: bytes([byte & 127 | eighth_bit(byte & 127) << 7]))
    assert "only 7 bits" in str(simulate_transfer(noise(5000), line, timeout=5).error)


@pytest.mark.parametrize("spec", ["bsc:0.2", "bsc:0.5", "uart:0.1"])
def test_noise_is_taken_for_neither_text_nor_a_line_of_7_bits(spec):
    for seed in range(3):
        error = simulate_transfer(b"data", spec, seed=seed, timeout=3).error
        assert ("only text" in error, "only 7 bits" in error) == (False, False)
