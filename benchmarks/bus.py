"""The time to ask every node on a bus for a reading, against Modbus RTU on the same lines.

It runs on the simulated clock, with the firmware's nodes. The Modbus ends are a model. They keep
the same turnaround, and find a frame even if junk comes just before it.
"""

import statistics
import sys
from collections import Counter
from pathlib import Path

from measure import heading, row, verdict

from hamnet.link import Options
from hamnet_sim import channel
from hamnet_sim.network import SharedLine
from hamnet_sim.network._network import Clock

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from buses import READING, RS_485, Bus, sensors, time_round

SEEDS = range(5)
ROUNDS = 40
MODBUS_TIMEOUT = 0.1
MODBUS_TRIES = 3
READ_REGISTERS = 3


class ModbusEnd:
    """A Modbus end calls `on_frame` when the frame in `awaits` has arrived with no error."""

    def __init__(self, drop, awaits=b"", on_frame=None):
        self.drop, self.awaits, self.on_frame, self._heard = drop, awaits, on_frame, b""
        drop.sink = self

    def send(self, frame):
        self.drop.wire.send(frame, self.drop.listeners)

    def receive(self, data):
        self._heard = self._heard[-len(self.awaits) :] + data
        if self.awaits and self.awaits in self._heard:
            self._heard = b""
            self.on_frame()


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return frame + crc.to_bytes(2, "little")


def modbus_frames(node):
    """Return a request to read ten holding registers, and its response."""
    request = bytes([node, READ_REGISTERS, 0, 0, 0, READING // 2])
    response = bytes([node, READ_REGISTERS, READING]) + bytes([node]) * READING
    return with_crc(request), with_crc(response)


def modbus_rounds(spec, count, dead, seed, tally):
    clock = Clock()
    line, answers = SharedLine(clock, RS_485, seed, Counter()), []
    master = ModbusEnd(line.add(channel(spec)), on_frame=lambda: answers.append(clock.now))
    for request, response in map(modbus_frames, range(1, count + 1)):
        node = ModbusEnd(line.add(channel(spec)), request)
        node.on_frame = lambda node=node, response=response: clock.at(
            clock.now + Options.turnaround, lambda: node.send(response)
        )

    def poll(node):
        request, master.awaits = modbus_frames(node)
        answers.clear()
        master.send(request)
        clock.run(master.drop.wire.free_at + MODBUS_TIMEOUT, lambda: answers)
        clock.run(clock.now + Options.turnaround * len(answers))
        tally.update(polls=node <= count, failed=node <= count and not answers)
        return bool(answers)

    for _ in range(ROUNDS):
        began = clock.now
        for node in range(1, count + dead + 1):
            was_read = any(poll(node) for _ in range(MODBUS_TRIES))
            tally.update(readings=node <= count, lost=node <= count and not was_read)
        yield clock.now - began


def hamnet_rounds(spec, count, dead, seed):
    bus = Bus(spec=spec, seed=seed)
    nodes, ends = sensors(bus, range(1, count + dead + 1))
    for node in nodes[count:]:
        node.powered = False
    return [time_round(bus, ends[:count]) for _ in range(ROUNDS)]


def measure(spec, count, dead=0, most=None):
    ours = [time for seed in SEEDS for time in hamnet_rounds(spec, count, dead, seed)]
    tally, mean = Counter(), statistics.fmean(ours)
    theirs = [time for seed in SEEDS for time in modbus_rounds(spec, count, dead, seed, tally)]
    row(
        f"{count}{f', and {dead} dead' * bool(dead)}",
        spec,
        f"{mean:.2f}",
        f"{max(ours):.2f}",
        f"{statistics.fmean(theirs):.2f}",
        f"{tally['failed'] / tally['polls']:.0%}",
        f"{tally['lost'] / tally['readings']:.1%}",
        verdict(mean, most=most and round(most, 2)),
    )
    return mean


def main():
    columns = "hamnet, s", "Its worst", "Modbus, s", "Its failed polls", "Its lost readings"
    heading("A round of a bus", "Nodes", "Line", *columns, "Target")
    five = measure("bsc:0", 5, most=0.5)
    measure("bsc:0", 5, dead=1, most=1.2 * five)
    measure("bsc:0", 32, most=7 * five)
    measure("uart:1e-3", 5, most=0.8)
    measure("uart:3e-3", 5)
    measure("bsc:3e-3", 5)


if __name__ == "__main__":
    main()
