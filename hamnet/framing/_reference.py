"""This module is the plain frame codec in Python.

The C accelerator offers the same two names, `encode` and `FrameReader`, and gives the same results.

The reader looks for a header at every byte, even inside a frame. A header that it finds always
starts a new frame. So a lost byte, or a sender that stopped halfway, costs only the frame that was
hit. No byte is decoded twice, and the results do not depend on how the input is split.
"""

import numpy as np

from hamnet.framing._body import body_code, decode_body, encode_body, frame_size
from hamnet.framing._body_codes import Repair
from hamnet.framing._header import LONG, SHORT, Header, code_name, decode_header, encode_header
from hamnet.framing._reception import (
    CRC_FAILED,
    CUT_SHORT,
    DELIVERED,
    Frame,
    Reception,
    Stats,
    count_delivery,
)

_BYTES_AT_ONCE = 1 << 16


def encode(payload: bytes, code: int, kind: int) -> bytes:
    header = Header(kind, len(payload), code)
    return encode_header(header) + encode_body(header, payload)


class FrameReader:
    """A reader reports every frame in a byte stream, even failed ones, and counts it in `stats`.

    A frame whose body is over `max_body` bytes counts as noise.
    """

    def __init__(self, stats: Stats, max_body: int, /) -> None:
        self._stats, self._max_body = stats, max_body
        self._tail = b""  # The tail is the last bytes, which may yet turn out to start a header.
        # `_position` is the number of bytes taken. `_counted` is the number of those that have been
        # counted as framed or skipped.
        self._position = self._counted = 0
        self._header: Header | None = None
        self._start = self._flips = 0
        self._body = bytearray()

    def read(self, chunk: bytes | bytearray | memoryview | None, /) -> list[Reception]:
        """Take the next bytes, or None at the end of the input."""
        if chunk is None:
            self._tail = b""
            found = self._cut(self._position)
        else:
            self._stats.bytes_received += len(chunk)
            found = self._scan(chunk)
        settled = self._position - len(self._tail)
        self._account(min(self._start, settled) if self._header else settled, 0)
        return found

    def frames(self, chunk: bytes | bytearray | memoryview, /) -> list[Frame]:
        """Return only the good frames.

        The chunk is read in slices, so that the reports of failed frames never pile up.
        """
        view = memoryview(chunk).cast("B")
        return [
            Frame(found.payload, code_name(found.code), found.bits_corrected)
            for start in range(0, len(view), _BYTES_AT_ONCE)
            for found in self.read(view[start : start + _BYTES_AT_ONCE])
            if found.outcome == DELIVERED
        ]

    def _account(self, start: int, size: int) -> None:
        self._stats.bytes_skipped += max(0, start - self._counted)
        self._counted = max(self._counted, start + size)

    def _scan(self, chunk: bytes | bytearray | memoryview) -> list[Reception]:
        found: list[Reception] = []
        window, taken = self._tail + chunk, len(self._tail)
        for end, size in sorted(_sync_words(window, taken), key=lambda sync: sync[0]):
            match = decode_header(window[end - size : end]) if end > taken else None
            if match and body_code(match[0].code, match[0].length).size <= self._max_body:
                found += self._take(window[taken:end])
                found += self._cut(self._position - size)
                (self._header, self._flips), self._start = match, self._position - size
                taken = end
        self._tail = window[1 - LONG.size :]
        return found + self._take(window[taken:])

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
        self._account(self._start, size)
        frame = Reception(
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
        stats = self._stats
        stats.words_detected += frame.words_detected
        stats.frames_failed += outcome == CRC_FAILED
        stats.frames_cut += outcome == CUT_SHORT
        if outcome == DELIVERED:
            count_delivery(stats, frame.bits_corrected, frame.words_corrected)
        return frame


def _sync_words(window: bytes, seen: int) -> list[tuple[int, int]]:
    """Return the end and size of each possible header that ends after the first `seen` bytes."""
    candidates = np.ndarray(max(0, len(window) - 3), ">u4", window, strides=1)
    flips = np.bitwise_count(candidates ^ np.uint32(LONG.sync))
    return [
        (start + form.size, form.size)
        for form, near in (
            (LONG, flips <= LONG.sync_flips),
            (SHORT, flips >= 32 - SHORT.sync_flips),
        )
        for start in np.flatnonzero(near).tolist()
        if seen < start + form.size <= len(window)
    ]
