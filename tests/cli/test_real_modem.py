"""These tests run the commands through a real demodulator, whose errors no model matches."""

import re

import pytest
from modems import live_modems, through_modem
from samples import needs, noise, unix_only

pytestmark = [pytest.mark.slow, unix_only, needs("minimodem")]

DATA = noise(3000)
# This rate keeps the live tests short. It needs about 6 dB more than 1,200 baud.
LIVE_BAUD = 4800


def intact_share(received):
    """Return the fraction of DATA's 16-byte pieces that arrived whole, at any place."""
    pieces = [DATA[start : start + 16] for start in range(0, len(DATA), 16)]
    return sum(piece in received for piece in pieces) / len(pieces)


def test_a_strong_signal_arrives_whole():
    assert DATA in through_modem(DATA, snr=20)


def test_fading_drops_bytes_of_a_strong_signal_and_the_seed_repeats_it():
    received = through_modem(DATA, snr=15, fade=0.5)
    assert 0.85 * len(DATA) < len(received) < 0.99 * len(DATA)
    assert intact_share(received) > 0.7
    assert through_modem(DATA, snr=15, fade=0.5) == received


@pytest.mark.parametrize(
    ("code", "snr", "fade"),
    [("rateless:uart=3e-3", 7, 0), ("rateless:uart=1e-3,fades=0.1", 15, 0.5)],
)
def test_an_encoded_file_survives_a_line_that_ruins_bare_bytes(code, snr, fade, run):
    assert intact_share(through_modem(DATA, snr=snr, fade=fade)) < 0.95
    encoded = run("encode", "--code", code, stdin=DATA).stdout
    decoded = run("decode", stdin=through_modem(encoded, snr=snr, fade=fade))
    assert (decoded.returncode, decoded.stdout) == (0, DATA), decoded.stderr


@pytest.mark.parametrize(("snr", "fade"), [(7, 0), (15, 0.5)])
def test_a_one_way_transfer_needs_no_option(snr, fade, run, tmp_path):
    (tmp_path / "in").write_bytes(noise(20_000))
    heard = through_modem(run("send", "--one-way", "-", "in").stdout, snr=snr, fade=fade)
    assert run("receive", "--one-way", "-", "out", stdin=heard).returncode == 0
    assert (tmp_path / "out" / "in").read_bytes() == noise(20_000)


def test_a_file_is_sent_between_two_half_duplex_modems(start, tmp_path):
    (tmp_path / "sent.bin").write_bytes(DATA[:1500])
    with live_modems(snr=15, baud=LIVE_BAUD, half_duplex=True) as (a, b):
        receiver = start("receive", b, "received.bin", "--baud", LIVE_BAUD)
        sender = start("send", a, "sent.bin", "--baud", LIVE_BAUD)
        outcomes = [sender.finish(), receiver.finish()]
    assert [status for status, _ in outcomes] == [0, 0], outcomes
    assert (tmp_path / "received.bin").read_bytes() == DATA[:1500]


def test_two_probes_measure_noisy_half_duplex_modems(start):
    with live_modems(snr=14, baud=LIVE_BAUD, half_duplex=True) as ports:
        probes = [start("probe", port, "--baud", LIVE_BAUD, "--seconds", 2) for port in ports]
        outcomes = [probe.finish() for probe in probes]
    assert outcomes == [(0, ""), (0, "")]
    for probe in probes:
        report = probe.output.decode()
        assert float(re.search(r"in sync .*\(([\d.]+)%", report)[1]) > 90
        assert 1e-4 < float(re.search(r"BER +(\S+)", report)[1]) < 3e-2
