"""A byte stream as frames that are never resent, for storage and one-way links.

Each frame holds a record: its type (1 byte), the offset of its data (7), then the data. The last
record has the length of the stream as its offset, and the stream's CRC-32 as its data.
"""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hamnet._errors import ArgumentError
from hamnet.codes import Hamming
from hamnet.framing import (
    DELIVERED,
    LONG,
    MAX_BODY,
    SHORT,
    Kind,
    LineReader,
    Reception,
    Stats,
    frame_size,
    framer,
    longest_payload,
)
from hamnet.link import check_max_frame

_DATA, _END = b"\0", b"\1"
_HEAD = 8
_SMALLEST_DATA_FRAME = frame_size(0, _HEAD + 1)


class Loss(NamedTuple):
    """Data that did not arrive. `size` is 0 where it cannot be known."""

    size: int
    reason: str


def encode_records(chunks: Iterable[bytes], code: str | Hamming, max_frame: int) -> Iterator[bytes]:
    """Yield the frames for each chunk as soon as it comes, and then the end record."""
    check_max_frame(max_frame)
    frames = framer(code)
    step = longest_payload(frames, max_frame) - _HEAD
    if step < 4:
        raise ArgumentError(f"code {code} leaves no room for data in frames of {max_frame} bytes")
    offset = crc = 0
    for chunk in chunks:
        yield b"".join(
            frames.encode(_DATA + (offset + at).to_bytes(7) + chunk[at : at + step], Kind.RECORD)
            for at in range(0, len(chunk), step)
        )
        offset, crc = offset + len(chunk), zlib.crc32(chunk, crc)
    yield frames.encode(_END + offset.to_bytes(7) + crc.to_bytes(4), Kind.RECORD)


def decode_records(chunks: Iterable[bytes], stats: Stats) -> Iterator[bytes | Loss]:
    """Yield data in order, and a Loss wherever some is or may be missing.

    Streams may follow each other.
    """
    reader, streams, tail = LineReader(stats, MAX_BODY), _Streams(), b""
    for chunk in chunks:
        tail = (tail + chunk[-LONG.size :])[-LONG.size :]
        for frame in reader.read_all(chunk):
            yield from streams.take(frame)
    for frame in reader.read_all(None):
        yield from streams.take(frame)
    yield from streams.finish(stats.bytes_received, tail)


class _Streams:
    """Follows the records of one stream after another, and the unreadable input between them.

    Within a stream, offsets show what is lost. Nothing numbers the streams, so the only sign of
    a whole one that is lost is the input that it took up.
    """

    def __init__(self) -> None:
        self._base = 0  # the length of the streams before this one
        self._offset = self._crc = 0
        self._whole = True  # whether all of this stream has arrived so far
        self._ended = False
        self._input_used = 0  # by this stream's records
        self._frame_end = 0  # of the latest frame that was understood
        self._unreadable = 0  # bytes since the latest record
        self._failed = False  # whether the header of a record is among them

    def take(self, frame: Reception) -> Iterator[bytes | Loss]:
        kind, data = frame.payload[:1], frame.payload[_HEAD:]
        if frame.kind == Kind.RECORD and kind not in (_DATA, _END):
            self._failed = True
            return
        if frame.outcome != DELIVERED:
            return
        self._unreadable += max(0, frame.offset - self._frame_end)
        self._frame_end = frame.offset + frame.size
        if frame.kind != Kind.RECORD:
            return
        at = int.from_bytes(frame.payload[1:_HEAD])
        yield from self._losses_before(at)
        self._ended, self._unreadable, self._failed = kind == _END, 0, False
        if not self._ended:
            yield data
            self._offset, self._crc = at + len(data), zlib.crc32(data, self._crc)
            self._input_used += frame.size
            return
        if self._whole and data != self._crc.to_bytes(4):
            last = self._base + at - 1
            yield Loss(0, f"bytes {self._base} to {last} are parts of different streams")
        self._start_after(at)

    def finish(self, input_size: int, tail: bytes) -> Iterator[Loss]:
        """`tail` is the last bytes of the input."""
        after = input_size - self._frame_end
        self._unreadable += after
        cut_header = 0 < after <= len(tail) and _starts_a_header(tail[-after:])
        if not (self._ended or self._input_used or self._failed):
            yield Loss(0, "the input holds nothing that hamnet encode wrote")
        elif self._failed or cut_header or not self._ended:
            yield Loss(0, f"the input is cut short or damaged after {self._place}")
        elif self._may_hide_data:
            yield self._hidden_loss()

    def _losses_before(self, at: int) -> Iterator[Loss]:
        if at == self._offset and self._may_hide_data:
            yield self._hidden_loss()
        if at < self._offset:
            yield Loss(
                0, f"the data breaks off after byte {self._base + self._offset} and starts over"
            )
            self._start_after(self._offset)
        if at > self._offset:
            first, last = self._base + self._offset, self._base + at - 1
            yield Loss(at - self._offset, f"bytes {first} to {last} are lost")
            self._whole = False

    @property
    def _may_hide_data(self) -> bool:
        """Within a stream, hidden data would have to end it, and bring another just as far."""
        between_streams = not self._input_used
        room = self._unreadable >= self._input_used + _SMALLEST_DATA_FRAME
        return room or (between_streams and self._failed)

    @property
    def _place(self) -> str:
        return f"byte {self._base + self._offset} of the data"

    def _hidden_loss(self) -> Loss:
        unreadable = f"{self._unreadable} bytes of input after {self._place} are unreadable"
        return Loss(0, f"{unreadable}, and may have held data")

    def _start_after(self, length: int) -> None:
        self._base += length
        self._offset = self._crc = self._input_used = 0
        self._whole = True


def _starts_a_header(data: bytes) -> bool:
    """One byte is too little to tell: the first of a sync word is also DOS's end-of-file mark."""
    return len(data) > 1 and any(
        form.sync.to_bytes(4).startswith(data[:4]) for form in (SHORT, LONG)
    )
