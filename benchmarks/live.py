"""How late small messages are, and what they cost the line.

On a serial line, TCP connections cross two `hamnet bridge` commands. On a UDP path, hamnet's stream
stands beside KCP's and aioquic's. Each figure is the median of three seeds, of 20 s each.
"""

import asyncio
import contextlib
import os
import statistics
import tempfile
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from live_paths import Meter, over_bridges, over_hamnet, over_kcp, over_quic
from measure import heading, row, verdict

SECONDS = 20
SEEDS = 3
WARM_UP = 3  # seconds
HERTZ = 50
KEYSTROKE_HERTZ = 4.7
HIGHER_IS_BETTER = {"download"}


class Case(NamedTuple):
    spec: str
    rate: float
    targets: dict


TELEMETRY = [
    Case("bsc:0", 5760, {"p99": 60, "cost": 1.6}),
    Case("bsc:1e-3", 5760, {"p99": 100, "cost": 2.0}),
    Case("uart:1e-4", 5760, {"p99": 150, "cost": 2.0}),
]
KEYSTROKES = [
    Case("bsc:0", 11520, {"p50": 120, "p99": 200, "download": 9500}),
    Case("uart:1e-4", 11520, {"p50": 150, "p99": 400, "download": 8500}),
    Case("bsc:0", 960, {"p50": 500, "p99": 900, "download": 600}),
]
PATHS = [
    Case("loss:0.1+delay:0.3", 1.25e6, {"p95": 400, "cost": 5}),
    Case("loss:0.1+delay:0.025", 1.25e6, {"p99": 100, "cost": 5}),
    Case("delay:0.025", 1.25e6, {"cost": 2.0}),
]


async def delays(write, reader, size, hertz):
    """Return the milliseconds from when each message was due until all of it could be read."""
    loop, found = asyncio.get_running_loop(), []
    due = [loop.time() + 0.1 + number / hertz for number in range(int(SECONDS * hertz))]
    messages = [os.urandom(size) for _ in due]
    for when, message in zip(due, messages, strict=True):
        loop.call_at(when, write, message)
    for when, message in zip(due, messages, strict=True):
        assert await reader.readexactly(size) == message
        found.append(1000 * (loop.time() - when))
    return found


def percentiles(found):
    return {f"p{share}": float(np.percentile(found, share)) for share in (50, 95, 99)}


async def telemetry(case, seed):
    meter, size = Meter(), 40
    with tempfile.TemporaryDirectory() as folder:
        async with over_bridges(meter, case, seed, folder) as connect:
            near, far = await connect()
            ways = (
                delays(near[1].write, far[0], size, HERTZ),
                delays(far[1].write, near[0], size, HERTZ),
            )
            there, back = await asyncio.gather(*ways)
    return percentiles(there + back) | {"cost": meter.total() / (size * len(there + back))}


async def keystrokes(case, seed):
    async def forever(reader, take):
        with contextlib.suppress(OSError):
            while data := await reader.read(1 << 16):
                take(data)

    downloaded = bytearray()
    with tempfile.TemporaryDirectory() as folder:
        async with over_bridges(Meter(), case, seed, folder) as connect:
            (keyboard, shell), (browser, site) = await connect(), await connect()
            site[1].write(os.urandom(1 << 20))
            jobs = forever(shell[0], shell[1].write), forever(browser[0], downloaded.extend)
            tasks = [asyncio.create_task(job) for job in jobs]
            await asyncio.sleep(WARM_UP)
            began, before = time.monotonic(), len(downloaded)
            found = await delays(keyboard[1].write, keyboard[0], 1, KEYSTROKE_HERTZ)
            download = (len(downloaded) - before) / (time.monotonic() - began)
            for task in tasks:
                task.cancel()
    return percentiles(found) | {"download": download}


async def one_way(path, case, seed):
    meter, size = Meter(), 100
    async with path(meter, case, seed) as (write, reader):
        found = await delays(write, reader, size, HERTZ)
    return percentiles(found) | {"cost": meter.total() / (size * len(found))}


async def report(label, run, case, judged=True):
    runs = await asyncio.gather(*(run(case, seed) for seed in range(SEEDS)))
    medians = {name: statistics.median(each[name] for each in runs) for name in runs[0]}
    cells = [
        f"{value:.2f}" if name == "cost" else f"{value:,.0f}" for name, value in medians.items()
    ]
    verdicts = []
    for name, target in case.targets.items():
        bound = "least" if name in HIGHER_IS_BETTER else "most"
        verdicts.append(f"{name} {verdict(medians[name], **{bound: target})}")
    row(*label, *cells, ", ".join(verdicts) * judged)


async def main():
    times = "p50, ms", "p95", "p99"
    for title, run, cases, last in (
        ("40 bytes each way, 50 times a second", telemetry, TELEMETRY, "Cost"),
        ("Keystrokes echoed beside a download", keystrokes, KEYSTROKES, "Download, B/s"),
    ):
        heading(title, "Baud", "Channel", *times, last, "Target")
        for case in cases:
            await report((f"{10 * case.rate:,}", case.spec), run, case)
    heading("100 bytes one way over UDP", "Channel", "Stream", *times, "Cost", "Target")
    for case in PATHS:
        for name, path in {"hamnet": over_hamnet, "KCP": over_kcp, "aioquic": over_quic}.items():
            await report((case.spec, name), partial(one_way, path), case, name == "hamnet")


if __name__ == "__main__":
    asyncio.run(main())
