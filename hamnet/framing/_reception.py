"""These types record the outcome of each frame whose header arrived, and the totals."""

from dataclasses import dataclass
from typing import NamedTuple

DELIVERED, CRC_FAILED, CUT_SHORT = range(3)
OUTCOMES = ("delivered", "failed the CRC", "cut short")


@dataclass(slots=True)
class Frame:
    """A frame has a payload whose CRC held, the name of its code, and a count of corrected bits."""

    payload: bytes
    code: str
    corrected: int


class Reception(NamedTuple):
    """A reception reports one frame, which is `size` bytes long at `offset` in the input.

    If the frame was not delivered, its payload is empty, and only the header's bit errors count as
    corrected.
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


@dataclass(slots=True)
class Stats:
    """These are the live counters for one end of a link.

    Corrections count only in frames whose CRC held.
    """

    bits_corrected: int = 0
    words_corrected: int = 0
    words_detected: int = 0
    frames_delivered: int = 0
    frames_corrected: int = 0
    frames_failed: int = 0
    frames_cut: int = 0
    frames_rebuilt: int = 0
    bytes_skipped: int = 0
    bytes_received: int = 0
    frames_sent: int = 0
    bytes_sent: int = 0
    retransmissions: int = 0
    # Only a stream fills in the fields below.
    round_trip: float | None = None
    line_rate: float | None = None
    code: str | None = None
    takes_turns: bool = False
    seconds_data: float = 0.0
    seconds_fec: float = 0.0
    seconds_headers: float = 0.0
    seconds_resends: float = 0.0
    seconds_waiting: float = 0.0
    frames_repaired: int = 0  # These frames failed the CRC, until more parity bits came for them.


def count_delivery(stats: Stats, bits_corrected: int, words_corrected: int) -> None:
    stats.frames_delivered += 1
    stats.frames_corrected += bits_corrected > 0
    stats.bits_corrected += bits_corrected
    stats.words_corrected += words_corrected
