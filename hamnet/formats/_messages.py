"""Messages that are never resent: plain, or tagged with a link id and guarded by parity.

A plain message is the whole payload of its frame. A tagged one starts with

    link id (2)  sender (4)  place (1)  [group (2)  [count (1)]]

Place 255 is outside any group. Places from 0 are the messages of a group, and places from 128
its checks, which cover `count` messages.
"""

import math
import struct
import zlib
from collections import OrderedDict
from random import SystemRandom
from typing import NamedTuple

from hamnet._errors import ArgumentError
from hamnet.codes import Hamming
from hamnet.formats._parity import CHECK_OVERHEAD, MAX_CHECKS, MAX_GROUP, Group, checks_for
from hamnet.framing import (
    DELIVERED,
    Kind,
    Reception,
    Stats,
    framer,
    longest_payload,
)
from hamnet.link import check_link_id, check_max_frame, nearest

_TAG = struct.Struct(">HIB")
_FIRST_CHECK, _UNGROUPED = 128, 255
_GROUP_BITS = 16
_GROUP_HEAD = 3  # group and count
_OPEN_GROUPS, _OPEN_BYTES = 4096, 16 << 20  # beyond either, the oldest is no longer rebuilt
_OPEN_GROUPS_EACH = 16  # few, because a group that outlived its number would mix with a new one
# After so many seconds of silence, a frame is taken to be late by so many groups at most.
_OUTAGE, _LATE_AFTER_OUTAGE = 20.0, 64
_REMEMBERED = 1 << 17  # messages; twice this many take about 20 MB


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
        self._framer = framer(code)
        self._tagged = link_id is not None or parity > 0
        self._parity, self._delay = parity, parity_delay
        self._group = 0
        self._messages: list[bytes] = []
        self._overhead = _TAG.size * self._tagged + (_GROUP_HEAD + CHECK_OVERHEAD) * (parity > 0)
        self.max_message = longest_payload(self._framer, max_frame) - self._overhead
        if self.max_message < 1:
            raise ArgumentError(
                f"code {self._framer.name} leaves no room in frames of {max_frame} bytes"
            )

    def frames(self, message: bytes, now: float) -> list[bytes]:
        if len(message) > self.max_message:
            raise ArgumentError(
                f"a message of {len(message)} bytes is over this link's limit of "
                f"{self.max_message}: split it, or raise max_frame"
            )
        if not self._tagged:
            return [self._framer.encode(message, Kind.MESSAGE)]
        if not self._parity:
            return [self._frame(_UNGROUPED, message)]
        frame = self._frame(len(self._messages), self._group.to_bytes(2) + message)
        self._messages.append(message)
        self.deadline = min(self.deadline, now + self._delay)
        return [frame, *self.flush()] if len(self._messages) == self._parity else [frame]

    def flush(self) -> list[bytes]:
        """The check frames for the messages since the last ones."""
        messages, self._messages, self.deadline = self._messages, [], math.inf
        if not messages:
            return []
        head = self._group.to_bytes(2) + bytes([len(messages)])
        self._group = (self._group + 1) % (1 << _GROUP_BITS)
        checks = enumerate(checks_for(messages), start=_FIRST_CHECK)
        return [self._frame(place, head + check) for place, check in checks]

    def _frame(self, place: int, rest: bytes) -> bytes:
        return self._framer.encode(_TAG.pack(self.link_id, self.sender, place) + rest, Kind.TAGGED)


class _Sender(NamedTuple):
    newest_group: int
    heard_at: float


class _Delivered:
    """The latest messages of all groups, however old the groups are.

    There are two generations. When the newer is full, the older is dropped.
    """

    def __init__(self) -> None:
        self._messages: tuple[set[int], set[int]] = (set(), set())
        self._senders: tuple[dict[int, _Sender], dict[int, _Sender]] = ({}, {})

    def unwrap(self, sender: int, group: int, now: float) -> int:
        """A group's number, counted on past the point where it wraps."""
        newer, older = self._senders
        newest, heard_at = newer.get(sender) or older.get(sender) or (group, now)
        number = nearest(group, newest, _GROUP_BITS)
        if now > heard_at + _OUTAGE and number < newest - _LATE_AFTER_OUTAGE:
            number += 1 << _GROUP_BITS  # over half of all numbers went by unheard
        newer[sender] = _Sender(max(number, newest), now)
        self._age()
        return number

    def add(self, sender: int, group: int, place: int, message: bytes) -> bool:
        """Returns whether the message is new."""
        key = hash((sender, group, place, zlib.crc32(message)))
        newer, older = self._messages
        if key in newer or key in older:
            return False
        newer.add(key)
        return True

    def _age(self) -> None:
        if max(len(self._messages[0]), len(self._senders[0])) >= _REMEMBERED:
            self._messages, self._senders = (set(), self._messages[0]), ({}, self._senders[0])


class MessageReader:
    """Picks this link's messages from frames. A rebuilt message comes late, but never twice."""

    def __init__(self, link_id: int, own_sender: int, stats: Stats) -> None:
        self._link_id, self._own_sender, self._stats = link_id, own_sender, stats
        self._delivered = _Delivered()
        self._groups: OrderedDict[tuple[int, int], Group] = OrderedDict()  # the oldest first
        self._open_bytes = 0

    def messages(self, frame: Reception, now: float) -> list[bytes]:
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
        number = self._delivered.unwrap(sender, int.from_bytes(rest[:2]), now)
        return self._grouped(sender, number, place, rest[2:])

    def _grouped(self, sender: int, number: int, place: int, rest: bytes) -> list[bytes]:
        group = self._open_group(sender, number)
        size_before, messages = group.size, []
        if place < MAX_GROUP:
            group.add_message(place, rest)
            if self._delivered.add(sender, number, place, rest):
                messages.append(rest)
        elif 0 <= place - _FIRST_CHECK < MAX_CHECKS and rest and 0 < rest[0] <= MAX_GROUP:
            group.add_check(place - _FIRST_CHECK, rest[0], rest[1:])
        for missing, message in group.solve():
            if self._delivered.add(sender, number, missing, message):
                messages.append(message)
                self._stats.frames_rebuilt += 1
        self._open_bytes += group.size - size_before
        while len(self._groups) > _OPEN_GROUPS or self._open_bytes > _OPEN_BYTES:
            self._open_bytes -= self._groups.popitem(last=False)[1].size
        return messages

    def _open_group(self, sender: int, number: int) -> Group:
        slot = sender, number % _OPEN_GROUPS_EACH
        if slot in self._groups and self._groups[slot].number != number:
            self._open_bytes -= self._groups.pop(slot).size
        return self._groups.setdefault(slot, Group(number))
