"""Damaged rateless frames, none of which may deliver a wrong payload.

python tests/damaged_frames.py 1000000        on every core
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from random import Random

from hamnet import Stats
from hamnet.framing import DELIVERED, LineReader
from hamnet.framing.rateless import Block, Strength
from hamnet_sim import channel

LINES = ["bsc:3e-3", "bsc:1e-2", "bsc:3e-2", "bsc:0.1", "bsc:0.5", "burst:3e-3", "uart:2e-2"]
LINES += ["slip:1e-2,run=6", "slip:1e-2,insert=0,run=20+bsc:1e-3"]
BATCH = 1000


def run(seed, count=BATCH):
    """Returns how many tries succeeded and failed. A header is spared, unless a trailer follows."""
    rng, stats, damaged = Random(seed), Stats(), 0
    reader, lines = LineReader(stats, 0), [channel(spec, seed=seed) for spec in LINES]
    sent = set()
    while damaged < count:
        payload, line = rng.randbytes(rng.randrange(40)), rng.choice(lines)
        sent.add(payload)
        block = Block(payload, 1, len(sent), kept=True)
        for _ in range(rng.choice([1, 1, 2])):
            spacing, numbered = rng.choice([(0, False), (0, False), (8, False), (8, True)])
            wire = block.frame(Strength(rng.randint(1, 3 + 3 * numbered), spacing, 1, numbered))
            spared = rng.choice([0, 12]) if numbered else 12
            received = wire[:spared] + line.apply(wire[spared:])
            damaged += received != wire
            frames = list(reader.read_all(received))
            if reader.missing_tail and rng.random() < 0.5:  # The line pauses here.
                reader.try_unfinished()
            for frame in [*frames, *reader.read_all(b"")]:
                assert frame.outcome != DELIVERED or frame.payload in sent, f"seed {seed}"
    return stats.frames_delivered, stats.frames_failed


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        counts = list(pool.map(run, range(int(sys.argv[1]) // BATCH), repeat(BATCH)))
    print("{:,} delivered, {:,} failed, none wrong".format(*map(sum, zip(*counts, strict=True))))
