"""The processor time to connect a UDP peer and echo 20 kB, against release 1.1.0.

Both ends run in one process. Each release runs in a process of its own, and they take turns.
"""

import asyncio
import os
import subprocess
import sys
import time
from pathlib import Path

from measure import compare, comparisons, in_turns

import hamnet

MESSAGE = os.urandom(20_000)
PEERS = 30
RELEASE = "1.1.0"


async def echo(reader, writer):
    while data := await reader.read(1 << 16):
        writer.write(data)
    writer.close()


async def visit(url):
    reader, writer = await hamnet.open_connection(url)
    writer.write(MESSAGE)
    assert await reader.readexactly(len(MESSAGE)) == MESSAGE
    writer.close()
    await writer.wait_closed()


async def milliseconds_for_each_peer():
    async with await hamnet.start_server(echo, "udp://127.0.0.1:0") as server:
        await visit(server.url)  # The first connection pays for imports and tables.
        began = time.process_time()
        for _ in range(PEERS):
            await visit(server.url)
        return (time.process_time() - began) / PEERS * 1e3


def measure_in(folder):
    """Measure the hamnet in this folder, in a new process."""
    command = [sys.executable, __file__, "--child"]
    return float(subprocess.check_output(command, env={**os.environ, "PYTHONPATH": str(folder)}))


def main():
    root = Path(__file__).parents[1]
    sys.path.append(str(root / "tests"))
    from yardstick.revisions import install

    folders = {"connect and echo": root, f"hamnet {RELEASE}": install(RELEASE)}
    figures = in_turns({name: lambda f=f: measure_in(f) for name, f in folders.items()}, 5)
    comparisons("Short connections", "ms")
    compare(figures, *folders, most=0.33)


if __name__ == "__main__":
    if sys.argv[1:] == ["--child"]:
        print(asyncio.run(milliseconds_for_each_peer()))
    else:
        main()
