"""These channels cause slips, which are lost or inserted bytes."""

from dataclasses import dataclass

import numpy as np

from hamnet.codes import Bits
from hamnet_sim.channels._model import Events, Model, between

_BITS_PER_BYTE = 10
_MAX_RUN = 4096


@dataclass
class Slips(Model):
    """This channel starts a slip at each byte with probability `rate`.

    A fraction `insert` of the slips insert `run` random bytes. The others lose `run` bytes in a
    row.
    """

    name = "slip"
    rate: float = between(0, 1)
    insert: float = between(0, 1, default=0.5)
    run: int = between(1, _MAX_RUN, default=1)

    @property
    def reach(self) -> float:
        return max(super().reach, 8 * self.run)

    def start(self) -> None:
        self._events = Events(self.rate, self.rng)
        self._left_to_lose = 0  # A run of lost bytes can continue into the next call of `apply`.

    def apply(self, data: bytes) -> bytes:
        pieces, taken, added = [], self._left_to_lose, 0
        for position in self._events.take(len(data)).tolist():
            junk = self.rng.bytes(self.run) if self.rng.random() < self.insert else b""
            pieces += [data[taken:position], junk]
            taken = max(taken, position if junk else position + self.run)
            added += len(junk)
        self._left_to_lose = max(0, taken - len(data))
        out = b"".join([*pieces, data[taken:]])
        for event, size in (("bytes lost", len(data) + added - len(out)), ("bytes added", added)):
            if size:
                self.counts[event] += size
        return out


@dataclass
class Uart(Model):
    """This channel is a bare UART wire, with 8 data bits, no parity and 1 stop bit (8N1).

    Every bit on the wire flips with probability `p`, even while the wire is idle. After an error in
    a start or stop bit, the receiver mistakes a data bit for a start bit. It then reads garbage,
    and may lose or gain a byte, until it resynchronises.

    Receivers differ in how they treat a low stop bit. Most wait for the next falling edge. With
    `level=1`, the receiver takes the low bit as the next start bit.
    """

    name = "uart"
    p: float = between(0, 1)
    level: int = between(0, 1, default=0)

    def start(self) -> None:
        self._events = Events(self.p, self.rng)
        self._start = b"\0" if self.level else b"\1\0"
        self._unread = b"\1"  # These are the wire's bits since the last stop bit, one per byte.

    def apply(self, data: bytes) -> bytes:
        sent = np.zeros((len(data), _BITS_PER_BYTE), np.uint8)
        sent[:, 1:-1] = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").reshape(
            -1, 8
        )
        sent[:, -1] = 1
        return self._receive(sent.ravel())

    def idle(self, size: int) -> bytes:
        return self._receive(np.ones(_BITS_PER_BYTE * size, np.uint8))

    def _receive(self, sent: Bits) -> bytes:
        hits = self._events.take(len(sent))
        sent[hits] ^= 1
        self.counts["bits flipped"] += len(hits)
        line, firsts, stop_bit = self._unread + sent.tobytes(), [], 0
        while (found := line.find(self._start, stop_bit)) >= 0:
            if (stop_bit := found + len(self._start) + 8) >= len(line):
                break
            firsts.append(stop_bit - 8)
        # If there is no start bit, `found` is -1, which keeps only the last bit.
        self._unread = line[found:]
        bits = np.frombuffer(line, np.uint8)[np.array(firsts, np.intp)[:, None] + np.arange(8)]
        return np.packbits(bits, bitorder="little").tobytes()
