"""This module sends bytes as codewords alone, with no framing and no retransmission."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet.codes import Bits
from hamnet_sim.lab import Uncoded, WordCode, sliced, spread


class _Bytes(Uncoded):
    """With no code, each byte counts as one codeword."""

    n = k = 8


NO_CODE = _Bytes()
USUAL_CODE = "13,8"  # "Hamming alone" uses this code, in the terminal and on the page.


class Arrival(NamedTuple):
    """An arrival is the decoded data, with counts of what the decoder did.

    `corrected` counts bits. `detected` counts codewords that the decoder flagged, and `undetected`
    counts wrong codewords that it did not flag.
    """

    received: bytes
    corrected: int
    detected: int
    undetected: int


class BareWords:
    """This class encodes `data`. `wire` holds the codewords end to end, as they go on the line."""

    def __init__(self, data: bytes, code: WordCode) -> None:
        self._code, self._size, self._count = code, len(data), -(-8 * len(data) // code.k)
        self._messages = _words(data, code.k, self._count)
        self._codewords = spread(code.encode(sliced(self._messages)))[:, : self._count]
        self.wire = np.packbits(self._codewords.T).tobytes()

    def decode(self, raw: bytes) -> Arrival:
        """Decode the bytes that arrived, which may be fewer than were sent."""
        arrived = _words(raw, self._code.n, self._count)
        decision = self._code.decode(sliced(arrived), "hard")
        count = min(self._count, 8 * len(raw) // self._code.n)
        decoded = spread(decision.data)[:, :count]
        detected = spread(decision.detected)[:count] == 1
        wrong = (decoded != self._messages[:, :count]).any(axis=0)
        bit_errors = (arrived != self._codewords).sum(axis=0)[:count]
        return Arrival(
            np.packbits(decoded.T).tobytes()[: self._size],
            int(bit_errors[~wrong & ~detected].sum()),
            int(detected.sum()),
            int((wrong & ~detected).sum()),
        )


def wrong_bytes(sent: bytes, received: bytes) -> NDArray[np.bool_]:
    """Return, for each byte that was sent, whether it is wrong or missing."""
    wrong = np.ones(len(sent), np.bool_)
    size = min(len(sent), len(received))
    wrong[:size] = np.frombuffer(sent, np.uint8, size) != np.frombuffer(received, np.uint8, size)
    return wrong


def _words(data: bytes, size: int, count: int) -> Bits:
    """Return a column of `size` bits for each of `count` words. Missing bits are zeros."""
    padded = np.frombuffer(data.ljust(count * size // 8 + 1, b"\0"), np.uint8)
    return np.unpackbits(padded, count=count * size).reshape(count, size).T
