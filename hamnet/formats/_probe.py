"""What a probe sends: pings, then PRBS-15 (x^15 + x^14 + 1), low bit first as a UART sends it."""

from functools import cache

import numpy as np

from hamnet.codes import Bits

PERIOD = 2**15 - 1  # in bytes as in bits, so every bit phase starts some byte


@cache
def pattern() -> Bits:
    bits = [1] * 15
    for _ in range(PERIOD - 15):
        bits.append(bits[-15] ^ bits[-14])
    return np.packbits(np.tile(np.array(bits, np.uint8), 8), bitorder="little")


def expected(start: int, length: int) -> Bits:
    return np.resize(np.roll(pattern(), -start), length)
