"""Frames as they were received, in a pcapng file, each with its outcome as a comment."""

import struct
import time
from collections.abc import Callable
from typing import BinaryIO

from hamnet.framing import DELIVERED, OUTCOMES, Reception, code_name

LINK_TYPE = 147  # the first of the link types kept for private use
_KEPT = 1 << 15  # bytes of input held back in case they are part of a frame
Tap = Callable[[bytes, list[Reception]], None]


class Capture:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
        self._block(1, struct.pack("<HHI", LINK_TYPE, 0, 0))

    def tap(self) -> Tap:
        """A function to call with each chunk of one carrier's input, and the frames in it."""
        kept, start, written = bytearray(), 0, 0

        def record(chunk: bytes, frames: list[Reception]) -> None:
            nonlocal start, written
            kept.extend(chunk)
            for frame in frames:
                if skipped := kept[max(0, written - start) : frame.offset - start]:
                    self._packet(skipped, "skipped: not part of any frame")
                written = frame.offset + frame.size
                self._packet(kept[frame.offset - start : written - start], _comment(frame))
            if len(kept) > 2 * _KEPT:
                if skipped := kept[max(0, written - start) : -_KEPT]:
                    self._packet(skipped, "skipped: not part of any frame")
                start += len(kept) - _KEPT
                del kept[:-_KEPT]

        return record

    def _packet(self, data: bytearray, comment: str) -> None:
        now = time.time_ns() // 1000
        head = struct.pack("<5I", 0, now >> 32, now & 0xFFFFFFFF, len(data), len(data))
        option = struct.pack("<HH", 1, len(comment)) + _padded(comment.encode())
        self._block(6, head + _padded(bytes(data)) + option + bytes(4))

    def _block(self, kind: int, body: bytes) -> None:
        size = struct.pack("<I", len(body) + 12)
        self._file.write(struct.pack("<I", kind) + size + body + size)
        self._file.flush()


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _comment(frame: Reception) -> str:
    good = frame.outcome == DELIVERED
    found = (
        f"{frame.bits_corrected} bits corrected"
        if good
        else f"{frame.words_detected} words detected"
    )
    return f"{OUTCOMES[frame.outcome]}: code {code_name(frame.code)}, {found}"
