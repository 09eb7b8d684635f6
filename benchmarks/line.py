"""A file across a paced, noisy serial line: hamnet, ZMODEM (lrzsz) and C-Kermit.

Efficiency is the file's size over what the line could have carried from the sender's first byte
until the receiver exits, and 0 unless the copy is identical. The line runs at 115,200 baud with
10 ms of delay each way. Name error masks on the command line to add them as rows.
With all three programs installed, this also redraws the README's plot.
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

from line_plot import plot
from measure import HAMNET, heading, row, verdict

from hamnet_sim import Channel, channel
from hamnet_sim.proxy import Proxy

RATE = 11520  # bytes a second
TIME_LIMIT = 120  # seconds
AT_ONCE = {"hamnet": 4, "ZMODEM": 12, "Kermit": 12}  # The peers mostly wait, so more can run.
BARE_WIRE = {"1e-5": 0.95, "1e-4": 0.90, "1e-3": 0.81, "3e-3": 0.70, "1e-2": 0.50}
TARGETS = {
    "bsc:0": 0.98,
    "bsc:1e-5": None,
    "bsc:1e-4": 0.96,
    "bsc:1e-3": 0.93,
    "bsc:1e-2": 0.82,
    "bsc:3e-2": 0.67,
    "bsc:5e-2": 0.56,
    "bsc:1e-1": 0.35,
    "burst:1e-4": 0.92,
    "slip:1e-3": 0.84,
    "slip:1e-2": 0.65,
    **{f"uart:{ber}": target for ber, target in BARE_WIRE.items()},
    **{f"uart:p={ber},level=1": target for ber, target in BARE_WIRE.items()},
}
FILE_SIZE = 256 << 10
HALF_SIZE_BELOW = 0.70  # A line with a lower target gets a file of half the size.
PLOT = Path(__file__).parents[1] / "docs" / "efficiency.png"
KERMIT = (  # Of the settings that were tried, these did best on a noisy line.
    "set carrier-watch off,set line {port},set speed 115200,set flow none,set reliable off,"
    "set streaming off,set retry 50,set file type binary,set delay 0,cautious,"
)
# Each program has a sender and a receiver. A command without {port} uses its standard streams.
PROGRAMS = {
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


async def efficiency(program, spec, seed, turns):
    class Stopwatch(Channel):
        def start(self):
            copies.append(self)
            self.began = None

        def apply(self, data):
            self.began = self.began or time.monotonic()
            return data

    size = FILE_SIZE // 2 if (TARGETS.get(spec) or 1) < HALF_SIZE_BELOW else FILE_SIZE
    data, copies = Random(seed).randbytes(size), []
    noise = Stopwatch() + channel(f"{spec}+delay:0.01")
    copies.clear()  # The proxy makes two copies, and the first is the sender's.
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
                        await asyncio.wait_for(receiver.wait(), TIME_LIMIT)
                    ended = time.monotonic()
            intact = (sink / "file").exists() and (sink / "file").read_bytes() == data
    return len(data) / (RATE * (ended - copies[0].began)) if intact else 0.0


async def column(program, specs):
    """Return the median on each line. One process simulates all lines, so few run at once."""
    turns = asyncio.Semaphore(AT_ONCE[program])
    runs = [
        asyncio.gather(*(efficiency(program, spec, seed, turns) for seed in range(3)))
        for spec in specs
    ]
    return {spec: statistics.median(await run) for spec, run in zip(specs, runs, strict=True)}


async def main(masks):
    programs = [name for name, (sender, _) in PROGRAMS.items() if shutil.which(sender[0])]
    specs = [*TARGETS, *(f"mask:{Path(mask).resolve()}" for mask in masks)]
    columns = {program: await column(program, specs) for program in programs}
    table = {spec: {program: columns[program][spec] for program in programs} for spec in specs}
    heading("Efficiency at 115,200 baud, median of three seeds", "Channel", *programs, "Target")
    for spec, medians in table.items():
        cells = (f"{median:.3f}" if median else "failed" for median in medians.values())
        row(Path(spec).name, *cells, verdict(medians["hamnet"], least=TARGETS.get(spec)))
    if len(programs) == len(PROGRAMS):
        plot(table, PLOT)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1:]))
