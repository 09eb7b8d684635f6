"""The frame codec in Python. The accelerator offers the same two names and gives the same results.

The scanner looks for a header at every byte, also inside a frame, and a header that it finds
always starts a new frame. So a lost byte or a sender that stopped halfway costs only the frame
that was hit, no byte is decoded twice, and how the input is split cannot matter.
"""

import numpy as np

from hamnet.framing._body import Repair, decode_body, encode_body, frame_size, geometry
from hamnet.framing._header import LONG, SHORT, Header, decode_header, encode_header
from hamnet.framing._reception import CRC_FAILED, CUT_SHORT, DELIVERED, Reception

_BYTES_AT_ONCE = 1 << 16


def encode(payload: bytes, code: int, kind: int) -> bytes:
    header = Header(kind, len(payload), code)
    return encode_header(header) + encode_body(header, payload)


class Scanner:
    """Finds and decodes frames. One whose body is over `max_body` bytes counts as noise."""

    def __init__(self, max_body: int) -> None:
        self._max_body = max_body
        self._tail = b""  # the last bytes, which may yet turn out to start a header
        self._position = 0
        self._header: Header | None = None
        self._start = self._flips = 0
        self._body = bytearray()

    @property
    def settled(self) -> int:
        """The offset before which every byte is known to be in a reported frame or in none."""
        idle = self._position - len(self._tail)
        return min(self._start, idle) if self._header else idle

    def scan(self, chunk: bytes | bytearray | memoryview) -> list[Reception]:
        found: list[Reception] = []
        for start in range(0, len(chunk), _BYTES_AT_ONCE):
            window = self._tail + chunk[start : start + _BYTES_AT_ONCE]
            taken = len(self._tail)
            for end, size in sorted(_sync_words(window, taken), key=lambda sync: sync[0]):
                match = decode_header(window[end - size : end]) if end > taken else None
                if match and geometry(match[0].code, match[0].length).size <= self._max_body:
                    found += self._take(window[taken:end])
                    found += self._cut(self._position - size)
                    (self._header, self._flips), self._start = match, self._position - size
                    taken = end
            found += self._take(window[taken:])
            self._tail = window[1 - LONG.size :]
        return found

    def finish(self) -> list[Reception]:
        """The input has ended: report a frame that it cut short."""
        self._tail = b""
        return self._cut(self._position)

    def _take(self, data: bytes) -> list[Reception]:
        self._position += len(data)
        if not (header := self._header):
            return []
        size = frame_size(header.code, header.length)
        self._body += data[: size - header.form.size - len(self._body)]
        if header.form.size + len(self._body) < size:
            return []
        payload, good, repair = decode_body(header, bytes(self._body))
        if good:
            return [self._end(header, DELIVERED, payload, size, repair)]
        return [self._end(header, CRC_FAILED, b"", size, Repair(0, 0, *repair[2:]))]

    def _cut(self, end: int) -> list[Reception]:
        if not self._header:
            return []
        self._start = min(self._start, end)
        return [self._end(self._header, CUT_SHORT, b"", end - self._start, Repair())]

    def _end(
        self, header: Header, outcome: int, payload: bytes, size: int, repair: Repair
    ) -> Reception:
        self._header = None
        self._body.clear()
        return Reception(
            outcome,
            payload,
            header.kind,
            header.code,
            header.length,
            self._start,
            size,
            repair.bits_corrected + self._flips,
            repair.words_corrected + (self._flips > 0),
            repair.words_detected,
            repair.suspects,
        )


def _sync_words(window: bytes, seen: int) -> list[tuple[int, int]]:
    """The end and size of each possible header that ends after the first `seen` bytes."""
    words = np.ndarray(max(0, len(window) - 3), ">u4", window, strides=1)
    flips = np.bitwise_count(words ^ np.uint32(LONG.sync))
    return [
        (start + form.size, form.size)
        for form, near in (
            (LONG, flips <= LONG.sync_flips),
            (SHORT, flips >= 32 - SHORT.sync_flips),
        )
        for start in np.flatnonzero(near).tolist()
        if seen < start + form.size <= len(window)
    ]
