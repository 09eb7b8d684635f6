"""This module computes parity packets for a group of messages, and rebuilds lost messages.

The code is a SECDED Hamming code with a whole message in place of each bit. So each parity packet
is the XOR of some of the group's messages, and any three lost frames of a group can be rebuilt.

The XOR works on units. A unit is a message's length (2 bytes), its CRC-32 (4 bytes), the message
itself, and then zeros as padding.
"""

import struct
import zlib

from hamnet.codes import Family, Shape, data_first

MAX_GROUP = 120
MAX_PARITY_PACKETS = 8
_UNIT = struct.Struct(">HI")
PARITY_OVERHEAD = _UNIT.size  # A parity packet is this much longer than the longest message.


def _unit(message: bytes) -> bytes:
    return _UNIT.pack(len(message), zlib.crc32(message)) + message


def _coverage(count: int) -> list[int]:
    """Return a bit mask for each parity packet, which shows the messages that it covers."""
    return data_first(Shape(Family.SECDED, count)).coverage


def _xor(units: list[bytes], mask: int) -> int:
    total = 0
    for place, unit in enumerate(units):
        if mask >> place & 1:
            total ^= int.from_bytes(unit, "little")
    return total


def parity_packets(messages: list[bytes]) -> list[bytes]:
    units = list(map(_unit, messages))
    size = max(map(len, units))
    return [_xor(units, covered).to_bytes(size, "little") for covered in _coverage(len(units))]


class Group:
    """A group holds the messages and parity packets received so far, `size` bytes in all."""

    def __init__(self, number: int) -> None:
        self.number = number
        self._units = [b""] * MAX_GROUP  # A missing message has an empty unit.
        self._parity: dict[int, int] = {}
        self._count = self.size = 0

    def add_message(self, place: int, message: bytes) -> None:
        self._units[place] = _unit(message)
        self.size += len(message)

    def add_parity(self, number: int, count: int, packet: bytes) -> None:
        self._count, self._parity[number] = count, int.from_bytes(packet, "little")
        self.size += len(packet)

    def solve(self) -> list[tuple[int, bytes]]:
        """Rebuild the missing messages that the parity determines. Return (place, message) pairs.

        This is Gauss-Jordan elimination over GF(2). Each row has a mask of missing messages, and
        the XOR of their units. A row with one bit in its mask is a message, if its CRC-32 matches.
        """
        missing = sum(1 << place for place in range(self._count) if not self._units[place])
        rows: list[tuple[int, int]] = []
        for number, covered in enumerate(_coverage(self._count) if missing else []):
            if number in self._parity:
                unknown = covered & missing
                total = self._parity[number] ^ _xor(self._units, covered)
                for mask, value in rows:
                    if unknown & mask & -mask:
                        unknown, total = unknown ^ mask, total ^ value
                if pivot := unknown & -unknown:
                    rows = [(m ^ unknown, v ^ total) if m & pivot else (m, v) for m, v in rows]
                    rows.append((unknown, total))
        rebuilt = []
        for mask, value in sorted(row for row in rows if row[0].bit_count() == 1):
            size = _UNIT.size + int.from_bytes((value & 0xFFFF).to_bytes(2, "little"))
            unit = (value & (1 << 8 * size) - 1).to_bytes(size, "little")
            if unit == _unit(unit[_UNIT.size :]):
                place = mask.bit_length() - 1
                self._units[place] = unit
                rebuilt.append((place, unit[_UNIT.size :]))
        return rebuilt
