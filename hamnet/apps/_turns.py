"""Which substream's bytes go in the next frame.

This is start-time fair queueing: the one that has been served least goes next, and one that was
idle counts as served no less than the rest. So a substream that sends little never waits for
bulk, except for a frame that has begun. While there is such a one, frames of bulk are kept short.
"""

import time

from hamnet.apps._substream import Substream
from hamnet.formats import Message

_LIGHT_BYTES = 300  # a keystroke, a request or a message of telemetry is no more than this
_LIGHT_TIME = 30.0  # seconds for which more may follow, as when someone stops typing to read
_SHORT_FRAME_TIME, _LEAST_SHORT_FRAME = 0.04, 128  # seconds, and bytes that are worth a header
_HEAD_ROOM = 3  # bytes that a piece's message usually adds


class Turns:
    def __init__(self) -> None:
        self._served: dict[Substream, int] = {}  # of those that wait, or are ahead of the clock
        self._clock = 0
        self._light_until: dict[Substream, float] = {}

    @property
    def waiting(self) -> bool:
        return any(stream.ready for stream in self._served)

    def on_waiting(self, stream: Substream) -> None:
        self._served.setdefault(stream, self._clock)
        self.on_traffic(stream, stream.queued)

    def on_traffic(self, stream: Substream, size: int) -> None:
        """So many bytes wait to go, or have just come."""
        if 0 < size <= _LIGHT_BYTES:
            self._light_until[stream] = time.monotonic() + _LIGHT_TIME

    def remove(self, stream: Substream) -> None:
        self._served.pop(stream, None)
        self._light_until.pop(stream, None)

    def take(self, room: int, rate: float, narrow: bool) -> bytes:
        """A frame holds light traffic or bulk, or the first would wait for the second to arrive."""
        ready = [stream for stream in self._served if stream.ready]
        if self._has_light_company(ready):
            room = min(room, max(_LEAST_SHORT_FRAME, int(rate * _SHORT_FRAME_TIME)))
        taken = bytearray()
        while ready and (not taken or len(taken) + _HEAD_ROOM < room):
            stream = min(ready, key=lambda stream: (self._served[stream], stream.queued))
            light = stream.queued <= _LIGHT_BYTES
            piece = _packed(stream.take(max(1, room - len(taken) - _HEAD_ROOM)), narrow)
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

    def _has_light_company(self, ready: list[Substream]) -> bool:
        now = time.monotonic()
        self._light_until = {s: until for s, until in self._light_until.items() if until > now}
        bulk = {stream for stream in ready if stream.queued > _LIGHT_BYTES}
        return bool(bulk and self._light_until.keys() - bulk)


def _packed(messages: list[Message], narrow: bool) -> bytes:
    return b"".join(message.pack(narrow) for message in messages)
