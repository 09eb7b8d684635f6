"""This module finds brief frames among the bytes that lie outside other frames.

A brief header is so short that noise can look like one. So it never cuts another frame short. It
may have bit errors only where a frame is expected, which is just after another frame.

A header is trusted before its CRC holds only if it is perfect and in such a place. Only a trusted
header can report a failed frame. On a link with a microcontroller, fewer headers are valid, so
every accepted header is trusted.
"""

from collections.abc import Callable
from typing import NamedTuple

from hamnet.framing._header import Kind
from hamnet.framing._reception import CRC_FAILED, DELIVERED, Reception, Stats, count_delivery
from hamnet.framing.brief._format import (
    HEADER_SIZE,
    BriefHeader,
    Key,
    brief_size,
    crc_of,
    guesses,
    read_header,
    split,
    with_parity,
)
from hamnet.framing.rateless import MARKER

# An `Expand` function returns the packets that a payload stands for, or none if it is invalid.
Expand = Callable[[bytes], tuple[bytes, ...]]

_MAX_GAP_BYTES = 12  # This much filler or junk may stand between two frames.
# At most this many candidates may overlap. That bounds the decoding that any input can cause.
_MAX_OPEN_CANDIDATES = 4


class BriefReception(Reception):
    """This reception reports a brief frame. Its payload is its `packets`, joined end to end."""

    packets: tuple[bytes, ...]


class Candidate(NamedTuple):
    """A candidate is a possible frame. Its `body` is empty until the whole body has arrived."""

    offset: int
    size: int
    header: BriefHeader
    trusted: bool
    body: bytes = b""


class BriefFinder:
    """A finder reads the brief frames of one connection.

    `claimed` counts the bytes that those frames took up.
    """

    def __init__(self, stats: Stats, key: Key, expand: Expand) -> None:
        self._stats, self._key, self._expand = stats, key, expand
        self._held, self._held_from, self._searched = bytearray(), 0, 0
        self._open: list[Candidate] = []
        self._frame_ends: list[int] = []
        self.claimed = 0

    def on_frame_end(self, offset: int) -> None:
        del self._frame_ends[:-_MAX_OPEN_CANDIDATES]
        self._frame_ends.append(offset)

    def take(self, data: bytes, offset: int, ends: list[int]) -> list[Reception | Candidate]:
        """Take the bytes at `offset`, and the `ends` of other frames among them.

        Returns the frames that are settled, and the candidates that are left to `correct`.
        """
        if offset != self._held_from + len(self._held):
            self._held, self._held_from, self._searched, self._open = (
                bytearray(),
                offset,
                offset,
                [],
            )
        self._held += data
        self._frame_ends += ends
        found: list[Reception | Candidate] = []
        end = offset + len(data)
        while (start := self._next_place()) + HEADER_SIZE <= end:
            found += self._complete(start)
            self._try_header(start)
        self._searched = start
        found += self._complete(end)
        keep_from = min([start, *(candidate.offset for candidate in self._open)])
        del self._held[: keep_from - self._held_from]
        self._held_from = keep_from
        return found

    def correct(self, candidate: Candidate) -> Reception | None:
        """Try to correct a candidate whose CRC failed. Return None if it was probably noise."""
        checks = candidate.header.checks
        for data in guesses(candidate.body, checks, self._key) if checks else ():
            if frame := self._deliver(candidate, data):
                return frame
        if not candidate.trusted:
            return None
        self._stats.frames_failed += 1
        self._stats.words_detected += 1
        return self._reception(candidate, (), 0)

    def _next_place(self) -> int:
        """Return the next offset that has a marker, or at which a frame is expected.

        If there is no such offset, return the end of the bytes that are held.
        """
        self._frame_ends = [
            end for end in self._frame_ends if end + _MAX_GAP_BYTES >= self._searched
        ]
        marker = self._held.find(MARKER, self._searched - self._held_from)
        first = self._held_from + (len(self._held) if marker < 0 else marker)
        return max(self._searched, min([first, *self._frame_ends]))

    def _try_header(self, start: int) -> None:
        self._searched, at = start + 1, start - self._held_from
        header = read_header(self._held[at : at + HEADER_SIZE], self._key)
        expected = any(end <= start <= end + _MAX_GAP_BYTES for end in self._frame_ends)
        if not header or (header.flips and not expected) or len(self._open) == _MAX_OPEN_CANDIDATES:
            return
        size = brief_size(header.length, header.checks)
        trusted = self._key.small or (expected and not header.flips)
        self._open.append(Candidate(start, size, header, trusted))
        self._frame_ends = [end for end in self._frame_ends if end > start or not trusted]
        self._frame_ends.append(start + size)

    def _complete(self, end: int) -> list[Reception | Candidate]:
        found: list[Reception | Candidate] = []
        for candidate in [c for c in self._open if c.offset + c.size <= end]:
            self._open.remove(candidate)
            at = candidate.offset - self._held_from
            body = bytes(self._held[at + HEADER_SIZE : at + candidate.size])
            whole = candidate._replace(body=body)
            found.append(self._deliver(whole, body[: len(body) - whole.header.checks]) or whole)
        return found

    def _deliver(self, candidate: Candidate, data: bytes) -> Reception | None:
        payload, crc = split(data)
        packets, checks = self._expand(payload), candidate.header.checks
        if not packets or crc_of(payload, b"".join(packets)) != crc:
            return None
        flips = candidate.header.flips
        if checks:
            sent = with_parity(data, checks, self._key)
            flips += (int.from_bytes(sent) ^ int.from_bytes(candidate.body)).bit_count()
        count_delivery(self._stats, flips, int(flips > 0))
        return self._reception(candidate, packets, flips)

    def _reception(self, found: Candidate, packets: tuple[bytes, ...], flips: int) -> Reception:
        self.claimed += found.size
        reception = BriefReception(
            outcome=DELIVERED if packets else CRC_FAILED,
            payload=b"".join(packets),
            kind=Kind.PACKET,
            code=0,
            length=found.header.length,
            offset=found.offset,
            size=found.size,
            bits_corrected=flips,
            words_corrected=int(flips > 0),
            words_detected=int(not packets),
            suspects=0,
        )
        reception.packets = packets
        return reception
