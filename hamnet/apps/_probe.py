"""A bit-error-rate test of a raw carrier, against a second probe or a loopback plug.

First the ends exchange pings, in strongly coded frames, to meet and time the round trip. Then
each sends the bare pattern, and keeps what it hears for `measure`.
"""

import asyncio
import math
import secrets
import statistics
from collections.abc import Callable
from dataclasses import dataclass

from hamnet._errors import ArgumentError, LinkError, LinkTimeoutError
from hamnet._failures import lost
from hamnet._tasks import all_or_first_error
from hamnet.apps._measurement import Measurement, measure
from hamnet.carriers import DEFAULT_BAUD, Carrier, accept_carrier, link_address, open_carrier
from hamnet.formats import (
    ANSWER,
    READY,
    Announcement,
    Ping,
    expected,
    read_probe_frame,
    write_probe_frame,
)
from hamnet.framing import FrameReader, Stats
from hamnet.link import DATAGRAM_FRAME, Options

MAX_PROBE_BYTES = 64 << 20
_LONGEST_RUN = 2**32 / 1000 - 1  # seconds, which an announcement can state: seven weeks
_PINGS = 3
_PING_INTERVAL, _PING_BYTES = 0.1, 300  # seconds, or the line time of a ping and what follows it


@dataclass(frozen=True)
class ProbeResult:
    """`round_trip` includes sending a ping each way, and is None if none came back.

    `sent` is the size of the far end's pattern, if it said. It sent `sending_rate` bytes a second.
    """

    line: Measurement
    rate: float
    round_trip: float | None
    looped: bool
    sent: int | None
    sending_rate: float


