"""This module is packet-level FEC, which rebuilds a lost packet without waiting an RTT for ARQ.

A PARITY packet is the XOR of the latest numbered packets, each with its length in front. One
follows every few packets and covers four times as many, so each packet is covered by four. The peer
rebuilds a packet whenever it lacks only one of a covered set. The rebuilt packet may then complete
another set.
"""

import math
import struct
import zlib
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from hamnet.link.wire import DATA_FORMAT, HEARD_BITS, ID_BITS, PARITY, PARITY_FORMAT, Sent, nearest

_PARITIES_PER_PACKET = 4  # Each packet is covered by this many parity packets.
_MAX_SPACING = 4  # At most this many packets go between one parity packet and the next.
_MAX_COVERED = _PARITIES_PER_PACKET * _MAX_SPACING
# Parity packets are spaced so that about this many losses fall between two of them. At 10% loss,
# this leaves about one packet in 5,000 to be retransmitted.
_LOSSES_PER_PARITY = 0.12
_MIN_LOSS = 0.005  # Below this loss rate, the path counts as clean.
# This loss rate is assumed at the first loss, which says little about how many will follow.
_FIRST_LOSS = 0.1
_LOSS_MEMORY = 200  # The loss rate is averaged over about this many packets.
_TRAILING_PARITIES = 2  # This many parity packets cover the last packet before a pause.
_PAUSES_PER_RTT = 2  # Half an RTT with no packet counts as a pause.
# Parity is sent only if the RTT is at least this many seconds, and at least the time that this many
# packets take on the line.
_LONG_RTT_SECONDS = 0.02
_LONG_RTT_PACKETS = 8
_LENGTH = struct.Struct(">H")
# A parity packet is this many bytes longer than the longest packet that it covers.
PARITY_OVERHEAD = PARITY_FORMAT.size + _LENGTH.size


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
    """This class estimates the loss rate, and makes parity packets while they are worth sending.

    `due` is when the next one should go, if the line has nothing else to carry.
    """

    def __init__(self) -> None:
        self.due = math.inf
        self.active = self._is_first_loss = False
        self._loss = 0.0
        # This holds the `number`, `total` and `heard` of the latest packet that the peer timed.
        self._last: tuple[int, int, int] | None = None
        self._recent: deque[bytes] = deque(maxlen=_MAX_COVERED)
        self._uncovered = self._trailing_left = 0
        self._pause = 0.0

    def on_loss(self) -> None:
        """Raise the loss estimate, because a packet is to be retransmitted."""
        self._is_first_loss |= self._loss < _MIN_LOSS
        self._loss = max(self._loss + 1 / _LOSS_MEMORY, _FIRST_LOSS * self._is_first_loss)

    def on_arrival(self, sent: Sent, heard: int) -> None:
        """Update the loss estimate from the count of bytes that the peer has `heard`.

        Packets that the peer rebuilds are never retransmitted, so only their missing bytes show the
        loss.
        """
        last, self._last = self._last, (sent.number, sent.total, heard)
        if last and self._loss >= _MIN_LOSS and (size := sent.total - last[1]) > 0:
            missing = 1 - nearest(heard - last[2], size, HEARD_BITS) / size
            self._loss += min(1.0, (sent.number - last[0]) / _LOSS_MEMORY) * (missing - self._loss)

    def review(self, round_trip: float, packet_time: float) -> bool:
        """Start or stop parity. Return whether it starts now, at a clean path's first loss."""
        long = round_trip >= max(_LONG_RTT_SECONDS, _LONG_RTT_PACKETS * packet_time)
        self.active = long and self._loss >= _MIN_LOSS
        is_first_loss, self._is_first_loss = self._is_first_loss, False
        self._pause = round_trip / _PAUSES_PER_RTT
        if not self.active:
            self.forget()
        return self.active and is_first_loss

    def suspend(self) -> None:
        """Send no parity until the next `review`."""
        self.active = self._is_first_loss = False
        self.forget()

    def forget(self) -> None:
        """Drop the packets sent so far, because they need no parity or can have none."""
        self._recent.clear()
        self.due, self._uncovered = math.inf, 0

    @property
    def _spacing(self) -> int:
        """The number of packets from one parity packet to the next."""
        return max(1, min(_MAX_SPACING, int(_LOSSES_PER_PARITY / max(self._loss, _MIN_LOSS))))

    def on_sent(self, packet: bytes, now: float) -> None:
        self._recent.append(packet)
        self._uncovered, self._trailing_left = self._uncovered + 1, _TRAILING_PARITIES
        self.due = now if self._uncovered >= self._spacing else now + self._pause

    def packet(self, to: int, now: float) -> bytes:
        covered = list(self._recent)[-_PARITIES_PER_PACKET * self._spacing :]
        self._uncovered, self._trailing_left = 0, self._trailing_left - 1
        self.due = now + self._pause if self._trailing_left else math.inf
        crc = zlib.crc32(b"".join(covered))
        head = PARITY_FORMAT.pack(PARITY << ID_BITS | to, _number(covered[0]), len(covered), crc)
        size = _LENGTH.size + max(map(len, covered))
        return head + _xor(map(_record, covered)).to_bytes(size, "little")


class _Parity(NamedTuple):
    numbers: list[int]
    crc: int
    body: bytes


class ParityReceiver:
    """This class rebuilds lost packets from parity packets.

    It keeps the latest packets, and the parity packets that it cannot yet use.
    """

    def __init__(self) -> None:
        # Each packet is stored with its number, under that number's low bits.
        self._packets: dict[int, tuple[int, bytes]] = {}
        self._waiting: deque[_Parity] = deque(maxlen=2 * _PARITIES_PER_PACKET)

    def on_packet(self, number: int, packet: bytes) -> None:
        self._packets[number % (2 * _MAX_COVERED)] = number, packet

    def on_parity(self, packet: bytes) -> list[bytes]:
        """Take a parity packet, and return the packets that can now be rebuilt."""
        _, first, count, crc = PARITY_FORMAT.unpack_from(packet)
        if count <= _MAX_COVERED:
            numbers = [first + step & 0xFFFF for step in range(count)]
            self._waiting.append(_Parity(numbers, crc, packet[PARITY_FORMAT.size :]))
        rebuilt = []
        while usable := [parity for parity in self._waiting if len(self._missing(parity)) <= 1]:
            self._waiting.remove(usable[0])
            if found := self._rebuild(usable[0]):
                rebuilt.append(found)
        return rebuilt

    def _held(self, number: int) -> bytes:
        held_number, packet = self._packets.get(number % (2 * _MAX_COVERED), (None, b""))
        return packet if held_number == number else b""

    def _missing(self, parity: _Parity) -> list[int]:
        return [number for number in parity.numbers if not self._held(number)]

    def _rebuild(self, parity: _Parity) -> bytes | None:
        """Return the one packet that is missing from a set, or None if there is none to trust.

        The CRC of the whole set guards against a stale packet with a number that has wrapped.
        """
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
