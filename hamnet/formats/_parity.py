"""Parity across a group of messages: the SECDED check bits, with a message in place of each bit.

A message is taken as its length (2), its CRC-32 (4), its bytes, then zeros. Any three lost frames
of a group can be solved for.
"""

import struct
import zlib

from hamnet.codes import Family, Shape, data_first

MAX_GROUP = 120
MAX_CHECKS = 8
_UNIT = struct.Struct(">HI")
CHECK_OVERHEAD = _UNIT.size  # beyond the longest message of the group


def _unit(message: bytes) -> bytes:
    return _UNIT.pack(len(message), zlib.crc32(message)) + message


def _coverage(count: int) -> list[int]:
    """For each check of a group, a mask of the messages that it covers."""
    return data_first(Shape(Family.SECDED, count)).coverage


def _xor(units: list[bytes], mask: int) -> int:
    total = 0
    for place, unit in enumerate(units):
        if mask >> place & 1:
            total ^= int.from_bytes(unit, "little")
    return total


def checks_for(messages: list[bytes]) -> list[bytes]:
    units = list(map(_unit, messages))
    size = max(map(len, units))
    return [_xor(units, covered).to_bytes(size, "little") for covered in _coverage(len(units))]


class Group:
    """What has arrived of one group. `size` is the bytes that it has been given."""

    def __init__(self, number: int) -> None:
        self.number = number
        self._units = [b""] * MAX_GROUP  # empty where missing
        self._checks: dict[int, int] = {}
        self._count = self.size = 0

    def add_message(self, place: int, message: bytes) -> None:
        self._units[place] = _unit(message)
        self.size += len(message)

    def add_check(self, number: int, count: int, check: bytes) -> None:
        self._count, self._checks[number] = count, int.from_bytes(check, "little")
        self.size += len(check)

    def solve(self) -> list[tuple[int, bytes]]:
        """Rebuild each missing message that the checks now pin down, and give its place."""
        missing = sum(1 << place for place in range(self._count) if not self._units[place])
        rows: list[tuple[int, int]] = []
        for check, covered in enumerate(_coverage(self._count) if missing else []):
            if check in self._checks:
                unknown, total = covered & missing, self._checks[check] ^ _xor(self._units, covered)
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
