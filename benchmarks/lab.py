"""The BER laboratory against komm, and how it scales with workers and with bits."""

import subprocess
import sys

import komm
import numpy as np
from measure import compare, comparisons, heading, in_turns, row, seconds, verdict

from hamnet_sim import ber

MEMORY = """
import re, sys, hamnet_sim
hamnet_sim.ber("7,4", "bsc:1e-2", bits=float(sys.argv[1]), workers=1, uncoded=False)
print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024)
"""


def ours(code, bits, workers=1):
    options = {"bits": bits, "workers": workers, "uncoded": False}
    return lambda: bits / seconds(lambda: ber(code, "bsc:1e-2", **options)) / 1e6


def theirs(checks):
    """komm at whichever batch size does best in each round."""
    code, rng = komm.HammingCode(checks), np.random.default_rng(0)
    line, decoder = komm.BinarySymmetricChannel(1e-2), komm.SyndromeTableDecoder(code)

    def simulate(words):
        for _ in range(4_000_000 // (words * code.dimension)):
            data = rng.integers(2, size=(words, code.dimension))
            np.count_nonzero(decoder.decode(line.transmit(code.encode(data))) != data)

    def speed(words):
        bits = 4_000_000 // (words * code.dimension) * words * code.dimension
        return bits / seconds(lambda: simulate(words)) / 1e6

    return lambda: max(map(speed, (256, 1024, 4096, 16384, 65536)))


def main():
    ours("7,4", 1e6)()  # loads SciPy
    comparisons("Simulation on a binary symmetric channel at 1e-2", "Mbit/s")
    for code, checks in (("7,4", 3), ("63,57", 6)):
        figures = in_turns({code: ours(code, 1e9), "komm": theirs(checks)}, 7)
        compare(figures, code, "komm", least=40)
    figures = in_turns({"two workers": ours("7,4", 4e10, 2), "one worker": ours("7,4", 1e10)}, 3)
    compare(figures, "two workers", "one worker", least=1.7)
    heading("Peak memory of a worker", "Bits", "MB", "Target")
    for bits in ("1e9", "1e10"):
        peak = float(subprocess.check_output([sys.executable, "-c", MEMORY, bits]))
        row(bits, round(peak), verdict(peak, most=300))


if __name__ == "__main__":
    main()
