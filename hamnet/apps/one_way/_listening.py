"""This module reads pieces from a line until a transfer is complete, or the input stops."""

import asyncio
import math
from collections import deque

from hamnet._errors import DataError, LinkError, LinkTimeoutError
from hamnet._failures import lost
from hamnet.apps.one_way._collector import Collector
from hamnet.apps.one_way._line import OneWayLine
from hamnet.apps.one_way._store import PieceStore
from hamnet.carriers import REOPEN_INTERVAL, Carrier
from hamnet.formats.one_way import Piece
from hamnet.framing import DELIVERED, MAX_BODY, Kind, LineReader, Reception, Stats
from hamnet.link import DEFAULT_TIMEOUT
from hamnet.transport import Capture, Tap

_SAVE_INTERVAL = 0.02  # A receiver that is killed loses the pieces of at most this many seconds.
_SILENT_FRAMES = 10  # A slow line counts as silent after the duration of this many frames.
_READS_REMEMBERED = 8192  # This is enough for a frame that comes a byte at a time.


class Listening:
    """This class passes the pieces from a line to a collector. `stats` counts the frames' errors.

    If the line's `waits` is true, it keeps receiving for as long as the line can be reopened.
    """

    def __init__(
        self,
        line: OneWayLine,
        store: PieceStore,
        collector: Collector,
        link_id: int,
        stats: Stats,
        capture: Capture | None,
    ) -> None:
        self._line, self._store, self._collector = line, store, collector
        self._link_id, self._stats = link_id, stats
        self._reader, self._tap = LineReader(stats, MAX_BODY), capture and Tap(capture)
        # Each entry is the count of bytes received after a read, and the time of that read.
        self._reads: deque[tuple[int, float]] = deque(maxlen=_READS_REMEMBERED)
        self._silent_at = self._save_at = math.inf
        self._warnings: set[str] = set()  # Each reason for ignoring a frame is reported once.

    @property
    def _is_done(self) -> bool:
        return self._collector.finished > 0 and not self._line.waits

    async def run(self) -> None:
        """Raise a LinkError if the input ends or falls silent while something is still missing."""
        try:
            await self._collector.resume()
            while not self._is_done:
                async with self._line.opened() as carrier:
                    end = await self._listen(carrier)
                if end and self._line.waits and self._line.can_reopen:
                    self._line.say(f"still waiting: {self._describe_failure(end)}")
                    await asyncio.sleep(REOPEN_INTERVAL)
                elif end and (self._collector.latest or not self._collector.finished):
                    raise type(end)(self._describe_failure(end))
                else:
                    return
        finally:
            if self._tap:
                self._tap.close()

    async def _listen(self, carrier: Carrier) -> LinkError | None:
        """Read from the carrier. Return the error that ended the input, or None when done."""
        loop, line = asyncio.get_running_loop(), self._line
        # With no timeout set, the first piece may take for ever.
        self._silent_at = loop.time() + (line.timeout or math.inf)
        while not self._is_done:
            try:
                chunks = await _read_until(carrier, min(self._silent_at, self._save_at))
            except OSError as error:
                await self._take([None])
                return None if self._is_done else _ending(carrier, error)
            # A frame that lost its last bytes is decoded only when None marks the end of input.
            await self._take([*chunks, None] if loop.time() >= self._silent_at else [*chunks])
            if loop.time() >= self._silent_at and not self._is_done:
                silence = LinkTimeoutError("no piece has come for too long")
                if not line.waits:
                    return silence
                if self._collector.latest:
                    line.say(f"still waiting: {self._describe_failure(silence)}")
                self._collector.on_silence()
                self._silent_at = math.inf
        return None

    async def _take(self, chunks: list[bytes | None]) -> None:
        """Process chunks of bytes from the line. None marks the end of the input."""
        loop = asyncio.get_running_loop()
        pieces, frame_seconds, now = [], 0.0, loop.time()
        for chunk in chunks:
            if chunk:
                self._reads.append((self._stats.bytes_received + len(chunk), now))
                if self._tap:
                    self._tap.on_bytes(chunk)
            for frame in self._reader.read_all(chunk):
                if self._tap:
                    self._tap.on_frame(frame)
                if piece := self._piece_in(frame):
                    pieces.append(piece)
                    frame_seconds = now - self._time_of(frame.offset)
        await self._collector.take(pieces)
        if pieces:
            usual = max(DEFAULT_TIMEOUT, _SILENT_FRAMES * frame_seconds)
            self._silent_at = loop.time() + (self._line.timeout or usual)
            self._save_at = min(self._save_at, now + _SAVE_INTERVAL)
        if now >= self._save_at:
            self._store.save()
            self._save_at = math.inf

    def _time_of(self, offset: int) -> float:
        """Return the arrival time of the byte at this offset, and forget earlier reads."""
        while len(self._reads) > 1 and self._reads[0][0] <= offset:
            self._reads.popleft()
        return self._reads[0][1]

    def _piece_in(self, frame: Reception) -> Piece | None:
        if frame.outcome != DELIVERED:
            return None
        try:
            if frame.kind != Kind.PIECE:
                raise DataError(
                    "the peer's frames are not one-way pieces: use `hamnet send --one-way` there"
                )
            return Piece.unpack(frame.payload, self._link_id)
        except DataError as error:
            if str(error) not in self._warnings:
                self._warnings.add(str(error))
                self._line.say(str(error))
            return None

    def _describe_failure(self, end: LinkError) -> str:
        if transfer := self._collector.latest:
            return f"{end}, during {transfer}; its pieces are kept, so send the same files again"
        stats = self._stats
        if self._collector.finished:
            return str(end)
        if stats.frames_delivered or not stats.bytes_received:
            return f"{end}, and no transfer was received"
        if stats.frames_failed or stats.frames_cut:
            advice = "every frame was damaged, so send with a stronger --code"
        else:
            advice = f"its {stats.bytes_received:,} bytes held no frame, so check the baud rate"
        return f"{end}, and no transfer was received: {advice}"


async def _read_until(carrier: Carrier, deadline: float) -> list[bytes]:
    """Return the chunks that arrive before the deadline, or an empty list."""
    try:
        async with asyncio.timeout_at(deadline if deadline < math.inf else None) as limit:
            return await carrier.read()
    except TimeoutError:
        if not limit.expired():
            raise
        return []


def _ending(carrier: Carrier, error: OSError) -> LinkError:
    has_closed = isinstance(error, ConnectionError) and not error.errno
    return LinkError("the input has ended") if has_closed else lost(carrier.name, error)
