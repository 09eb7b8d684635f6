"""This module turns messages into frames and back. Messages are never retransmitted.

An untagged message is the whole payload of its frame. A tagged message carries a link id, and can
be protected by parity packets (packet-level FEC). Its payload starts with these fields, whose sizes
are in bytes:

    link id (2)  sender (4)  place (1)  [group (2)  [count (1)]]

A group is a series of messages that share parity packets. `place` is 255 for a message outside any
group. The messages of a group have places from 0, and its parity packets have places from 128. Only
a parity packet has `count`, which is the number of messages in its group.
"""

import math
import struct
import zlib
from collections import OrderedDict
from random import SystemRandom
from typing import NamedTuple

from hamnet._errors import ArgumentError
from hamnet.codes import Hamming
from hamnet.formats._parity import (
    MAX_GROUP,
    MAX_PARITY_PACKETS,
    PARITY_OVERHEAD,
    Group,
    parity_packets,
)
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
_FIRST_PARITY = 128
_UNGROUPED = 255
_GROUP_BITS = 16
_GROUP_HEAD = 3  # The group and count fields take this many bytes.
# Beyond either of these limits, the oldest group is dropped and cannot be rebuilt.
_MAX_OPEN_GROUPS = 4096
_MAX_OPEN_BYTES = 16 << 20
# This limit is low because group numbers wrap. An old group must be gone before its number is
# reused.
_MAX_OPEN_GROUPS_PER_SENDER = 16
# A silence of this length is an outage. The next frame is then assumed to be at most
# _MAX_LATE_GROUPS groups late. If its number seems older, the number must have wrapped.
_OUTAGE_SECONDS = 20.0
_MAX_LATE_GROUPS = 64
_GENERATION_SIZE = 1 << 17  # Two generations of this many messages take about 20 MB.


class MessageWriter:
    """A writer turns messages into frames, and adds parity packets after every `parity` messages.

    The caller must call `flush` by the time `deadline`, which closes a group that is not yet full.
    """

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
        self._overhead = _TAG.size * self._tagged + (_GROUP_HEAD + PARITY_OVERHEAD) * (parity > 0)
        self.max_message = longest_payload(self._framer, max_frame) - self._overhead
        if self.max_message < 1:
            raise ArgumentError(
                f"code {self._framer.name} leaves no room in frames of {max_frame} bytes"
            )

    def frames(self, message: bytes, now: float) -> list[bytes]:
        """Return the frame for a message, followed by parity frames if it completes a group."""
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
        """Close the current group, and return the frames of its parity packets."""
        messages, self._messages, self.deadline = self._messages, [], math.inf
        if not messages:
            return []
        head = self._group.to_bytes(2) + bytes([len(messages)])
        self._group = (self._group + 1) % (1 << _GROUP_BITS)
        packets = enumerate(parity_packets(messages), start=_FIRST_PARITY)
        return [self._frame(place, head + packet) for place, packet in packets]

    def _frame(self, place: int, rest: bytes) -> bytes:
        return self._framer.encode(_TAG.pack(self.link_id, self.sender, place) + rest, Kind.TAGGED)


class _Sender(NamedTuple):
    newest_group: int
    received_at: float


class _Delivered:
    """This class remembers recently delivered messages, so that none is delivered twice.

    A message is remembered even after its group has been dropped. To bound memory, there are two
    generations of entries. When the newer generation is full, the older one is discarded.
    """

    def __init__(self) -> None:
        self._messages: tuple[set[int], set[int]] = (set(), set())
        self._senders: tuple[dict[int, _Sender], dict[int, _Sender]] = ({}, {})

    def unwrap(self, sender: int, group: int, now: float) -> int:
        """Extend a 16-bit group number from this sender to a number that does not wrap."""
        newer, older = self._senders
        newest, received_at = newer.get(sender) or older.get(sender) or (group, now)
        number = nearest(group, newest, _GROUP_BITS)
        if now > received_at + _OUTAGE_SECONDS and number < newest - _MAX_LATE_GROUPS:
            number += 1 << _GROUP_BITS  # Over half of all group numbers passed during the outage.
        newer[sender] = _Sender(max(number, newest), now)
        self._rotate_if_full()
        return number

    def add(self, sender: int, group: int, place: int, message: bytes) -> bool:
        """Record a message, and return whether it is new."""
        key = hash((sender, group, place, zlib.crc32(message)))
        newer, older = self._messages
        if key in newer or key in older:
            return False
        newer.add(key)
        return True

    def _rotate_if_full(self) -> None:
        if max(len(self._messages[0]), len(self._senders[0])) >= _GENERATION_SIZE:
            self._messages, self._senders = (set(), self._messages[0]), ({}, self._senders[0])


class MessageReader:
    """A reader extracts one link's messages from frames, and rebuilds lost messages from parity.

    A rebuilt message is delivered late, but never twice. Frames from `own_sender` are echoes, and
    are ignored.
    """

    def __init__(self, link_id: int, own_sender: int, stats: Stats) -> None:
        self._link_id, self._own_sender, self._stats = link_id, own_sender, stats
        self._delivered = _Delivered()
        self._groups: OrderedDict[tuple[int, int], Group] = OrderedDict()  # The oldest is first.
        self._open_bytes = 0

    def messages(self, frame: Reception, now: float) -> list[bytes]:
        """Return the message in a frame, if it has one, and any that the frame helps to rebuild."""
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
        elif 0 <= place - _FIRST_PARITY < MAX_PARITY_PACKETS and rest and 0 < rest[0] <= MAX_GROUP:
            group.add_parity(place - _FIRST_PARITY, rest[0], rest[1:])
        for missing, message in group.solve():
            if self._delivered.add(sender, number, missing, message):
                messages.append(message)
                self._stats.frames_rebuilt += 1
        self._open_bytes += group.size - size_before
        while len(self._groups) > _MAX_OPEN_GROUPS or self._open_bytes > _MAX_OPEN_BYTES:
            self._open_bytes -= self._groups.popitem(last=False)[1].size
        return messages

    def _open_group(self, sender: int, number: int) -> Group:
        slot = sender, number % _MAX_OPEN_GROUPS_PER_SENDER
        if slot in self._groups and self._groups[slot].number != number:
            self._open_bytes -= self._groups.pop(slot).size
        return self._groups.setdefault(slot, Group(number))
