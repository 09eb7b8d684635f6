"""This module holds the public classes that turn payloads into frames and back."""

from hamnet._errors import ArgumentError
from hamnet.codes import Hamming, parse_code
from hamnet.framing._codec import FrameReader, encode
from hamnet.framing._header import MAX_PAYLOAD, code_number
from hamnet.framing._reception import Frame, Stats

DEFAULT_CODE = "72,64"
# This limit is above the body size of the largest payload under the heaviest code.
MAX_BODY = 1 << 21


class FrameEncoder:
    """An encoder turns payloads of up to 65,535 bytes into frames. Send them any way you like.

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
    """A decoder finds frames in a byte stream, however it is split and whatever is between them."""

    def __init__(self) -> None:
        self.stats = Stats()
        self._reader = FrameReader(self.stats, MAX_BODY)

    def feed(self, chunk: bytes | bytearray | memoryview) -> list[Frame]:
        """Take the next bytes, and return the good frames that they complete."""
        return self._reader.frames(chunk)
