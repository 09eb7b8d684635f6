"""The speed of BER experiments against komm and ldpc, and how they scale with workers and bits."""

import subprocess
import sys
from functools import partial

import komm
import ldpc
import numpy as np
from measure import compare, comparisons, heading, in_turns, row, seconds, verdict
from scipy.sparse import csr_matrix

from hamnet.codes import yardstick
from hamnet_sim import ber

MEMORY = """
import re, sys, hamnet_sim
hamnet_sim.ber("7,4", "bsc:1e-2", bits=float(sys.argv[1]), workers=1, uncoded=False)
print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024)
"""
CROSSOVER = 1e-2
EBN0 = 4  # dB
BATCH_WORDS = (256, 1024, 4096, 16384, 65536)
KOMM_BITS = 2_000_000
LDPC_CODE = "wimax:576,288"
LDPC_EBN0 = 2.5  # dB
LDPC_ITERATIONS = 100
LDPC_WORDS = 2000


def ours(code, bits, workers=1, channel=f"bsc:{CROSSOVER}", **options):
    options |= {"bits": bits, "workers": workers, "uncoded": False}
    return lambda: bits / seconds(lambda: ber(code, channel, **options)) / 1e6


def theirs(code, receive):
    """Return a contender that gives komm's speed at its best batch size."""
    rng = np.random.default_rng(0)

    def simulate(words, batches):
        for _ in range(batches):
            data = rng.integers(2, size=(words, code.dimension))
            np.count_nonzero(receive(code.encode(data)) != data)

    def speed(words):
        batches = max(1, KOMM_BITS // (words * code.dimension))
        return batches * words * code.dimension / seconds(lambda: simulate(words, batches)) / 1e6

    return lambda: max(map(speed, BATCH_WORDS))


def their_hard(code):
    line, decoder = komm.BinarySymmetricChannel(CROSSOVER), komm.SyndromeTableDecoder(code)
    return theirs(code, lambda words: decoder.decode(line.transmit(words)))


def their_soft(code):
    rng, decoder = np.random.default_rng(0), komm.ExhaustiveCodewordDecoder(code, input_type="soft")
    sigma = (2 * code.rate * 10 ** (EBN0 / 10)) ** -0.5
    return theirs(code, lambda words: decoder.decode(rng.normal(1 - 2 * words, sigma)))


def their_belief_propagation():
    """Time only ldpc's `decode`. Our own figure includes encoding, noise and counting."""
    code, rng = yardstick(LDPC_CODE)[1], np.random.default_rng(0)
    h = csr_matrix((np.ones(len(code.bits), np.uint8), code.bits, code.starts))
    options = {"bp_method": "product_sum", "schedule": "parallel", "max_iter": LDPC_ITERATIONS}
    decoder = ldpc.BpDecoder(h, error_rate=0.1, input_vector_type="received_vector", **options)
    sigma = (2 * code.k / code.n * 10 ** (LDPC_EBN0 / 10)) ** -0.5

    def speed():
        spent = failures = 0
        for llrs in 2 / sigma**2 * rng.normal(1, sigma, (LDPC_WORDS, code.n)):
            decoder.update_channel_probs(1 / (1 + np.exp(np.abs(llrs))))
            spent += seconds(partial(decoder.decode, (llrs < 0).astype(np.uint8)))
            failures += not decoder.converge
        assert failures < LDPC_WORDS / 100, "ldpc is not decoding these words"
        return LDPC_WORDS * code.k / spent / 1e6

    return speed


def main():
    ours("7,4", 1e6)()  # The first run loads SciPy.
    comparisons(f"Simulation on bsc:{CROSSOVER}, or if soft on awgn:{EBN0}", "Mbit/s")
    soft = ours("7,4", 5e7, channel=f"awgn:{EBN0}", decoder="soft")
    for name, run, peer, least in (
        ("7,4", ours("7,4", 2e9), their_hard(komm.HammingCode(3)), 75),
        ("63,57", ours("63,57", 2e9), their_hard(komm.HammingCode(6)), 75),
        ("golay", ours("golay", 2e8), their_hard(komm.GolayCode()), 10),
        ("7,4 soft", soft, their_soft(komm.HammingCode(3)), 10),
    ):
        compare(in_turns({name: run, "komm": peer}, 7), name, "komm", least=least)
    name = f"{LDPC_CODE} at {LDPC_EBN0} dB"
    options = {"channel": f"awgn:{LDPC_EBN0}", "decoder": "bp", "iterations": LDPC_ITERATIONS}
    contenders = {name: ours(LDPC_CODE, 1e7, **options), "ldpc": their_belief_propagation()}
    compare(in_turns(contenders, 7), name, "ldpc", least=3)
    figures = in_turns({"two workers": ours("7,4", 4e10, 2), "one worker": ours("7,4", 1e10)}, 3)
    compare(figures, "two workers", "one worker", least=1.7)
    heading("Peak memory of a worker", "Bits", "MB", "Target")
    for bits in ("1e9", "1e10"):
        peak = float(subprocess.check_output([sys.executable, "-c", MEMORY, bits]))
        row(bits, round(peak), verdict(peak, most=300))


if __name__ == "__main__":
    main()