class _Probe:
    def __init__(self, carrier: Carrier, rate: float, seconds: float, timeout: float) -> None:
        self._carrier, self._rate, self._seconds, self._timeout = carrier, rate, seconds, timeout
        self._now = asyncio.get_running_loop().time
        self._id = secrets.randbits(32)
        self._frames = FrameReader(Stats(), 1024)
        self._heard = bytearray()
        self._heard_at = self._pattern_at = 0.0
        self._pattern_from = 0  # where in `_heard` the pings end
        self._trips: list[float] = []
        self._own_plan = Announcement(self._id, int(rate * seconds), math.ceil(1000 * seconds))
        self._far_plan: Announcement | None = None
        self._heard_out = False  # whether the line fell quiet before this end stopped listening
        self._looped = self._peer_ready = self._pinging = False

    async def run(self, progress: Callable[[float], object]) -> ProbeResult:
        listening = asyncio.create_task(self._listen())

        async def send() -> None:
            await self._meet()
            await self._send_pattern(progress)
            listening.cancel()

        try:
            await all_or_first_error(send(), self._fail_with(listening))
        finally:
            listening.cancel()
            await self._carrier.close()
        return self._result()

    def _result(self) -> ProbeResult:
        heard, arrived = self._heard, len(self._heard)
        del heard[: self._pattern_from]
        rate = min(self._rate, len(heard) / max(1e-3, self._heard_at - self._pattern_at))
        frame = DATAGRAM_FRAME if self._carrier.datagrams else max(256, min(8192, int(rate * 0.36)))
        sent, awaited, sending_rate = None, 0, self._rate
        if (plan := self._own_plan if self._looped else self._far_plan) and plan.milliseconds:
            sent, sending_rate = plan.size, 1000 * plan.size / plan.milliseconds
            if self._heard_out:
                awaited = min(sent, sent * self._own_plan.milliseconds // plan.milliseconds)
        if not (line := measure(heard, frame, sent, awaited)):
            raise LinkError(
                f"{arrived} bytes arrived, but not the test pattern: "
                "check the baud rate, and that the far end is a probe or a loopback plug"
            )
        trip = statistics.median(self._trips) if self._trips else None
        return ProbeResult(line, rate, trip, self._looped, sent, sending_rate or self._rate)

    async def _fail_with(self, listening: asyncio.Task[None]) -> None:
        await asyncio.wait([listening])
        # A peer that has finished may hang up first; then the pattern is already here.
        if not listening.cancelled() and (error := listening.exception()) and self._pinging:
            raise lost(self._carrier.name, error)

    async def _listen(self) -> None:
        while len(self._heard) < 2 * MAX_PROBE_BYTES:
            data = b"".join(await self._carrier.read())
            self._heard_at = self._now()
            if len(self._heard) == self._pattern_from:
                self._pattern_at = self._heard_at
            self._heard += data
            for frame in self._frames.read(data):
                if message := read_probe_frame(frame):
                    self._pattern_from, self._pattern_at = frame.offset + frame.size, self._heard_at
                if isinstance(message, Ping):
                    self._on_ping(*message)
                elif message and message.sender != self._id:
                    self._far_plan = message

    def _on_ping(self, asker: int, stamp: int, flags: int) -> None:
        if asker == self._id:
            self._trips.append((self._stamp() - stamp) % (1 << 32) / 1e6)
            self._looped = not flags & ANSWER
        elif self._pinging and not flags & ANSWER:
            self._ping(asker, stamp, ANSWER)
        self._peer_ready |= bool(flags & READY)

    def _stamp(self) -> int:
        return round(self._now() * 1e6) & 0xFFFFFFFF

    def _ping(self, asker: int, stamp: int, flags: int) -> None:
        flags |= READY * (len(self._trips) >= _PINGS)
        self._carrier.write(write_probe_frame(Ping(asker, stamp, flags)))

    async def _meet(self) -> None:
        """Ping until both ends have their round trip, or until much else has been heard."""
        self._pinging, began = True, self._now()
        while not (self._peer_ready and len(self._trips) >= _PINGS):
            if len(self._heard) - self._pattern_from > 1000:
                break  # the far end has begun its pattern, or the line is too bad for pings
            if self._now() > began + self._timeout:
                raise LinkTimeoutError(
                    f"no probe or loopback plug answered on {self._carrier.name} "
                    f"in {self._timeout:g} s"
                )
            self._ping(self._id, self._stamp(), 0)
            pause = max(_PING_INTERVAL, _PING_BYTES / self._rate) / 2
            await asyncio.sleep(pause)  # so that the announcement holds up no ping
            self._carrier.write(write_probe_frame(self._own_plan))
            await asyncio.sleep(pause)
        self._ping(self._id, self._stamp(), 0)
        self._pinging = False

    async def _send_pattern(self, progress: Callable[[float], object]) -> None:
        began, sent = self._now(), 0
        while sent < self._own_plan.size:
            elapsed = min(self._seconds, self._now() - began)
            while (due := min(1024, int(self._rate * elapsed) - sent)) > 0:
                self._carrier.write(expected(sent, due).tobytes())
                sent += due
            progress(elapsed)
            await asyncio.sleep(0.01)
        # Hear the far end out, unless it means to go on for much longer.
        quiet = 0.3 + max(self._trips, default=1.0)
        while self._now() < min(self._heard_at + quiet, began + self._seconds + 3 * quiet):
            await asyncio.sleep(0.05)
        self._heard_out = self._now() >= self._heard_at + quiet


async def probe_line(
    url: str,
    listen: bool,
    rate: float | None,
    seconds: float,
    timeout: float,
    progress: Callable[[float], object],
) -> ProbeResult:
    """Send `rate` bytes a second for `seconds`. On a network, one of two probes must `listen`."""
    address = link_address(url)
    if rate is None:
        rate = address.rate if address.scheme == "serial" else DEFAULT_BAUD / 10
    if not (0 < seconds < _LONGEST_RUN and 100 <= rate * seconds <= MAX_PROBE_BYTES):
        raise ArgumentError(
            f"a probe sends from 100 bytes to {MAX_PROBE_BYTES >> 20} MiB: change --seconds"
        )
    timeout = Options(timeout=timeout).least_timeout
    if listen and address.scheme != "serial":
        carrier = await accept_carrier(address, timeout)
    else:
        carrier = await open_carrier(address, None, timeout)
    return await _Probe(carrier, rate, seconds, timeout).run(progress)
