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
    """An encoder turns payloads into frames, which `FrameDecoder` can find and correct.

    A frame has a header, the payload, a CRC-32 and parity bits. The encoder does no I/O, so you can
    send or store its frames in any way. Nothing is retransmitted.

    `code` is a name such as "7,4", "72,64", "64,57x64,57" or "none", or a `Hamming`, of which only
    the size is used. Each frame's header names its code, so the decoder need not be told.

    >>> FrameDecoder().feed(FrameEncoder(code="7,4").encode(b"hello"))
    [Frame(payload=b'hello', code='7,4', corrected=0)]
    """

    def __init__(self, code: str | Hamming = DEFAULT_CODE) -> None:
        self._code = code_number(parse_code(code))

    def encode(self, payload: bytes | bytearray | memoryview) -> bytes:
        """Return the frame for `payload`. Raises ArgumentError if it is over 65,535 bytes."""
        if type(payload) is not bytes:
            payload = memoryview(payload).tobytes()
        if len(payload) > MAX_PAYLOAD:
            raise ArgumentError(f"a frame carries at most {MAX_PAYLOAD} bytes, not {len(payload)}")
        return encode(payload, self._code, 0)


class FrameDecoder:
    """A decoder finds the frames of `FrameEncoder` in a byte stream, and corrects their errors.

    The stream may be split anywhere, and may have other bytes between frames. A frame whose CRC
    fails after correction is dropped. The attribute `stats` is a `Stats`, which counts the
    corrections and the dropped frames.
    """

    def __init__(self) -> None:
        self.stats = Stats()
        self._reader = FrameReader(self.stats, MAX_BODY)

    def feed(self, chunk: bytes | bytearray | memoryview) -> list[Frame]:
        """Take the next bytes of the stream, and return each good `Frame` that they complete.

        The decoder keeps the bytes of an incomplete frame until a later call completes it.
        """
        return self._reader.frames(chunk)
