"""A Scapy layer for hamnet frames. Importing it lets `rdpcap` read hamnet's captures.

Scapy is licensed under the GPL, version 2 only. Nothing else in hamnet imports it or this module.

>>> wire = bytearray(bytes(Hamnet(code="7,4") / b"hello"))
>>> wire[25] ^= 4
>>> frame = Hamnet(bytes(wire))
>>> frame.corrected, frame.crc, bytes(frame.payload)
(1, 'ok', b'hello')
"""

from typing import Any

from scapy.config import conf
from scapy.fields import ByteEnumField, ByteField, Field, IntField
from scapy.packet import Packet

from hamnet._errors import ArgumentError
from hamnet.framing import (
    CRC_FAILED,
    CUT_SHORT,
    DEFAULT_CODE,
    DELIVERED,
    MAX_BODY,
    VERSION,
    Kind,
    LineReader,
    Stats,
    code_name,
    framer,
    longest_payload,
)
from hamnet.transport import LINK_TYPE

__all__ = ["Hamnet"]
_CRC_STATES = {DELIVERED: "ok", CRC_FAILED: "failed", CUT_SHORT: "cut short"}


class Hamnet(Packet):
    """This Scapy layer is one hamnet frame.

    To build a frame, set `code` and `kind` and add a payload. The other fields report the result of
    decoding. `length` is from the frame's header. `corrected` counts corrected bits, and `detected`
    counts codewords with uncorrectable errors.

    `crc` is "ok", "failed", "cut short" or "no frame". Unless it is "ok", there is no payload and
    `corrected` is 0. A frame of incremental redundancy (more parity bits for an earlier rateless
    block) cannot be decoded alone, so it shows as "no frame".
    """

    name = "hamnet"
    fields_desc = [  # noqa: RUF012
        ByteField("version", VERSION),
        ByteEnumField("kind", Kind.MESSAGE.value, {kind.value: kind.name.lower() for kind in Kind}),
        Field("code", DEFAULT_CODE),
        IntField("length", None),
        IntField("corrected", 0),
        IntField("detected", 0),
        Field("crc", "ok"),
    ]

    def do_dissect(self, s: bytes) -> bytes:
        reader = LineReader(Stats(), MAX_BODY)
        frames = [*reader.read_all(s), *reader.read_all(None)]
        self.explicit = 1
        if not frames:
            self.fields.update(version=None, kind=None, code=None, crc="no frame")
            return b""
        frame = frames[0]
        self.fields.update(
            kind=frame.kind,
            code=code_name(frame.code),
            length=frame.length,
            corrected=frame.bits_corrected * (frame.outcome == DELIVERED),
            detected=frame.words_detected,
            crc=_CRC_STATES[frame.outcome],
        )
        return frame.payload

    def do_build(self) -> bytes:
        """Encode the frame. A dissected frame that is unchanged keeps its original bit errors."""
        payload = bytes(self.payload)
        if self.original:
            found: Any = Hamnet(self.original)
            if (found.fields, bytes(found.payload)) == (self.fields, payload):
                return bytes(self.original)
        frames = framer(self.code)
        longest = longest_payload(frames, None)
        if self.kind not in range(8) or len(payload) > longest:
            raise ArgumentError(f"a frame has a kind from 0 to 7, and up to {longest} bytes")
        return frames.encode(payload, self.kind)

    def mysummary(self) -> str:
        return str(self.sprintf("hamnet %kind% %code% CRC %crc%, %corrected% bits corrected"))


conf.l2types.register(LINK_TYPE, Hamnet)
