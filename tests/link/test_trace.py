"""What a link says of its decisions, and of where the line's time went."""

import logging

import pytest
from samples import noise

from hamnet.apps import Gauge
from hamnet.link import Options
from hamnet_sim import Line, channel
from hamnet_sim.network import Network

MODEM = Line(rate=960, port_rate=11520, queue=256, delay=0.05)


def transfer(line, spec="bsc:0", size=60_000, reading=True, **options):
    """Return a gauge at each end, after 60 s or once all has arrived."""
    network = Network(line, channel(spec), 0)
    sender, receiver = network.pair(Options(**options))
    gauges = Gauge(sender.link), Gauge(receiver.link)
    receiver.reading = reading
    sender.link.write(noise(size))
    network.clock.run(60, lambda: len(receiver.received) == size)
    return gauges


def test_each_kind_of_decision_is_recorded_with_its_cause(caplog):
    caplog.set_level(logging.DEBUG, "hamnet.link")
    link = transfer(Line(rate=960, half_duplex=True, turnaround=0.05), "bsc:1e-2")[0].link
    own = [record for record in caplog.records if record.connection == link.ids[0]]
    latest = {record.decision: record for record in own}
    assert set(latest) == {
        "handshake",
        "state",
        "probes",
        "repairs",
        "rate",
        "target queue",
        "missing bytes",
        "reported BER",
        "code",
        "frame size",
        "turns",
        "turn size",
        "guard time",
        "timeout",
    }
    assert all(record.cause and record.cause in record.getMessage() for record in own)
    assert [record.link_time for record in own] == sorted(record.link_time for record in own)
    assert (latest["turns"].old, latest["turns"].new) == ("off", "on")
    assert latest["rate"].new == pytest.approx(link.rate, rel=0.06)
    assert latest["code"].new == link.stats.code == "rateless"


def test_the_trace_changes_nothing_and_is_silent_unless_it_is_on(caplog):
    caplog.set_level(logging.INFO)
    quiet = transfer(MODEM, "bsc:1e-3", 10_000)[0].link.stats
    assert caplog.records == []
    caplog.set_level(logging.DEBUG)
    assert transfer(MODEM, "bsc:1e-3", 10_000)[0].link.stats == quiet


def test_stats_describe_the_line_and_account_for_its_time():
    stats = transfer(MODEM, code="7,4")[0].link.stats
    assert (stats.code, stats.takes_turns) == ("7,4", False)
    assert stats.line_rate == pytest.approx(MODEM.rate, rel=0.03)
    assert 2 * MODEM.delay < stats.round_trip < 1
    assert stats.seconds_fec / (stats.seconds_data + stats.seconds_headers) == pytest.approx(
        3 / 4, rel=0.15
    )
    parts = [getattr(stats, f"seconds_{use}") for use in ("data", "fec", "headers", "resends")]
    assert sum(parts) == pytest.approx(stats.bytes_sent / MODEM.rate, rel=0.05)
    assert sum(parts) + stats.seconds_waiting == pytest.approx(60, abs=1)


@pytest.mark.parametrize(
    ("setting", "at_sender", "at_receiver"),
    [
        ({"line": MODEM}, "the line's rate, about 9", "the line's rate or by the sender"),
        ({"line": MODEM, "spec": "bsc:0.03"}, "noise", "noise"),
        ({"line": MODEM, "max_frame": 64}, "short frames", "short frames"),
        ({"line": Line(rate=2400, datagrams=True), "spec": "loss:0.3"}, "lost frames", ""),
        ({"line": Line(delay=1, half_duplex=True), "size": 200_000}, "taking turns", ""),
        ({"line": Line(rate=1e6), "size": 2 << 20, "reading": False}, "the program at the far", ""),
        ({"line": Line(delay=1), "size": 20}, "the time that it took to connect", ""),
    ],
    ids=["rate", "noise", "headers", "resends", "turns", "reader", "handshake"],
)
def test_each_end_says_what_limits_the_link(setting, at_sender, at_receiver):
    sender, receiver = transfer(**setting)
    assert sender.summary().startswith(f"limited by {at_sender}")
    assert receiver.summary().startswith(f"limited by {at_receiver}")


def test_the_commands_show_the_trace_when_asked_and_always_the_limit(start, run):
    receiver = start("receive", "udp://:0", "copy")
    sender = run("send", receiver.url(), "-v", stdin=noise(300_000))
    _, report = receiver.finish()
    assert "bytes/s: one first flight in each RTT" in sender.stderr
    assert "first flight" not in report
    assert all("\nlimited by " in said for said in (sender.stderr, report))
