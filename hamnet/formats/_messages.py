"""Messages that are never resent: plain, or tagged with a link id and guarded by parity.

A plain message is the whole payload of its frame. A tagged one starts with

    link id (2)  sender (4)  place (1)  [group (2)  [count (1)]]

Place 255 is outside any group. Places from 0 are the messages of a group, and places from 128
its checks: the SECDED check bits across the group's `count` messages, each taken as
length (2), CRC-32 (4), bytes, then zeros. Any three lost frames of a group can be solved for.
"""

import math
import struct
import zlib
from dataclasses import dataclass, field
from random import SystemRandom

from hamnet._errors import ArgumentError
from hamnet.codes import Family, Hamming, Shape, data_first, parse_code
from hamnet.framing import (
    DELIVERED,
    MAX_PAYLOAD,
    Kind,
    Reception,
    Stats,
    code_name,
    code_number,
    encode,
    frame_size,
    largest_payload,
)
from hamnet.link import check_link_id, check_max_frame

MAX_GROUP = 120
_TAG = struct.Struct(">HIB")
_UNIT = struct.Struct(">HI")
_FIRST_CHECK, _UNGROUPED = 128, 255
_GROUPS_KEPT = 16


class MessageWriter:
    """Turns messages into frames. Call `flush` by `deadline` to close a group that is not full."""

    def __init__(
        self,
        code: str | Hamming,
        link_id: int | None,
        parity: int,
        parity_delay: float,
        max_frame: int | None,
    ) -> None:
        check_link_id(link_id or 0)
        check_max_frame(max_frame)
        if not (isinstance(parity, int) and 0 <= parity <= MAX_GROUP) or parity is True:
            raise ArgumentError(f"parity is a group size from 0 to {MAX_GROUP}, not {parity!r}")
        if not 0 <= parity_delay < math.inf:
            raise ArgumentError(f"parity_delay must be 0 or more seconds, not {parity_delay!r}")
        self.sender = SystemRandom().getrandbits(32)
        self.link_id = link_id or 0
        self.deadline = math.inf
        self._code = code_number(parse_code(code))
        self._tagged = link_id is not None or parity > 0
        self._parity, self._delay = parity, parity_delay
        self._group = 0
        self._units: list[bytes] = []
        self._overhead = _TAG.size * self._tagged + (3 + _UNIT.size) * (parity > 0)
        self.max_message = longest_that_always_fits(self._code, max_frame) - self._overhead
        if self.max_message < 1:
            raise ArgumentError(
                f"code {code_name(self._code)} leaves no room in frames of {max_frame} bytes"
            )

    def frames(self, message: bytes, now: float) -> list[bytes]:
        if len(message) > self.max_message:
            raise ArgumentError(
                f"a message of {len(message)} bytes is over this link's limit of "
                f"{self.max_message}: split it, or raise max_frame"
            )
        if not self._tagged:
            return [encode(message, self._code, Kind.MESSAGE)]
        if not self._parity:
            return [self._frame(_UNGROUPED, message)]
        frame = self._frame(len(self._units), self._group.to_bytes(2) + message)
        self._units.append(_unit(message))
        self.deadline = min(self.deadline, now + self._delay)
        return [frame, *self.flush()] if len(self._units) == self._parity else [frame]

    def flush(self) -> list[bytes]:
        """The check frames for the messages since the last ones."""
        units, self._units, self.deadline = self._units, [], math.inf
        if not units:
            return []
        head = self._group.to_bytes(2) + bytes([len(units)])
        self._group = (self._group + 1) & 0xFFFF
        frames = []
        for check, covered in enumerate(_coverage(len(units))):
            total = _xor(units, covered).to_bytes(max(map(len, units)), "little")
            frames.append(self._frame(_FIRST_CHECK + check, head + total))
        return frames

    def _frame(self, place: int, rest: bytes) -> bytes:
        return encode(_TAG.pack(self.link_id, self.sender, place) + rest, self._code, Kind.TAGGED)


def longest_that_always_fits(code: int, max_frame: int | None) -> int:
    """Frame sizes do not rise evenly, so lengths a little below the longest are tried too."""
    if max_frame is None:
        return MAX_PAYLOAD
    longest = largest_payload(code, max_frame)
    near = range(max(0, longest - 1024), longest)
    return next((n - 1 for n in near if frame_size(code, n) > max_frame), longest)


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


@dataclass
class _Group:
    units: list[bytes] = field(default_factory=lambda: [b""] * MAX_GROUP)  # empty where missing
    checks: dict[int, int] = field(default_factory=dict)
    count: int = 0

    def solve(self) -> list[bytes]:
        """Rebuild each missing message that the checks now pin down, by elimination."""
        missing = sum(1 << place for place in range(self.count) if not self.units[place])
        rows: list[tuple[int, int]] = []
        for check, covered in enumerate(_coverage(self.count) if missing else []):
            if check in self.checks:
                unknown, total = covered & missing, self.checks[check] ^ _xor(self.units, covered)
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
                self.units[mask.bit_length() - 1] = unit
                rebuilt.append(unit[_UNIT.size :])
        return rebuilt


class MessageReader:
    """Picks this link's messages from frames. A rebuilt message comes late, but never twice."""

    def __init__(self, link_id: int, own_sender: int, stats: Stats) -> None:
        self._link_id, self._own_sender, self._stats = link_id, own_sender, stats
        self._groups: dict[tuple[int, bytes], _Group] = {}

    def messages(self, frame: Reception) -> list[bytes]:
        if frame.outcome != DELIVERED:
            return []
        if frame.kind == Kind.MESSAGE:
            return [] if self._link_id else [frame.payload]
        if frame.kind != Kind.TAGGED or len(frame.payload) < _TAG.size:
            return []
        link_id, sender, place = _TAG.unpack_from(frame.payload)
        rest = frame.payload[_TAG.size :]
        if link_id != self._link_id or sender == self._own_sender:
            return []
        if place == _UNGROUPED:
            return [rest]
        group = self._groups.setdefault((sender, rest[:2]), _Group())
        if len(self._groups) > _GROUPS_KEPT:
            del self._groups[next(iter(self._groups))]
        arrived = []
        if place < MAX_GROUP and not group.units[place]:
            group.units[place] = _unit(rest[2:])
            arrived.append(rest[2:])
        elif 0 <= place - _FIRST_CHECK < 8 and len(rest) > 2 and 0 < rest[2] <= MAX_GROUP:
            group.count = rest[2]
            group.checks[place - _FIRST_CHECK] = int.from_bytes(rest[3:], "little")
        rebuilt = group.solve()
        self._stats.frames_rebuilt += len(rebuilt)
        return arrived + rebuilt
