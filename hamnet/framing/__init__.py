"""This package turns bytes into frames and back, with no I/O.

There are three kinds of frame. A *plain* frame is under one fixed code. A *rateless* frame can be
followed by more parity until it decodes. A *brief* frame carries a short packet with a compressed
header. docs/wire-format.md defines them all.
"""

from hamnet.framing._body import CRC_SIZE, body_code, frame_size, largest_payload
from hamnet.framing._codec import FrameReader, encode
from hamnet.framing._framer import framer, longest_payload
from hamnet.framing._frames import (
    DEFAULT_CODE,
    MAX_BODY,
    FrameDecoder,
    FrameEncoder,
)
from hamnet.framing._header import (
    LONG,
    RATELESS,
    SHORT,
    VERSION,
    Kind,
    code_name,
    code_number,
)
from hamnet.framing._line import LineReader
from hamnet.framing._reception import (
    CRC_FAILED,
    CUT_SHORT,
    DELIVERED,
    OUTCOMES,
    Frame,
    Reception,
    Stats,
)

__all__ = [
    "CRC_FAILED",
    "CRC_SIZE",
    "CUT_SHORT",
    "DEFAULT_CODE",
    "DELIVERED",
    "LONG",
    "MAX_BODY",
    "OUTCOMES",
    "RATELESS",
    "SHORT",
    "VERSION",
    "Frame",
    "FrameDecoder",
    "FrameEncoder",
    "FrameReader",
    "Kind",
    "LineReader",
    "Reception",
    "Stats",
    "body_code",
    "code_name",
    "code_number",
    "encode",
    "frame_size",
    "framer",
    "largest_payload",
    "longest_payload",
]
