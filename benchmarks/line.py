"""A file across a paced, noisy serial line: hamnet, ZMODEM (lrzsz) and C-Kermit.

Efficiency is the file's size over what the line could have carried from the sender's first byte
until the receiver exits, and 0 unless the copy is identical. The line runs at 115,200 baud with
10 ms of delay each way. Name error masks on the command line to add them as rows.
"""

import asyncio
import contextlib
import os
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path
from random import Random

from measure import HAMNET, heading, row, verdict

from hamnet_sim import Channel, channel
from hamnet_sim.proxy import Proxy

RATE, PATIENCE, AT_ONCE = 11520, 120, 4
ROWS = [  # channel, KiB, target
    ("bsc:0", 256, 0.97),
    ("bsc:1e-5", 256, 0.95),
    ("bsc:1e-4", 256, 0.92),
    ("bsc:1e-3", 256, 0.85),
    ("bsc:1e-2", 256, 0.70),
    ("bsc:3e-2", 128, 0.43),
    ("bsc:5e-2", 128, 0.28),
    ("burst:1e-4", 256, 0.78),
    ("slip:1e-4", 256, 0.85),
    ("uart:1e-5", 256, None),
    ("uart:1e-4", 256, None),
    ("uart:1e-3", 128, None),
    ("uart:1e-2", 128, None),
]
KERMIT = (  # of the settings tried, these did best on a noisy line
    "set carrier-watch off,set line {port},set speed 115200,set flow none,set reliable off,"
    "set streaming off,set retry 50,set file type binary,set delay 0,cautious,"
)
PROGRAMS = {  # the sender and the receiver; without {port}, the port is their standard streams
    "hamnet": ([*HAMNET, "send", "{port}", "file"], [*HAMNET, "receive", "{port}", "file"]),
    "ZMODEM": (["sz", "-q", "file"], ["rz", "-q"]),
    "Kermit": [
        ["kermit", "-Y", "-q", "-C", f"{KERMIT}{job},exit"] for job in ("send file", "receive")
    ],
}


@contextlib.asynccontextmanager
async def running(command, folder):
    folder.mkdir(exist_ok=True)
    port = folder.with_suffix(".port")
    own = any("{port}" in word for word in command)
    with open(os.open(os.devnull if own else port, os.O_RDWR | os.O_NOCTTY), "r+b", 0) as streams:
        process = await asyncio.create_subprocess_exec(
            *(word.format(port=port) for word in command),
            stdin=streams,
            stdout=streams,
            stderr=asyncio.subprocess.DEVNULL,
            cwd=folder,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


async def efficiency(program, spec, kib, seed, turns):
    class Stopwatch(Channel):
        def start(self):
            copies.append(self)
            self.began = None

        def apply(self, data):
            self.began = self.began or time.monotonic()
            return data

    data, copies = Random(seed).randbytes(kib << 10), []
    noise = Stopwatch() + channel(f"{spec}+delay:0.01")
    copies.clear()  # of the two that the proxy makes, the first is the sender's
    async with turns:
        with tempfile.TemporaryDirectory() as name:
            source, sink = Path(name, "from"), Path(name, "to")
            source.mkdir()
            (source / "file").write_bytes(data)
            async with (
                Proxy(noise, seed, RATE).running(f"pty://{source}.port", f"pty://{sink}.port"),
                running(PROGRAMS[program][1], sink) as receiver,
            ):
                await asyncio.sleep(3 + seed)
                async with running(PROGRAMS[program][0], source):
                    with contextlib.suppress(TimeoutError):
                        await asyncio.wait_for(receiver.wait(), PATIENCE)
                    ended = time.monotonic()
            intact = (sink / "file").exists() and (sink / "file").read_bytes() == data
    return len(data) / (RATE * (ended - copies[0].began)) if intact else 0.0


async def main(masks):
    programs = [name for name, (sender, _) in PROGRAMS.items() if shutil.which(sender[0])]
    heading("Efficiency at 115,200 baud, median of three seeds", "Channel", *programs, "Target")
    rows = ROWS + [(f"mask:{Path(mask).resolve()}", 256, None) for mask in masks]
    turns = {name: asyncio.Semaphore(AT_ONCE * (1 if name == "hamnet" else 2)) for name in programs}
    runs = [
        [
            asyncio.gather(*(efficiency(name, spec, kib, s, turns[name]) for s in range(3)))
            for name in programs
        ]
        for spec, kib, _ in rows
    ]
    for (spec, _, target), results in zip(rows, runs, strict=True):
        medians = [statistics.median(await result) for result in results]
        cells = (f"{median:.3f}" if median else "failed" for median in medians)
        row(Path(spec).name, *cells, verdict(medians[0], least=target))


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1:]))
