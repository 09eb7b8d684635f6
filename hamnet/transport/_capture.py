"""Write received frames to a pcapng file, with each frame's decoding outcome as its comment."""

import struct
import time
from typing import BinaryIO

from hamnet.framing import DELIVERED, OUTCOMES, Reception, code_name
from hamnet.framing.brief import BriefReception

LINK_TYPE = 147  # This is LINKTYPE_USER0, the first link type that is reserved for private use.
_KEPT_BYTES = 1 << 19  # This much input is held back, in case it is part of a frame.
_MAX_PACKET = 65_535  # Scapy truncates longer packets, and Wireshark rejects those over 256 KiB.
_SECTION_HEADER_BLOCK = 0x0A0D0D0A
_INTERFACE_BLOCK = 1
_ENHANCED_PACKET_BLOCK = 6


class Capture:
    """Write packets to a pcapng file. Several connections may share one capture."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._block(_SECTION_HEADER_BLOCK, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
        self._block(_INTERFACE_BLOCK, struct.pack("<HHI", LINK_TYPE, 0, 0))

    def packet(self, data: bytearray, comment: str) -> None:
        now = time.time_ns() // 1000
        head = struct.pack("<5I", 0, now >> 32, now & 0xFFFFFFFF, len(data), len(data))
        option = struct.pack("<HH", 1, len(comment)) + _padded(comment.encode())
        self._block(_ENHANCED_PACKET_BLOCK, head + _padded(bytes(data)) + option + bytes(4))

    def _block(self, kind: int, body: bytes) -> None:
        size = struct.pack("<I", len(body) + 12)
        self._file.write(struct.pack("<I", kind) + size + body + size)
        self._file.flush()


class Tap:
    """Record one carrier's input in a capture.

    Pass each chunk of input to `on_bytes`, and then each frame found in it to `on_frame`.
    """

    def __init__(self, capture: Capture) -> None:
        self._capture = capture
        self._kept = bytearray()
        # These are the stream offsets of the first kept byte and of the first unwritten byte.
        self._start = self._written = 0

    def on_bytes(self, chunk: bytes) -> None:
        if len(self._kept) > 2 * _KEPT_BYTES:
            self._skip_to(self._start + len(self._kept) - _KEPT_BYTES)
        self._kept += chunk

    def on_frame(self, frame: Reception) -> None:
        self._skip_to(frame.offset)
        if data := self._kept[: max(0, frame.offset + frame.size - self._start)]:
            self._capture.packet(data, _comment(frame))
        self._written = frame.offset + frame.size

    def close(self) -> None:
        """Write the bytes that came after the last frame."""
        self._skip_to(self._start + len(self._kept))

    def _skip_to(self, offset: int) -> None:
        """Drop the input before `offset`. Write any of it that was in no frame as skipped.

        A frame's bytes are kept until the next frame is found, because two frames can overlap after
        a slip (a lost or inserted byte).
        """
        if offset > self._start:
            skipped = self._kept[max(0, self._written - self._start) : offset - self._start]
            for start in range(0, len(skipped), _MAX_PACKET):
                piece = skipped[start : start + _MAX_PACKET]
                self._capture.packet(piece, "skipped: not part of any frame")
            del self._kept[: offset - self._start]
            self._start = offset


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _comment(frame: Reception) -> str:
    good = frame.outcome == DELIVERED
    found = (
        f"{frame.bits_corrected} bits corrected"
        if good
        else f"{frame.words_detected} words detected"
    )
    form = "brief" if isinstance(frame, BriefReception) else f"code {code_name(frame.code)}"
    return f"{OUTCOMES[frame.outcome]}: {form}, {found}"
