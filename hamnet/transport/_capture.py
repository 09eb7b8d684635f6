"""Frames as they were received, in a pcapng file, each with its outcome as a comment."""

import struct
import time
from typing import BinaryIO

from hamnet.framing import DELIVERED, OUTCOMES, Reception, code_name
from hamnet.framing.brief import BriefReception

LINK_TYPE = 147  # the first of the link types kept for private use
_KEPT = 1 << 19  # bytes of input held back in case they are part of a frame
_LONGEST_PACKET = 65_535  # Scapy cuts a packet here, and Wireshark rejects one of over 256 KiB.


class Capture:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
        self._block(1, struct.pack("<HHI", LINK_TYPE, 0, 0))

    def packet(self, data: bytearray, comment: str) -> None:
        now = time.time_ns() // 1000
        head = struct.pack("<5I", 0, now >> 32, now & 0xFFFFFFFF, len(data), len(data))
        option = struct.pack("<HH", 1, len(comment)) + _padded(comment.encode())
        self._block(6, head + _padded(bytes(data)) + option + bytes(4))

    def _block(self, kind: int, body: bytes) -> None:
        size = struct.pack("<I", len(body) + 12)
        self._file.write(struct.pack("<I", kind) + size + body + size)
        self._file.flush()


class Tap:
    """One carrier's share of a capture. Give it each chunk of input, and then the frames in it."""

    def __init__(self, capture: Capture) -> None:
        self._capture = capture
        self._kept = bytearray()
        self._start = self._written = 0  # offsets: of what is kept, and of what is yet to write

    def on_bytes(self, chunk: bytes) -> None:
        if len(self._kept) > 2 * _KEPT:
            self._skip_to(self._start + len(self._kept) - _KEPT)
        self._kept += chunk

    def on_frame(self, frame: Reception) -> None:
        self._skip_to(frame.offset)
        if data := self._kept[: max(0, frame.offset + frame.size - self._start)]:
            self._capture.packet(data, _comment(frame))
        self._written = frame.offset + frame.size

    def close(self) -> None:
        """Write what came after the last frame."""
        self._skip_to(self._start + len(self._kept))

    def _skip_to(self, offset: int) -> None:
        """The last frame's bytes are kept until now, because after a slip two frames share some."""
        if offset > self._start:
            skipped = self._kept[max(0, self._written - self._start) : offset - self._start]
            for start in range(0, len(skipped), _LONGEST_PACKET):
                piece = skipped[start : start + _LONGEST_PACKET]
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
