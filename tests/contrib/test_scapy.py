import re
import socket
import subprocess
from collections import Counter

import pytest
from samples import flipped, golden, needs, noise
from scapy.utils import rdpcap

from hamnet import FrameDecoder, FrameEncoder
from hamnet.contrib.scapy import Hamnet


def test_scapy_builds_what_hamnet_does():
    assert bytes(Hamnet(code="64,57x64,57") / b"hi") == FrameEncoder("64,57x64,57").encode(b"hi")


def test_damaged_frames_are_dissected():
    wire = FrameEncoder("16,11").encode(b"7 bytes")
    mended, failed, cut = (
        Hamnet(w) for w in (flipped(wire, 5, 170), flipped(wire, 160, 168), wire[:25])
    )
    assert (mended.code, mended.length, mended.corrected, mended.crc) == ("16,11", 7, 2, "ok")
    assert (failed.crc, failed.detected, bytes(failed.payload)) == ("failed", 1, b"")
    assert (cut.crc, Hamnet(b"junk").crc) == ("cut short", "no frame")
    assert re.search(r"corrected += 2", mended.show(dump=True))


def test_a_dissected_frame_keeps_its_bit_errors_until_it_is_changed():
    wire = flipped(FrameEncoder().encode(b"hello"), 170)
    frame = Hamnet(wire)
    assert bytes(frame) == wire
    frame.code = "7,4"
    assert [(f.payload, f.code, f.corrected) for f in FrameDecoder().feed(bytes(frame))] == [
        (b"hello", "7,4", 0)
    ]


@pytest.fixture
def captured(noisy_ptys, start, run, tmp_path):
    a, b, _ = noisy_ptys("bsc:2e-3", "slip:2e-4")
    receiver = start("receive", b, "out", "--baud", "1000000", "--capture", "link.pcapng", "-v")
    run("send", a, "--baud", "1000000", "--code", "64,57x64,57", stdin=noise(100_000))
    counters = dict(re.findall(r"(\w+)=(\d+)", receiver.finish()[1]))
    names = ["frames_delivered", "frames_failed", "bits_corrected"]
    return str(tmp_path / "link.pcapng"), *(int(counters[name]) for name in names)


def test_scapy_counts_the_same_corrections_as_the_link(captured):
    """Scapy cannot read a brief frame, so the test uses the frame's comment instead."""
    path, delivered, failed, corrected = captured
    frames = rdpcap(path)
    outcomes, corrections = Counter(), 0
    for frame in frames:
        brief = re.match(r"(\w+).*brief(?:, (\d+) bits)?", frame.comment.decode())
        outcomes[brief[1].replace("delivered", "ok") if brief else frame.crc] += 1
        corrections += int(brief[2] or 0) if brief else frame.corrected
    assert corrections == corrected > 1000
    assert (outcomes["ok"], outcomes["failed"]) == (delivered, failed)


@pytest.mark.slow
@needs("tshark")
def test_tshark_shows_each_outcome(captured):
    path, delivered, failed, _ = captured
    command = ["tshark", "-n", "-r", path, "-T", "fields", "-e", "frame.comment"]
    comments = subprocess.check_output(command, text=True)
    assert (comments.count("delivered:"), comments.count("failed the CRC:")) == (delivered, failed)


def test_a_rateless_frame_is_built_and_dissected():
    frame = Hamnet(flipped(bytes(Hamnet(code="rateless:1e-2") / noise(90)), 400, 500))
    assert (frame.code, frame.corrected, bytes(frame.payload)) == ("rateless", 2, noise(90))


def test_a_capture_that_a_release_saved_still_opens():
    frames = rdpcap(str(golden("capture-1.1.0.pcapng")))
    assert {"16,11x8,4", "rateless"} <= {frame.code for frame in frames if frame.crc == "ok"}
    assert any(b"line 99\n" in bytes(frame.payload) for frame in frames)


def test_a_capture_of_a_fading_line_from_release_1_2_0_still_opens():
    frames = rdpcap(str(golden("capture-1.2.0.pcapng")))
    outcomes = Counter(frame.crc for frame in frames if frame.code == "rateless")
    assert (len(frames), outcomes) == (29, {"ok": 2, "failed": 7, "cut short": 1})
    assert sum(frame.comment.startswith(b"delivered") for frame in frames) == 13


@needs("tshark")
def test_a_capture_holds_every_byte_of_junk_in_packets_that_wireshark_takes(start, tmp_path):
    came = noise(300_000) + FrameEncoder().encode(b"one frame") + noise(100)
    with socket.create_server(("127.0.0.1", 0)) as server:
        sender = start("send", f"tcp://:{server.getsockname()[1]}", "--capture", "junk.pcapng")
        with server.accept()[0] as peer:
            peer.sendall(came)
            peer.shutdown(socket.SHUT_WR)
            assert sender.finish()[0] == 1
    assert b"".join(packet.original for packet in rdpcap(str(tmp_path / "junk.pcapng"))) == came
    fields = ["-r", tmp_path / "junk.pcapng", "-T", "fields", "-e", "frame.len"]
    assert sum(map(int, subprocess.check_output(["tshark", *fields]).split())) == len(came)
