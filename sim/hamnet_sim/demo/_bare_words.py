"""Bytes under a code alone, with no frame and no second try, and what became of each word."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet.codes import Bits
from hamnet_sim.lab import Uncoded, WordCode, sliced, spread


class _Bytes(Uncoded):
    """With no code, a word is a byte."""

    n = k = 8


NO_CODE = _Bytes()
USUAL_CODE = "13,8"  # for "Hamming alone", in the terminal and on the page


class Arrival(NamedTuple):
    """`corrected` counts bits. The others count wrong words, with a warning and without."""

    received: bytes
    corrected: int
    detected: int
    undetected: int


class BareWords:
    """`wire` is what goes on the line: the words end to end."""

    def __init__(self, data: bytes, code: WordCode) -> None:
        self._code, self._size, self._count = code, len(data), -(-8 * len(data) // code.k)
        self._messages = _words(data, code.k, self._count)
        self._codewords = spread(code.encode(sliced(self._messages)))[:, : self._count]
        self.wire = np.packbits(self._codewords.T).tobytes()

    def decode(self, raw: bytes) -> Arrival:
        """Take what came off the line, which may be short."""
        arrived = _words(raw, self._code.n, self._count)
        decision = self._code.decode(sliced(arrived), "hard")
        count = min(self._count, 8 * len(raw) // self._code.n)
        decoded = spread(decision.data)[:, :count]
        detected = spread(decision.detected)[:count] == 1
        wrong = (decoded != self._messages[:, :count]).any(axis=0)
        flips = (arrived != self._codewords).sum(axis=0)[:count]
        return Arrival(
            np.packbits(decoded.T).tobytes()[: self._size],
            int(flips[~wrong & ~detected].sum()),
            int(detected.sum()),
            int((wrong & ~detected).sum()),
        )


def wrong_bytes(sent: bytes, received: bytes) -> NDArray[np.bool_]:
    """For each byte sent, whether it is wrong or missing."""
    wrong = np.ones(len(sent), np.bool_)
    size = min(len(sent), len(received))
    wrong[:size] = np.frombuffer(sent, np.uint8, size) != np.frombuffer(received, np.uint8, size)
    return wrong


def _words(data: bytes, size: int, count: int) -> Bits:
    """A column for each word. Zeros make up for bits that are missing."""
    padded = np.frombuffer(data.ljust(count * size // 8 + 1, b"\0"), np.uint8)
    return np.unpackbits(padded, count=count * size).reshape(count, size).T
