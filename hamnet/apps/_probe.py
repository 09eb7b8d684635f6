"""This module implements `hamnet probe`, a bit error rate (BER) test of a raw line.

The far end is a second probe or a loopback plug. After a handshake, each end sends the test pattern
with no framing, and records what it receives for `measure`. Two probes send one after the other,
which suits both half-duplex and full-duplex lines. The second probe inverts the pattern, so that
the first cannot mistake its own echo for it.
"""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass
from random import Random, SystemRandom

from hamnet._errors import ArgumentError, LinkError
from hamnet._failures import lost
from hamnet._tasks import all_or_first_error
from hamnet.apps._measurement import Measurement, measure
from hamnet.apps._meeting import POLL_INTERVAL, TURNAROUND, Meeting, Role, until
from hamnet.apps._recording import Recording, inverted
from hamnet.carriers import DEFAULT_BAUD, Carrier, accept_carrier, link_address, open_carrier
from hamnet.formats import Announcement, expected
from hamnet.link import DATAGRAM_FRAME, Options

MAX_PROBE_BYTES = 64 << 20
_MAX_SECONDS = 2**32 / 1000 - 1  # An announcement can state at most this, which is seven weeks.
_TIMEOUT_BYTES = 10_000  # The default timeout allows for this many bytes, as a link's does.
_MAX_WRITE = 1024
_ROUND_TRIP_GUESS = 1.0  # This many seconds are assumed if the round trip could not be timed.
# A far end that sends simultaneously may finish this many quiet times later.
_QUIET_TIMES_AWAITED = 3

Progress = Callable[[float], object]


@dataclass(frozen=True)
class ProbeResult:
    """This is the result of a probe, for the direction towards this end.

    `rate` is the line's rate, and `sending_rate` is the rate at which the far end sent, both in
    bytes a second. `round_trip` includes the time to transmit a ping each way, and is None if no
    reply arrived. `looped` is true for a loopback plug. `sent` is the size of the far end's
    pattern, if that was announced.
    """

    line: Measurement
    rate: float
    round_trip: float | None
    looped: bool
    sent: int | None
    sending_rate: float


