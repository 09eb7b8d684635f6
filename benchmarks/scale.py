"""Whether time and memory stay in bounds: junk, many files and peers, long transfers, start-up."""

import asyncio
import os
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from random import Random

from measure import HAMNET, heading, in_turns, row, seconds, verdict

import hamnet

PEERS = 1000
JUNK = {
    "noise": lambda: os.urandom(100_000),
    "sync words": lambda: hamnet.FrameEncoder().encode(b"")[:4] * 25_000,
    "headers with no bodies": lambda: hamnet.FrameEncoder().encode(bytes(60_000))[:20] * 5000,
}


def child(*arguments, **options):
    return subprocess.Popen([sys.executable, __file__, *map(str, arguments)], **options)


def peak(process):
    """Wait for a process, and return its peak memory in MB."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0
    return usage.ru_maxrss / 1024


def decode_junk(kind, megabytes):
    decoder, busy = hamnet.FrameDecoder(), 0.0
    for _ in range(10 * int(megabytes)):
        chunk, began = JUNK[kind](), time.process_time()
        assert decoder.feed(chunk) == []
        busy += time.process_time() - began
    print(busy)


def junk():
    heading(
        "Junk through the decoder: 100 MB over 10 MB", "Input", "MB/s", "Time", "Target", "Memory"
    )
    for kind in JUNK:
        runs = []
        for megabytes in (10, 100, 10):
            process = child("decode_junk", kind, megabytes, stdout=subprocess.PIPE)
            runs.append((float(process.stdout.read()), peak(process)))
        ratio = runs[1][0] / statistics.mean([runs[0][0], runs[2][0]])
        memory = f"{runs[1][1] / runs[0][1]:.2f}"
        row(kind, f"{100 / runs[1][0]:,.0f}", f"{ratio:.1f}", verdict(ratio, most=12), memory)


async def echo_for_all():
    async def echo(reader, writer):
        writer.write(await reader.read())
        writer.close()
        await writer.wait_closed()
        served.put_nowait(None)

    served = asyncio.Queue()
    async with await hamnet.start_server(echo, "udp://127.0.0.1:0") as server:
        print(server.url, flush=True)
        for _ in range(PEERS):
            await served.get()


async def crowd(url):
    async def talk(seed, reader, writer):
        writer.write(data := Random(seed).randbytes(20_000))
        writer.write_eof()
        assert await reader.read() == data
        writer.close()
        await writer.wait_closed()

    peers = await asyncio.gather(*(hamnet.open_connection(url) for _ in range(PEERS)))
    await asyncio.gather(*(talk(seed, *streams) for seed, streams in enumerate(peers)))


def transfer(mebibytes, pause):
    """Return the peak memory of a sender and of a receiver whose reader pauses after each MiB."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    receiver = subprocess.Popen([*HAMNET, "receive", "udp://127.0.0.1:0"], **pipes)
    url = receiver.stderr.readline().split()[-1]
    zeros = subprocess.Popen(["head", "-c", f"{mebibytes}M", "/dev/zero"], stdout=subprocess.PIPE)
    sender = subprocess.Popen([*HAMNET, "send", url], stdin=zeros.stdout, stderr=subprocess.DEVNULL)
    for _ in range(mebibytes):
        assert receiver.stdout.read(1 << 20) == bytes(1 << 20)
        time.sleep(pause)
    return peak(sender), peak(receiver)


def send_folder(count):
    """Send `count` small files. Return the seconds after connecting, and each end's peak memory."""
    with tempfile.TemporaryDirectory() as top:
        for number in range(count):
            path = Path(top, "tree", str(number // 100), f"{number}.dat")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(Random(number).randbytes(200))
        options = {"cwd": top, "stderr": subprocess.PIPE, "text": True}
        receiver = subprocess.Popen([*HAMNET, "receive", "udp://:0", "out"], **options)
        url = receiver.stderr.readline().split()[-1]
        sender = subprocess.Popen([*HAMNET, "send", url, "tree"], **options)
        report = re.search(rf"in {count:,} files, in (\S+) s", receiver.stderr.read())
        return float(report[1]), peak(sender), peak(receiver)


def folders():
    heading("Folders: 10,000 files over 1,000", "Of", "1,000", "10,000", "Ratio", "Target")
    runs = in_turns({count: partial(send_folder, count) for count in (1000, 10_000)}, 3)
    medians = (map(statistics.median, zip(*run, strict=True)) for run in runs.values())
    limits = {"seconds": 12, "MB at the sender": 1.2, "MB at the receiver": 1.2}
    for (what, most), few, many in zip(limits.items(), *medians, strict=True):
        row(what, f"{few:.2f}", f"{many:.2f}", f"{many / few:.2f}", verdict(many / few, most=most))


def main():
    junk()
    folders()
    heading("Peak memory", "Process", "MB", "Ratio", "Target")
    resource.setrlimit(
        resource.RLIMIT_NOFILE, (2 * PEERS, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    )
    server = child("echo_for_all", stdout=subprocess.PIPE, text=True)
    assert child("crowd", server.stdout.readline().strip()).wait() == 0
    row(
        f"a server echoing 20 kB to each of {PEERS} UDP peers",
        round(used := peak(server)),
        "",
        verdict(used, most=300),
    )
    for reader, pause in (("fast", 0), ("slow", 0.05)):
        for end, small, large in zip(
            ("send", "receive"), transfer(100, pause), transfer(1024, pause), strict=True
        ):
            ratio = large / small
            row(
                f"{end}, 1 GiB over 100 MiB, {reader} reader",
                round(large),
                f"{ratio:.2f}",
                verdict(ratio, most=1.2),
            )
    commands = {"help": [*HAMNET, "--help"], "numpy": [sys.executable, "-c", "import numpy"]}
    runs = {n: lambda c=c: seconds(lambda: subprocess.check_output(c)) for n, c in commands.items()}
    ours, numpy = map(statistics.median, in_turns(runs, 15).values())
    heading("Start-up", "hamnet --help", "import numpy", "Ratio", "Target")
    row(f"{ours:.3f} s", f"{numpy:.3f} s", f"{ours / numpy:.2f}", verdict(ours / numpy, most=3))


if __name__ == "__main__":
    job, *arguments = sys.argv[1:] or ["main"]
    if asyncio.iscoroutine(result := globals()[job](*arguments)):
        asyncio.run(result)
