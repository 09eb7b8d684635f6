"""A byte stream as frames that are never resent, for storage and one-way links.

Each frame holds a record: its type (1 byte), the offset of its data (7), then the data. The last
record has the length of the stream as its offset, and the stream's CRC-32 as its data.
"""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hamnet._errors import ArgumentError
from hamnet.codes import Hamming, parse_code
from hamnet.formats._messages import longest_that_always_fits
from hamnet.framing import DELIVERED, MAX_BODY, FrameReader, Kind, Stats, code_number, encode
from hamnet.link import check_max_frame

_DATA, _END = b"\0", b"\1"
_HEAD = 8


class Loss(NamedTuple):
    """Data that did not arrive. `size` is 0 where it cannot be known."""

    size: int
    reason: str


def encode_records(chunks: Iterable[bytes], code: str | Hamming, max_frame: int) -> Iterator[bytes]:
    """Yield the frames for each chunk as soon as it comes, and then the end record."""
    check_max_frame(max_frame)
    number = code_number(parse_code(code))
    step = longest_that_always_fits(number, max_frame) - _HEAD
    if step < 4:
        raise ArgumentError(f"code {code} leaves no room for data in frames of {max_frame} bytes")
    offset = crc = 0
    for chunk in chunks:
        yield b"".join(
            encode(_DATA + (offset + at).to_bytes(7) + chunk[at : at + step], number, Kind.RECORD)
            for at in range(0, len(chunk), step)
        )
        offset, crc = offset + len(chunk), zlib.crc32(chunk, crc)
    yield encode(_END + offset.to_bytes(7) + crc.to_bytes(4), number, Kind.RECORD)


def decode_records(chunks: Iterable[bytes], stats: Stats) -> Iterator[bytes | Loss]:
    """Yield data in order, and a Loss wherever some is missing. Streams may follow each other."""
    reader = FrameReader(stats, MAX_BODY)
    base = offset = crc = 0  # base: the length of the streams before this one
    whole, ended, unexplained = True, False, False
    for chunk in _then_none(chunks):
        for frame in reader.read(chunk):
            if frame.outcome != DELIVERED:
                unexplained |= frame.kind == Kind.RECORD
                continue
            kind, data = frame.payload[:1], frame.payload[_HEAD:]
            if frame.kind != Kind.RECORD or kind not in (_DATA, _END):
                continue
            at = int.from_bytes(frame.payload[1:_HEAD])
            if at < offset:
                yield Loss(0, f"the data breaks off after byte {base + offset} and starts over")
                base, offset, crc, whole = base + offset, 0, 0, True
            if at > offset:
                yield Loss(at - offset, f"bytes {base + offset} to {base + at - 1} are lost")
                whole = False
            ended, unexplained = kind == _END, False
            if not ended:
                yield data
                offset, crc = at + len(data), zlib.crc32(data, crc)
                continue
            if whole and data != crc.to_bytes(4):
                yield Loss(0, f"bytes {base} to {base + at - 1} are parts of different streams")
            base, offset, crc, whole = base + at, 0, 0, True
    if not (ended or base or offset or unexplained):
        yield Loss(0, "the input holds nothing that hamnet encode wrote")
    elif unexplained or not ended:
        yield Loss(0, f"the input is cut short or damaged after byte {base + offset} of the data")


def _then_none(chunks: Iterable[bytes]) -> Iterator[bytes | None]:
    yield from chunks
    yield None