class Probe:
    """A probe runs one test on a carrier, and then closes the carrier."""

    def __init__(
        self,
        carrier: Carrier,
        *,
        rate: float,
        seconds: float,
        timeout: float,
        may_be_looped: bool,
        rng: Random,
    ) -> None:
        self._carrier, self._rate, self._seconds, self._timeout = carrier, rate, seconds, timeout
        self._now = asyncio.get_running_loop().time
        self._plan = Announcement(
            rng.randrange(1, 1 << 32), int(rate * seconds), math.ceil(1000 * seconds)
        )
        self._recording = Recording()
        self._meeting = Meeting(
            carrier,
            self._recording,
            self._plan,
            rate=rate,
            timeout=timeout,
            may_be_looped=may_be_looped,
            rng=rng,
        )
        self._role: Role | None = None
        self._awaited = 0  # This many bytes of the far end's pattern have had time to arrive.

    async def run(self, progress: Progress) -> ProbeResult:
        listening = asyncio.create_task(self._listen())

        async def take_part() -> None:
            self._role = await self._meeting.run()
            await self._exchange_patterns(progress)
            listening.cancel()

        try:
            await all_or_first_error(take_part(), self._fail_with(listening))
        finally:
            listening.cancel()
            await self._carrier.close()
        return self._result()

    async def _listen(self) -> None:
        recording = self._recording
        while len(recording.data) < 2 * MAX_PROBE_BYTES:
            data = b"".join(await self._carrier.read())
            # The far end's last frames may still be in flight when this end's handshake is over.
            expects_frames = not self._role or not (recording.first or self._role is Role.LEADER)
            recording.add(data, self._now())
            if expects_frames:
                self._meeting.receive(data)

    async def _fail_with(self, listening: asyncio.Task[None]) -> None:
        await asyncio.wait([listening])
        # A peer may disconnect first, which is not an error once its pattern has arrived.
        if listening.cancelled() or self._recording.first:
            return
        if error := listening.exception():
            raise lost(self._carrier.name, error)

    @property
    def _far_plan(self) -> Announcement | None:
        plan = self._plan if self._role is Role.LOOPED else self._meeting.far_plan
        return plan if plan and plan.milliseconds else None

    @property
    def _quiet_time(self) -> float:
        """After this many seconds without the pattern, no more of the pattern is in flight."""
        trip = self._meeting.round_trip
        return TURNAROUND + (_ROUND_TRIP_GUESS if trip is None else trip)

    async def _exchange_patterns(self, progress: Progress) -> None:
        def stage(start: float, fraction: float) -> Progress:
            return lambda done: progress(self._seconds * (start + fraction * min(1.0, done)))

        match self._role:
            case Role.LEADER:
                await self._send_pattern(stage(0, 0.5))
                self._recording.expect_inverted()
                await self._receive_turn(stage(0.5, 0.5), self._timeout)
            case Role.FOLLOWER:
                await self._receive_turn(stage(0, 0.5), 0)
                await self._send_pattern(stage(0.5, 0.5))
                await asyncio.sleep(self._quiet_time)  # Closing might drop bytes still in flight.
            case Role.LOOPED | Role.SIMULTANEOUS:
                await self._send_pattern(stage(0, 1))
                await self._receive_rest()
            case Role.BLIND:
                await self._send_pattern(stage(0, 0.5))
                if self._recording.first:
                    await self._receive_rest()
                else:  # The far end may have received this pattern, and then acts as the follower.
                    self._recording.expect_inverted()
                    await self._receive_turn(
                        stage(0.5, 0.5), _QUIET_TIMES_AWAITED * self._quiet_time
                    )

    async def _send_pattern(self, progress: Progress) -> None:
        began, sent, size = self._now(), 0, self._plan.size
        while sent < size:
            await asyncio.sleep(POLL_INTERVAL)
            due = min(size, int(self._rate * (self._now() - began)))
            while sent < due:
                piece = expected(sent, min(_MAX_WRITE, due - sent)).tobytes()
                self._carrier.write(inverted(piece) if self._role is Role.FOLLOWER else piece)
                sent += len(piece)
            progress(sent / size)

    async def _receive_turn(self, progress: Progress, max_delay: float) -> None:
        """Wait for the far end's pattern, up to `max_delay` seconds late, and receive all of it.

        A fade looks like the end of the pattern, so this waits for at least the announced duration.
        """
        recording, plan = self._recording, self._far_plan or self._plan
        seconds = plan.milliseconds / 1000
        # The follower is late by as much of this end's pattern as it missed at the start.
        await until(lambda: recording.first, self._seconds + max_delay)
        while (first := recording.first) and (last := recording.last):
            if self._now() > max(first.time + seconds, last.time) + self._quiet_time:
                break
            progress((self._now() - first.time) / seconds)
            await asyncio.sleep(POLL_INTERVAL)
        self._awaited = plan.size if self._far_plan else 0

    async def _receive_rest(self) -> None:
        """Receive the rest of a simultaneous pattern, unless it lasts much longer than ours."""
        quiet = self._quiet_time
        await asyncio.sleep(quiet)
        fell_quiet = await until(
            lambda: self._now() > self._recording.received_at + quiet,
            (_QUIET_TIMES_AWAITED - 1) * quiet,
        )
        if fell_quiet and (plan := self._far_plan):
            self._awaited = min(plan.size, plan.size * self._plan.milliseconds // plan.milliseconds)

    def _result(self) -> ProbeResult:
        recording, plan = self._recording, self._far_plan
        rate = min(self._rate, recording.rate)
        frame = DATAGRAM_FRAME if self._carrier.datagrams else max(256, min(8192, int(rate * 0.36)))
        sent = plan.size if plan else None
        if not (line := measure(recording.data, frame, sent, self._awaited)):
            raise LinkError(
                f"{recording.total} bytes arrived, but not the test pattern: "
                "check the baud rate, and that the far end is a probe or a loopback plug"
            )
        sending_rate = 1000 * plan.size / plan.milliseconds if plan else 0
        looped, trip = self._role is Role.LOOPED, self._meeting.round_trip
        return ProbeResult(line, rate, trip, looped, sent, sending_rate or self._rate)


async def probe_line(
    url: str,
    listen: bool,
    rate: float | None,
    seconds: float,
    timeout: float | None,
    progress: Callable[[float], object],
) -> ProbeResult:
    """Measure a line by sending `rate` bytes a second for `seconds`.

    On a network, one of the two probes must `listen`. On a serial line, a probe that listens waits
    for another probe, even if the line echoes. `progress` is called with a value from 0 to
    `seconds`.
    """
    address = link_address(url)
    if rate is None:
        rate = address.rate if address.scheme == "serial" else DEFAULT_BAUD / 10
    if not (0 < seconds < _MAX_SECONDS and 100 <= rate * seconds <= MAX_PROBE_BYTES):
        raise ArgumentError(
            f"a probe sends from 100 bytes to {MAX_PROBE_BYTES >> 20} MiB: change --seconds"
        )
    min_timeout = Options(timeout=timeout).least_timeout
    timeout = timeout or max(min_timeout, _TIMEOUT_BYTES / rate)
    is_serial = address.scheme == "serial"
    if listen and not is_serial:
        carrier = await accept_carrier(address, timeout)
    else:
        carrier = await open_carrier(address, None, timeout)
    probe = Probe(
        carrier,
        rate=rate,
        seconds=seconds,
        timeout=timeout,
        may_be_looped=not (listen and is_serial),
        rng=SystemRandom(),
    )
    return await probe.run(progress)
