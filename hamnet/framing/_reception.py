"""These types record the outcome of each frame whose header arrived, and the totals."""

from dataclasses import dataclass
from typing import NamedTuple

DELIVERED, CRC_FAILED, CUT_SHORT = range(3)
OUTCOMES = ("delivered", "failed the CRC", "cut short")


@dataclass(slots=True)
class Frame:
    """This is one frame that a decoder has delivered.

    `payload` is the data, which passed its CRC. `code` is the name of the frame's code, such as
    "72,64". `corrected` is the number of bit errors that were corrected, header included.
    """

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
    """These are the counters of a decoder, or of one end of a link. They update in place.

    These count what is received. A header counts as one codeword, and so does a block of a product
    code or of the rateless code.

    - `bits_corrected`, `words_corrected`: bits and codewords corrected in frames whose CRC held.
    - `words_detected`: codewords that could not be corrected.
    - `frames_delivered`: frames whose CRC held. `frames_corrected` of them had bit errors.
    - `frames_failed`: frames that failed the CRC.
    - `frames_repaired`: failed frames that decoded once more parity came. They stay in
      `frames_failed`.
    - `frames_cut`: frames that were cut short, as by the start of the next frame.
    - `frames_rebuilt`: lost messages that were rebuilt from parity packets.
    - `bytes_received`: all bytes from the line. `bytes_skipped` of them were in no frame.

    These count what is sent:

    - `frames_sent`, `bytes_sent`: all frames and bytes that were put on the line.
    - `retransmissions`: frames in which this end sent data again.

    Only a stream fills in the rest, for the direction in which this end sends. The first three are
    None until it connects.

    - `round_trip`: the smoothed round-trip time, in seconds.
    - `line_rate`: the bytes a second that the line has been seen to carry. With little traffic,
      this is too low.
    - `code`: the name of the code for a full frame of data.
    - `takes_turns`: whether the ends take turns, as on a half-duplex line.
    - `seconds_data`, `seconds_fec`, `seconds_headers`, `seconds_resends`, `seconds_waiting`:
      estimates of the line's time that went on new data, on parity, on headers and ACKs, on
      retransmitted frames, and on nothing. They add up to the link's age.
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
    round_trip: float | None = None
    line_rate: float | None = None
    code: str | None = None
    takes_turns: bool = False
    seconds_data: float = 0.0
    seconds_fec: float = 0.0
    seconds_headers: float = 0.0
    seconds_resends: float = 0.0
    seconds_waiting: float = 0.0
    frames_repaired: int = 0


def count_delivery(stats: Stats, bits_corrected: int, words_corrected: int) -> None:
    stats.frames_delivered += 1
    stats.frames_corrected += bits_corrected > 0
    stats.bits_corrected += bits_corrected
    stats.words_corrected += words_corrected
