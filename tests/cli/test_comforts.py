"""These tests cover listing ports, waiting for a port, progress displays and completion."""

import os
import re
import select
import shlex
import socket
import subprocess
import sys
import types

import pyte
import pytest
import serialx
from samples import HAMNET, needs, noise, unix_only

from hamnet.cli._ports import ports

ADAPTER = {
    "device": "/dev/serial/by-id/usb-FTDI",
    "resolved_device": "/dev/ttyUSB0",
    "manufacturer": "FTDI",
    "product": "FT232R\x1b[2J",
    "serial_number": None,
    "vid": 0x0403,
    "pid": 0x6001,
}
BUILT_IN = dict.fromkeys(ADAPTER) | dict.fromkeys(["device", "resolved_device"], "/dev/ttyS0")


def test_ports_lists_adapters_first_and_escapes_their_names(monkeypatch, capsys):
    found = [types.SimpleNamespace(**port) for port in (BUILT_IN, ADAPTER)]
    monkeypatch.setattr(serialx, "list_serial_ports", lambda: found)
    ports()
    assert capsys.readouterr().out.splitlines() == [
        r"/dev/ttyUSB0  FTDI FT232R\x1b[2J  0403:6001  /dev/serial/by-id/usb-FTDI",
        "/dev/ttyS0",
    ]


@pytest.mark.slow
def test_a_receiver_waits_for_its_port_and_for_its_sender(noisy_ptys, start, run, tmp_path):
    receiver = start("receive", tmp_path / "port-b", "--wait", "--timeout", 2)
    receiver.wait_for("no such file")
    a, _, _ = noisy_ptys("bsc:0")
    receiver.wait_for("no answer")
    assert run("send", a, stdin=b"late").returncode == 0
    assert (receiver.finish()[0], receiver.output) == (0, b"late")


@pytest.mark.slow
def test_a_bridge_as_a_service_waits_for_its_adapter_and_logs(noisy_ptys, start, tmp_path):
    flags = ["--wait", "--timestamps", "--report-every", 0.3]
    service = start("bridge", f"pty://{tmp_path}/near", tmp_path / "port-a", *flags)
    assert re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]", service.wait_for("no such file"))
    _, b, _ = noisy_ptys("bsc:1e-3")
    start("bridge", f"pty://{tmp_path}/far", b)
    assert re.search(r"B out, .* bits corrected; BER .* retransmitted", service.wait_for("1 open"))


@pytest.mark.slow
def test_progress_shows_the_line_and_the_time_left(noisy_ptys, start, tmp_path):
    a, b, _ = noisy_ptys("bsc:1e-2", "--baud", 500_000)
    (tmp_path / "in").write_bytes(noise(100_000))
    start("send", a, "in")
    screen, terminal = os.openpty()
    receiver = start("receive", b, "out", stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    while b"received" not in shown:
        shown += os.read(screen, 1 << 16)
    assert receiver.wait(60) == 0
    os.close(screen)
    text = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", shown.decode(errors="ignore"))
    assert re.search(r"/97\.7 KiB .* 00:0\d", text)
    assert re.search(r"BER (1e-2|9e-3), slips 0, overhead [12]\d%, \d+ retransmitted", text)


@pytest.mark.slow
@needs("bash")
@pytest.mark.parametrize("in_background", [True, False])
def test_a_job_in_the_background_draws_no_progress(in_background, silent_pty, start):
    screen, terminal = os.openpty()
    job = shlex.join([*HAMNET, "receive", silent_pty, "--timeout", "0.5"])
    script = f"exec 2<>{os.ttyname(terminal)}; set -m; {job} {'&' if in_background else ';'} wait"
    environment = os.environ | {"TERM": "xterm"}
    start("-c", script, program=["bash"], env=environment, start_new_session=True)
    shown = b""
    while b"no answer" not in shown:
        shown += os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
    assert (b"waiting on" in shown) != in_background


@pytest.mark.slow
@needs("bash")
def test_a_report_from_the_background_is_not_mixed_with_the_foregrounds_bar(
    noisy_ptys, start, tmp_path
):
    """These are the tutorial's steps, on an emulated screen."""
    a, b, _ = noisy_ptys("bsc:1e-3", "--baud", 115200)
    (tmp_path / "in").write_bytes(noise(15_000))
    receive, send = (shlex.join([*HAMNET, *words]) for words in (["receive"], ["send"]))
    wire, terminal = os.openpty()
    script = f"exec 2<>{os.ttyname(terminal)}; set -m; {receive} {b} out & {send} {a} in; wait"
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    shell = start("-c", script, program=["bash"], env=environment, start_new_session=True)
    written, screen = b"", pyte.Screen(200, 24)
    while written.count(b" bytes/s)") < 2 or select.select([wire], [], [], 1)[0]:
        written += os.read(wire, 1 << 16)
    assert (shell.wait(60), b"BER " in written) == (0, True)
    os.close(wire)
    os.close(terminal)
    pyte.ByteStream(screen).feed(written)
    lines = [line.strip() for line in screen.display if re.match(r"[^ \[]", line)]
    starts = sorted(line.split()[0] for line in lines)
    assert starts == ["all", "limited", "limited", "received", "sent", "the"]
    assert all(re.search(r"(bytes/s\)|blocks?|frames?|parity|data|time)$", line) for line in lines)


def test_ctrl_c_while_the_command_is_still_loading_is_one_line(start):
    program = """
import runpy, sys
class Interrupting:
    def find_spec(self, name, *_):
        if name == "cyclopts":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Interrupting())
runpy.run_module("hamnet", run_name="__main__")
"""
    assert start("-c", program, program=[sys.executable]).finish() == (130, "hamnet: interrupted\n")


@unix_only
@needs("bash")
def test_bash_completes_commands_and_flags():
    script = subprocess.check_output([*HAMNET, "completion", "bash"], text=True)
    for words, wanted in [("hamnet rec", "receive"), ("hamnet bridge a b --max-a", "--max-age")]:
        ask = f"COMP_WORDS=({words}); COMP_CWORD={words.count(' ')}; _hamnet; echo $COMPREPLY"
        assert subprocess.check_output(["bash"], input=script + ask, text=True).strip() == wanted


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["send", "udp://:9", "--baud", "9600"], "--baud is for serial ports"),
        (["send", "COM99?baud=300", "--baud", "9600"], "the URL says 300"),
        (["send", "COM99", "--baud", "fast"], "a rate such as 115200"),
        (["bridge", "-", "udp://:9", "--report-every", "0"], "above 0"),
        (["encode", "notes.txt"], "encode does not take 'notes.txt': it is a filter"),
        (["ber", "7,4", "bsc:0.01"], "each value needs its flag"),
        (["ports", "all"], "see `hamnet ports --help`"),
    ],
)
def test_misuse_is_one_clear_line(arguments, words, run):
    done = run(*arguments)
    assert (done.returncode, done.stderr.count("\n"), words in done.stderr) == (2, 1, True)


def test_a_line_is_one_write_so_that_commands_can_share_a_log(start):
    log, stderr = socket.socketpair(type=socket.SOCK_DGRAM)  # Each write stays apart.
    with log, stderr:
        unbuffered = os.environ | {"PYTHONUNBUFFERED": "1"}
        assert start("encode", "--no-such-flag", stderr=stderr, env=unbuffered).wait(60) == 2
        assert re.fullmatch(rb"hamnet: .*--no-such-flag.*\n", log.recv(1 << 16))
