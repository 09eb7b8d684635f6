"""Frames for users and for the layers below: payloads in, bytes out, and back, with counters."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

from hamnet._errors import ArgumentError
from hamnet.codes import Hamming, parse_code
from hamnet.framing._codec import Scanner, encode
from hamnet.framing._header import MAX_PAYLOAD, code_number, numbered_code
from hamnet.framing._reception import CRC_FAILED, DELIVERED, Reception

DEFAULT_CODE = "72,64"
_MAX_BODY = 1 << 21  # above the largest payload under the heaviest code
_SLICE = 1 << 16  # input is taken in slices, so that reports of failed frames never pile up


@dataclass(slots=True)
class Stats:
    """Live counters for one end of a link. Corrections count only in frames whose CRC held."""

    bits_corrected: int = 0
    words_corrected: int = 0
    words_detected: int = 0
    frames_delivered: int = 0
    frames_failed: int = 0
    frames_cut: int = 0
    frames_rebuilt: int = 0
    bytes_skipped: int = 0
    bytes_received: int = 0
    frames_sent: int = 0
    bytes_sent: int = 0
    retransmissions: int = 0


@dataclass(slots=True)
class Frame:
    """A payload whose CRC held, the code that it came under, and the bits that were repaired."""

    payload: bytes
    code: str
    corrected: int


class FrameReader:
    """Reports every frame in a byte stream, failed ones too, and counts them in `stats`."""

    def __init__(self, max_body: int = _MAX_BODY, stats: Stats | None = None) -> None:
        self.stats = stats or Stats()
        self._scanner = Scanner(max_body)
        self._counted = 0  # the offset up to which bytes are counted as framed or skipped

    def read(self, chunk: bytes | bytearray | memoryview | None) -> list[Reception]:
        """Take the next bytes, or None at the end of the input."""
        stats, counted = self.stats, self._counted
        if chunk is None:
            receptions = self._scanner.finish()
        else:
            receptions = self._scanner.scan(chunk)
            stats.bytes_received += len(chunk)
        for outcome, _, _, _, _, offset, size, bits, words, detected, _ in receptions:
            if offset > counted:
                stats.bytes_skipped += offset - counted
            if offset + size > counted:
                counted = offset + size
            stats.words_detected += detected
            if outcome == DELIVERED:
                stats.frames_delivered += 1
                stats.bits_corrected += bits
                stats.words_corrected += words
            elif outcome == CRC_FAILED:
                stats.frames_failed += 1
            else:
                stats.frames_cut += 1
        if (settled := self._scanner.settled) > counted:
            stats.bytes_skipped += settled - counted
            counted = settled
        self._counted = counted
        return receptions


class FrameEncoder:
    """Turns payloads of up to 65,535 bytes into frames. Send the result any way you like.

    >>> FrameDecoder().feed(FrameEncoder(code="7,4").encode(b"hello"))
    [Frame(payload=b'hello', code='7,4', corrected=0)]
    """

    def __init__(self, code: str | Hamming = DEFAULT_CODE) -> None:
        self._code = code_number(parse_code(code))

    def encode(self, payload: bytes | bytearray | memoryview) -> bytes:
        if type(payload) is not bytes:
            payload = memoryview(payload).tobytes()
        if len(payload) > MAX_PAYLOAD:
            raise ArgumentError(f"a frame carries at most {MAX_PAYLOAD} bytes, not {len(payload)}")
        return encode(payload, self._code, 0)


class FrameDecoder:
    """Finds frames in a byte stream, however it is split and whatever lies between them."""

    def __init__(self) -> None:
        self._reader = FrameReader()

    @property
    def stats(self) -> Stats:
        return self._reader.stats

    def feed(self, chunk: bytes | bytearray | memoryview) -> list[Frame]:
        """Take the next bytes, and return the good frames that they complete."""
        if type(chunk) is not bytes or len(chunk) > _SLICE:
            view = memoryview(chunk).cast("B")
            slices = (bytes(view[at : at + _SLICE]) for at in range(0, len(view), _SLICE))
            return list(chain.from_iterable(map(self.feed, slices)))
        frames = []
        for outcome, payload, _, code, _, _, _, corrected, _, _, _ in self._reader.read(chunk):
            if outcome == DELIVERED:
                frames.append(Frame(payload, code_name(code), corrected))
        return frames


@lru_cache(maxsize=256)
def code_name(number: int) -> str:
    return str(numbered_code(number))
