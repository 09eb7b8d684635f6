"""This module chooses which substream's bytes go in the next frame.

The algorithm is start-time fair queueing. The substream that has been served the fewest bytes goes
next, and a substream earns no advantage while it is idle. So light traffic, such as keystrokes,
waits for bulk traffic only until the current frame ends. While light traffic is active, bulk frames
are kept short to reduce that wait.
"""

import time

from hamnet.apps._substream import Substream
from hamnet.formats import Message

_LIGHT_BYTES = 300  # A keystroke, a request or a telemetry message has at most this many bytes.
# A substream counts as light for this many seconds after a small write, because more may follow, as
# when someone stops typing to read.
_LIGHT_TIME = 30.0
_SHORT_FRAME_TIME = 0.04  # A shortened bulk frame lasts this many seconds.
_MIN_SHORT_FRAME = 128  # A frame with fewer bytes than this is not worth its header.
_MESSAGE_OVERHEAD = 3  # A message's header usually takes this many bytes.


class FairQueue:
    def __init__(self) -> None:
        # This holds the virtual time, in bytes, of each substream that has data or is ahead of the
        # clock.
        self._served: dict[Substream, int] = {}
        self._clock = 0
        self._light_until: dict[Substream, float] = {}

    @property
    def waiting(self) -> bool:
        return any(stream.ready for stream in self._served)

    def on_waiting(self, stream: Substream) -> None:
        self._served.setdefault(stream, self._clock)
        self.on_traffic(stream, stream.queued)

    def on_traffic(self, stream: Substream, size: int) -> None:
        """Note that a substream has `size` bytes queued, or has just received that many."""
        if 0 < size <= _LIGHT_BYTES:
            self._light_until[stream] = time.monotonic() + _LIGHT_TIME

    def remove(self, stream: Substream) -> None:
        self._served.pop(stream, None)
        self._light_until.pop(stream, None)

    def take(self, room: int, rate: float, narrow: bool) -> bytes:
        """Return the packed messages for the next frame, which should hold about `room` bytes.

        Bulk data never follows light traffic in a frame. A frame is delivered only when it is
        complete, so the bulk data would delay the light traffic.
        """
        ready = [stream for stream in self._served if stream.ready]
        if self._has_light_and_bulk_traffic(ready):
            room = min(room, max(_MIN_SHORT_FRAME, int(rate * _SHORT_FRAME_TIME)))
        taken = bytearray()
        while ready and (not taken or len(taken) + _MESSAGE_OVERHEAD < room):
            stream = min(ready, key=lambda stream: (self._served[stream], stream.queued))
            light = stream.queued <= _LIGHT_BYTES
            piece = _packed(stream.take(max(1, room - len(taken) - _MESSAGE_OVERHEAD)), narrow)
            self._clock = max(self._clock, self._served[stream])
            self._served[stream] = self._clock + len(piece)
            taken += piece
            ready = [s for s in ready if s.ready and not (light and s.queued > _LIGHT_BYTES)]
        self._served = {
            stream: served
            for stream, served in self._served.items()
            if stream.queued or stream.ready or served > self._clock
        }
        return bytes(taken)

    def _has_light_and_bulk_traffic(self, ready: list[Substream]) -> bool:
        now = time.monotonic()
        self._light_until = {s: until for s, until in self._light_until.items() if until > now}
        bulk = {stream for stream in ready if stream.queued > _LIGHT_BYTES}
        return bool(bulk and self._light_until.keys() - bulk)


def _packed(messages: list[Message], narrow: bool) -> bytes:
    return b"".join(message.pack(narrow) for message in messages)
