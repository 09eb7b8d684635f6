"""What became of each frame whose header arrived."""

from typing import NamedTuple

DELIVERED, CRC_FAILED, CUT_SHORT = range(3)
OUTCOMES = ("delivered", "failed the CRC", "cut short")


class Reception(NamedTuple):
    """One frame, `size` bytes long at `offset` in the input.

    Unless it was delivered, its payload is empty and only the header's flips count as corrected.
    """

    outcome: int
    payload: bytes
    kind: int
    code: int
    length: int
    offset: int
    size: int
    bits_corrected: int
    words_corrected: int
    words_detected: int
    suspects: int
