"""This module defines the format of `hamnet encode` and `hamnet decode`.

The format carries a byte stream in frames that are never retransmitted, for storage or for a line
with no return path. Each frame holds one record: its type (1 byte), the stream offset of its data
(7 bytes), and then the data. The end record has the length of the stream as its offset, and the
stream's CRC-32 as its data.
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

_DATA = b"\0"
_END = b"\1"
_HEAD = 8
_SMALLEST_DATA_FRAME = frame_size(0, _HEAD + 1)


class Loss(NamedTuple):
    """A loss reports data that did not arrive. `size` is in bytes, and is 0 if it is unknown."""

    size: int
    reason: str


def encode_records(chunks: Iterable[bytes], code: str | Hamming, max_frame: int) -> Iterator[bytes]:
    """Yield the frames for each chunk as soon as the chunk is read, and then the end record."""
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
    """Yield the decoded data in order, and a Loss wherever data is missing or may be missing.

    The input may hold several encoded streams, one after another.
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
    """This class tracks the records of consecutive streams, and detects what is missing.

    Within a stream, the offsets show what is lost. Streams are not numbered, so the only sign of a
    completely lost stream is the unreadable input that it occupied.
    """

    def __init__(self) -> None:
        self._base = 0  # This is the total length of the earlier streams.
        self._offset = self._crc = 0
        self._whole = True  # Nothing of the current stream has been lost so far.
        self._ended = False
        self._input_used = 0  # The current stream's records took this many bytes of input.
        self._frame_end = 0  # The latest delivered frame ended at this offset in the input.
        self._unreadable = 0  # This many bytes since the latest record were unreadable.
        self._failed = False  # This is true if those bytes include the header of a record.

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
        """Yield a Loss if the input ended badly. `tail` holds the last bytes of the input."""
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
        """This is true if the unreadable input could have held data that the offsets do not show.

        Within a stream, the offsets miss a loss only if it covers the end of this stream and the
        start of another, up to the same offset. Such a loss is longer than this stream's input so
        far.
        """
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
    """Return whether `data` looks like the start of a frame header.

    A single byte does not count, because the first byte of a sync word is also the DOS end-of-file
    mark.
    """
    return len(data) > 1 and any(
        form.sync.to_bytes(4).startswith(data[:4]) for form in (SHORT, LONG)
    )
