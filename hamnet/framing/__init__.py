"""Bytes to frames and back, with no I/O. docs/wire-format.md defines the format."""

from hamnet.framing._body import CRC_SIZE, decode_body, frame_size, geometry, largest_payload
from hamnet.framing._codec import encode
from hamnet.framing._frames import (
    DEFAULT_CODE,
    Frame,
    FrameDecoder,
    FrameEncoder,
    FrameReader,
    Stats,
    code_name,
)
from hamnet.framing._header import (
    LONG,
    MAX_PAYLOAD,
    SHORT,
    VERSION,
    Kind,
    code_number,
    decode_header,
    numbered_code,
)
from hamnet.framing._reception import CRC_FAILED, CUT_SHORT, DELIVERED, OUTCOMES, Reception

__all__ = [
    "CRC_FAILED",
    "CRC_SIZE",
    "CUT_SHORT",
    "DEFAULT_CODE",
    "DELIVERED",
    "LONG",
    "MAX_PAYLOAD",
    "OUTCOMES",
    "SHORT",
    "VERSION",
    "Frame",
    "FrameDecoder",
    "FrameEncoder",
    "FrameReader",
    "Kind",
    "Reception",
    "Stats",
    "code_name",
    "code_number",
    "decode_body",
    "decode_header",
    "encode",
    "frame_size",
    "geometry",
    "largest_payload",
    "numbered_code",
]
