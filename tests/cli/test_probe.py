import contextlib
import os
import re
import socket
import threading

import pytest
from samples import distance, golden, noise

from hamnet_sim import channel


def rows(process):
    assert process.finish()[0] == 0
    return {line[:18].strip(): line[18:] for line in process.output.decode().splitlines()}


@pytest.mark.slow
@pytest.mark.parametrize(("ber", "slips"), [(1e-4, 0), (1e-2, 2e-4)])
def test_two_probes_find_the_noise_and_the_mask_replays(
    ber, slips, noisy_ptys, start, run, tmp_path
):
    a, b, _ = noisy_ptys(f"bsc:{ber}", f"slip:{slips}", "delay:0.03")
    options = ["--seconds", 1.5, "--baud", 1_000_000]
    probes = [start("probe", a, *options, "--output", "line.mask"), start("probe", b, *options)]
    found, _ = map(rows, probes)
    estimate, _, low, high = map(float, re.findall(r"\d[\d.e-]*", found["BER"]))
    # Where the pattern starts in the noise depends on timing, so allow twice the 95% interval.
    assert abs(estimate - ber) < high - low
    assert (int(found["slips"]) > 10) if slips else found["slips"] == "0"
    assert slips or found["bursts"] == "errors bunch no more than by chance"
    assert float(found["round trip"].split()[0]) >= 60
    mask = (tmp_path / "line.mask").read_bytes()
    assert distance(mask, b"") == int(found["bit errors"].replace(",", ""))
    assert run("channel", "mask:line.mask", stdin=bytes(len(mask) + 9)).stdout == mask + mask[:9]


@pytest.mark.slow
def test_a_loopback_plug_is_recognised(start):
    def plug():
        with contextlib.suppress(OSError):  # Reading fails once the port is closed.
            while data := os.read(line, 4096):
                os.write(line, data)

    line, port = os.openpty()
    probe = start("probe", os.ttyname(port), "--seconds", 0.5)
    looping = threading.Thread(target=plug, daemon=True)
    looping.start()
    found = rows(probe)
    os.close(port)
    looping.join()
    os.close(line)
    assert (found["far end"][:15], found["BER"][:5]) == ("a loopback plug", "below")


def test_a_mask_saved_by_version_1_still_replays():
    mask = golden("mask-1.bin").read_bytes()
    assert channel(f"mask:{golden('mask-1.bin')}").apply(bytes(len(mask))) == mask


@pytest.mark.slow
@pytest.mark.parametrize(("ruin", "row"), [(noise, "out of sync"), (lambda size: b"", "lost")])
def test_a_line_that_fails_for_the_last_part_of_a_run_is_not_called_clean(ruin, row, start):
    def forward(source, sink, good_bytes):
        with contextlib.suppress(OSError):
            while data := source.recv(100):
                sink.sendall(data if good_bytes > 0 else ruin(len(data)))
                good_bytes -= len(data)

    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"tcp://:{server.getsockname()[1]}"
        probes = [start("probe", url, "--seconds", 0.5, "--baud", 1_000_000) for _ in range(2)]
        with server.accept()[0] as a, server.accept()[0] as b:
            for ends in ((a, b), (b, a)):
                threading.Thread(target=forward, args=(*ends, 20_000), daemon=True).start()
            found, _ = map(rows, probes)
    assert found["bytes sent"] == "50,000"
    assert 60 <= float(re.search(r"([\d.]+)%", found[row])[1]) < 70
    assert float(re.search(r"(\d+)% of the line", found["expected goodput"])[1]) < 41
