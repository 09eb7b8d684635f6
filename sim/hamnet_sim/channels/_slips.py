"""Channels that lose and add bytes."""

from dataclasses import dataclass

import numpy as np

from hamnet_sim.channels._model import Events, Model, between


@dataclass
class Slips(Model):
    """Each byte is hit with chance `rate`: a share `insert` get one added, the rest go."""

    name = "slip"
    rate: float = between(0, 1)
    insert: float = between(0, 1, default=0.5)

    def start(self) -> None:
        self._events = Events(self.rate, self.rng)

    def apply(self, data: bytes) -> bytes:
        pieces, taken = [], 0
        for position in self._events.take(len(data)).tolist():
            added = self.rng.random() < self.insert
            pieces += [data[taken:position], self.rng.bytes(1) if added else b""]
            taken = position + (not added)
            self.counts["bytes added" if added else "bytes lost"] += 1
        return b"".join([*pieces, data[taken:]])


@dataclass
class Uart(Model):
    """Bytes sent back to back as 8N1, with every line bit flipped with chance `p`.

    The receiver starts a byte at a falling edge. After a hit start or stop bit it takes a data
    bit for one, and reads garbage, a byte short or over, until it falls back into step.
    """

    name = "uart"
    p: float = between(0, 1)

    def start(self) -> None:
        self._events = Events(self.p, self.rng)
        self._unread = b"\1"  # line bits, one to a byte, from the one before the next edge

    def apply(self, data: bytes) -> bytes:
        sent = np.zeros((len(data), 10), np.uint8)
        sent[:, 1:9] = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").reshape(
            -1, 8
        )
        sent[:, 9] = 1
        hits = self._events.take(sent.size)
        sent.ravel()[hits] ^= 1
        self.counts["bits flipped"] += len(hits)
        line = self._unread + sent.tobytes()
        starts, at = [], 0
        while 0 <= (edge := line.find(b"\1\0", at)) < len(line) - 10:
            starts.append(edge + 2)
            at = edge + 10
        self._unread = line[edge:]  # with no edge, find gives -1: just the last bit
        bits = np.frombuffer(line, np.uint8)[np.array(starts, np.intp)[:, None] + np.arange(8)]
        return np.packbits(bits, bitorder="little").tobytes()
