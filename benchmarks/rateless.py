"""How fast a line the soft decoder keeps up with, on one core, and its longest step.

A transfer runs on the simulated clock, and what its receiver got is then decoded again, timed.
"""

import os
import statistics
import subprocess
import sys
import time
from itertools import pairwise
from random import Random

from measure import heading, row, verdict

from hamnet import Stats
from hamnet._native import accelerated
from hamnet.framing import LineReader
from hamnet_sim import Channel, Line, channel, simulate_transfer

LINES = ["bsc:1e-2", "uart:1e-2", "uart:p=1e-2,level=1"]
BITS_IN_A_BYTE = 10
READ_SIZE = 1024
ROUNDS = 3
LONGEST_ACK = 64  # bytes
LONGEST_STEP = 20  # milliseconds


def received(spec, baud):
    class Recorder(Channel):
        def start(self):
            self.wire = bytearray()
            wires.append(self.wire)

        def apply(self, data):
            self.wire += data
            return data

    wires, data = [], Random(0).randbytes(1 << (19 if accelerated() else 16))
    run = simulate_transfer(data, channel(spec) + Recorder(), Line(rate=baud / BITS_IN_A_BYTE))
    assert run.received == data
    wire = bytes(max(wires, key=len))
    last = [frame for frame in reader().read_all(wire) if frame.length > LONGEST_ACK][-1]
    # The junk from the idle line after the last frame is quick to decode, so it is left out.
    return wire[: last.offset + last.size], run.goodput


def reader():
    return LineReader(Stats(), 1 << 13)


def steps(wire):
    """Return the processor time of each call that a link would make."""
    line, times = reader(), [time.thread_time()]
    for start in range(0, len(wire), READ_SIZE):
        line.read(wire[start : start + READ_SIZE])
        times.append(time.thread_time())
        while line.busy:
            line.work()
            times.append(time.thread_time())
    return [after - before for before, after in pairwise(times)]


def main():
    name, baud = ("C", 2_000_000) if accelerated() else ("Python", 115_200)
    columns = "Channel", "Efficiency", "Decoded, baud", "Ratio", "Target", "Longest step, ms"
    heading(f"Soft decoding in {name}, against a line of {baud:,} baud", *columns, "Target")
    for spec in LINES:
        wire, efficiency = received(spec, baud)
        rounds = [steps(wire) for _ in range(ROUNDS)]
        speed = BITS_IN_A_BYTE * len(wire) / statistics.median(map(sum, rounds))
        longest = 1e3 * statistics.median(map(max, rounds))
        keeping_up = f"{speed:,.0f}", f"{speed / baud:.2f}", verdict(speed / baud, least=1)
        pausing = f"{longest:.1f}", verdict(longest, most=LONGEST_STEP)
        row(spec, f"{efficiency:.2f}", *keeping_up, *pausing)
    if accelerated():
        pure = os.environ | {"HAMNET_PURE_PYTHON": "1"}
        subprocess.run([sys.executable, __file__], env=pure, check=True)


if __name__ == "__main__":
    main()
