"""Parity across packets, with which the peer rebuilds a lost one and need not wait a round trip.

A PARITY packet is the XOR of the latest numbered packets, each behind its length. One follows every
few packets and covers four times as many, so each packet is in four. The peer rebuilds a packet
whenever it lacks only one of a set, and that may complete another set.
"""

import math
import struct
import zlib
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from hamnet.link.wire import DATA_FORMAT, HEARD_BITS, ID_BITS, PARITY, PARITY_FORMAT, Sent, nearest

_COVERS = 4
_MOST_APART = 4  # packets from one parity to the next
_MOST_COVERED = _COVERS * _MOST_APART
_LOSSES_PER_PARITY = 0.12  # at 10% loss this leaves about one packet in 5,000 to be resent
_LEAST_LOSS = 0.005  # below this, the path counts as clean
_FIRST_LOSS = 0.1  # assumed at the first loss, which says little of how many will follow
_LOSS_MEMORY = 200  # packets
_TRAILERS = 2  # parities that cover the last packet before a pause
_PAUSES_IN_A_ROUND_TRIP = 2
# A round trip is long if it is this many seconds, and this many times a packet's time on the line.
_LONG_ROUND_TRIP, _LONG_IN_PACKETS = 0.02, 8
_LENGTH = struct.Struct(">H")
PARITY_OVERHEAD = PARITY_FORMAT.size + _LENGTH.size  # beyond the longest packet that is covered


def _number(packet: bytes) -> int:
    return int(DATA_FORMAT.unpack_from(packet)[1])


def _xor(records: Iterable[bytes]) -> int:
    total = 0
    for record in records:
        total ^= int.from_bytes(record, "little")
    return total


def _record(packet: bytes) -> bytes:
    return _LENGTH.pack(len(packet)) + packet


class ParitySender:
    """The sender's side. A parity is `due` then, if the line has nothing else to carry."""

    def __init__(self) -> None:
        self.due = math.inf
        self.active = self._surprised = False
        self._loss = 0.0
        self._last: tuple[int, int, int] | None = None  # a packet's number, total and heard
        self._recent: deque[bytes] = deque(maxlen=_MOST_COVERED)
        self._uncovered = self._trailers = 0
        self._pause = 0.0

    def on_loss(self) -> None:
        """A packet is to be resent."""
        self._surprised |= self._loss < _LEAST_LOSS
        self._loss = max(self._loss + 1 / _LOSS_MEMORY, _FIRST_LOSS * self._surprised)

    def on_arrival(self, sent: Sent, heard: int) -> None:
        """Packets that the peer rebuilds are never resent, but their bytes do not arrive."""
        last, self._last = self._last, (sent.number, sent.total, heard)
        if last and self._loss >= _LEAST_LOSS and (size := sent.total - last[1]) > 0:
            missing = 1 - nearest(heard - last[2], size, HEARD_BITS) / size
            self._loss += min(1.0, (sent.number - last[0]) / _LOSS_MEMORY) * (missing - self._loss)

    def review(self, round_trip: float, packet_time: float) -> bool:
        """Returns whether protection starts now, after the first loss on a clean path."""
        long = round_trip >= max(_LONG_ROUND_TRIP, _LONG_IN_PACKETS * packet_time)
        self.active = long and self._loss >= _LEAST_LOSS
        surprised, self._surprised = self._surprised, False
        self._pause = round_trip / _PAUSES_IN_A_ROUND_TRIP
        if not self.active:
            self.forget()
        return self.active and surprised

    def suspend(self) -> None:
        """Until the next review."""
        self.active = self._surprised = False
        self.forget()

    def forget(self) -> None:
        """The packets so far need no parity, or can have none."""
        self._recent.clear()
        self.due, self._uncovered = math.inf, 0

    @property
    def _apart(self) -> int:
        return max(1, min(_MOST_APART, int(_LOSSES_PER_PARITY / max(self._loss, _LEAST_LOSS))))

    def on_sent(self, packet: bytes, now: float) -> None:
        self._recent.append(packet)
        self._uncovered, self._trailers = self._uncovered + 1, _TRAILERS
        self.due = now if self._uncovered >= self._apart else now + self._pause

    def packet(self, to: int, now: float) -> bytes:
        covered = list(self._recent)[-_COVERS * self._apart :]
        self._uncovered, self._trailers = 0, self._trailers - 1
        self.due = now + self._pause if self._trailers else math.inf
        crc = zlib.crc32(b"".join(covered))
        head = PARITY_FORMAT.pack(PARITY << ID_BITS | to, _number(covered[0]), len(covered), crc)
        size = _LENGTH.size + max(map(len, covered))
        return head + _xor(map(_record, covered)).to_bytes(size, "little")


class _Parity(NamedTuple):
    numbers: list[int]
    crc: int
    body: bytes


class ParityReceiver:
    """The receiver's side. It keeps the latest packets, and the parities that it cannot yet use."""

    def __init__(self) -> None:
        self._packets: dict[int, tuple[int, bytes]] = {}  # by their numbers' low bits
        self._waiting: deque[_Parity] = deque(maxlen=2 * _COVERS)

    def on_packet(self, number: int, packet: bytes) -> None:
        self._packets[number % (2 * _MOST_COVERED)] = number, packet

    def on_parity(self, packet: bytes) -> list[bytes]:
        """Returns the packets that are rebuilt."""
        _, first, count, crc = PARITY_FORMAT.unpack_from(packet)
        if count <= _MOST_COVERED:
            numbers = [first + step & 0xFFFF for step in range(count)]
            self._waiting.append(_Parity(numbers, crc, packet[PARITY_FORMAT.size :]))
        rebuilt = []
        while usable := [parity for parity in self._waiting if len(self._missing(parity)) <= 1]:
            self._waiting.remove(usable[0])
            if found := self._rebuild(usable[0]):
                rebuilt.append(found)
        return rebuilt

    def _held(self, number: int) -> bytes:
        held_number, packet = self._packets.get(number % (2 * _MOST_COVERED), (None, b""))
        return packet if held_number == number else b""

    def _missing(self, parity: _Parity) -> list[int]:
        return [number for number in parity.numbers if not self._held(number)]

    def _rebuild(self, parity: _Parity) -> bytes | None:
        """The CRC of the whole set guards against a stale packet with a number that has wrapped."""
        if not (missing := self._missing(parity)):
            return None
        held = [self._held(number) for number in parity.numbers]
        total = _xor([parity.body, *(_record(packet) for packet in held if packet)])
        record = total.to_bytes(max(len(parity.body), (total.bit_length() + 7) // 8), "little")
        packet = record[_LENGTH.size :][: int.from_bytes(record[: _LENGTH.size])]
        if zlib.crc32(b"".join(other or packet for other in held)) != parity.crc:
            return None
        self.on_packet(missing[0], packet)
        return packet
