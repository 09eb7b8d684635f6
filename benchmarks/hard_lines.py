"""Measure the link on lines that are hard for it, on the simulated clock.

The figures do not depend on the machine. A number on the command line sets the first seed.
"""

import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import permutations
from pathlib import Path
from random import Random

from measure import heading, row

from hamnet_sim import Change, Line, simulate_transfer
from hamnet_sim.network import BITS_A_BYTE

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from traffic import (
    LOSSES,
    established,
    longest_pause,
    slower_flow,
    telemetry,
    waits_for_data,
    write,
)

FIRST_SEED = int(sys.argv[1]) if sys.argv[1:] else 1000
PORT_BAUD = 115_200
MODEM_SECONDS = 120
RADIO_MODEM = Line(rate=960, delay=0.04, half_duplex=True, turnaround=0.02)
DISTANT_MODEM = Line(rate=2880, port_rate=11520, queue=1024, delay=0.4)
SLOWDOWN_AT = 40  # seconds
AUDIO_MODEM = Line(rate=120, delay=0.15, half_duplex=True, turnaround=0.1)


def efficiency(size, spec, line, seed):
    """Return the efficiency of one transfer, or 0 if it failed."""
    data = Random(seed).randbytes(size)
    run = simulate_transfer(data, spec, line, seed=seed)
    return run.goodput if run.received == data else 0.0


def pause_after_slowdown(seed):
    """Return the longest wait for data in the 30 s after a distant modem halves its rate."""
    slowdown = Change(SLOWDOWN_AT, rate=DISTANT_MODEM.rate / 2)
    network, (sender, receiver) = established(
        replace(DISTANT_MODEM, changes=[slowdown]), "bsc:1e-4", seed
    )
    write(sender, bytes(1 << 20))
    network.clock.run(SLOWDOWN_AT)
    return max(waits_for_data(network, receiver, 30))


def p99_milliseconds(seed):
    delays, _ = telemetry(*established(RADIO_MODEM, "bsc:1e-3", seed), 40, hertz=2, count=120)
    return 1000 * delays[int(0.99 * len(delays))]


def report(pool, label, run, seeds, digits=2):
    """Print a row with the median and the range of `run(seed)`."""
    figures = list(pool.map(run, range(FIRST_SEED, FIRST_SEED + seeds)))
    summary = statistics.median(figures), min(figures), max(figures)
    row(label, seeds, *(f"{figure:,.{digits}f}" for figure in summary), figures.count(0))


def table(title):
    heading(title, "Case", "Seeds", "Median", "Lowest", "Highest", "Failed")


def slow_modems(pool):
    table("Efficiency through a modem that is slower than its port")
    cases = [(size, PORT_BAUD) for size in (4096, 256, 128, 64)]
    for baud in (1200, 9600, 57_600):
        for buffer, port in [*cases, (64, baud)]:
            rate = baud // BITS_A_BYTE
            line = Line(rate=rate, port_rate=port / BITS_A_BYTE, queue=buffer)
            run = partial(efficiency, MODEM_SECONDS * rate, "bsc:1e-5", line)
            report(pool, f"{baud:,} baud, {buffer}-byte buffer, port at {port:,}", run, 9)
    for port in (1200, PORT_BAUD):
        line = replace(AUDIO_MODEM, port_rate=port / BITS_A_BYTE)
        run = partial(efficiency, 3 << 10, "bsc:1e-3", line)
        report(pool, f"Half-duplex audio modem, port at {port:,}", run, 9)


def main():
    with ProcessPoolExecutor() as pool:
        slow_modems(pool)
        table("Efficiency where a checksum drops damaged datagrams")
        for ber in ("1e-4", "1e-3"):
            run = partial(efficiency, 64_000, f"bsc:{ber}+checksum", Line(datagrams=True))
            report(pool, f"BER {ber}", run, 25)
        table("The slower of two flows, as a fraction of both, with 10% loss")
        for loss in LOSSES:
            report(pool, loss, partial(slower_flow, loss), 25)
        table("The longest pause after a change, in seconds")
        for before, after in permutations([0, 1e-3, 0.1], 2):
            report(pool, f"BER {before} to {after}", partial(longest_pause, before, after), 100)
        report(pool, "A distant modem halves its rate", pause_after_slowdown, 25)
        table("The p99 delay of 40-byte messages, twice a second each way, in ms")
        report(pool, "Half-duplex radio modem", p99_milliseconds, 25, digits=0)


if __name__ == "__main__":
    main()
