"""This module is the probe's handshake. It finds the peer and measures the round-trip time (RTT).

Nothing is known about the line yet, so the handshake assumes the worst. The line may be half
duplex, so a probe waits for silence before it sends, and retries after a random time. The line may
lose bytes, so the retries alternate between a plain frame and a strong (rateless) one.

    A:  greeting       greeting            greeting            pattern
    B:      greeting             greeting            greeting            inverted pattern
        (a collision)

Both ends send greetings until one receives the other's. The end with the greater id is then the
leader, and the follower only replies. No frame announces the test pattern, because that frame could
be lost. The pattern itself tells the follower that the handshake is over.

Releases 1.0.0 and 1.1.0 cannot read greetings. They exchange pings, and need a full-duplex line. A
ping follows each greeting, so that those releases have something to reply to.
"""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from random import Random

from hamnet._errors import LinkTimeoutError
from hamnet.apps._recording import Recording
from hamnet.carriers import Carrier
from hamnet.formats import (
    ANSWER,
    GREETS,
    READY,
    Announcement,
    Greeting,
    Ping,
    read_probe_frame,
    write_probe_frame,
)
from hamnet.framing import RATELESS, LineReader, Reception, Stats

TURNAROUND = 0.25  # Most radios can receive again this many seconds after they have sent.
POLL_INTERVAL = 0.01  # A probe checks what it has received at this interval, in seconds.
# The first round trip may include a wait in the buffer of a port that was not yet open.
_ROUND_TRIPS = 2
_TRIES_AFTER_ANSWER = 3  # After this many more greetings, one RTT sample is enough.
# If this many greetings are echoed and no probe replies, the far end is a loopback plug.
_ECHOES = 3
_BACKOFF_GROWTH = 1.5  # Each greeting that goes unanswered widens the random wait by this factor.
_MAX_BACKOFF_FRACTION = 0.1  # The random wait is at most this fraction of the timeout.
_PINGS = 3  # An older release expects this many round trips.
_PING_INTERVAL = 0.1  # Pings are at least this many seconds apart.
# Pings are also this many byte times apart, which leaves room for a reply and an announcement.
_PING_INTERVAL_BYTES = 300
_MAX_BODY = 1024
_REMEMBERED_READS = 1024  # This is enough for a greeting that arrives one byte at a time.
_STAMP_UNITS = 1e6  # A stamp counts microseconds.
_STAMP_RANGE = 1 << 32


class Role(Enum):
    LEADER = auto()  # This end sends its pattern first.
    FOLLOWER = auto()  # This end sends its pattern second.
    LOOPED = auto()  # This end receives its own pattern through a loopback plug.
    SIMULTANEOUS = auto()  # The far end is an older release, which sends at the same time.
    BLIND = auto()  # Bytes arrived, but too few frames to agree on who sends first.


async def until(condition: Callable[[], object], seconds: float) -> bool:
    """Wait until the condition holds or the time has passed, and return whether it holds."""
    now = asyncio.get_running_loop().time
    deadline = now() + seconds
    while not condition() and now() < deadline:
        await asyncio.sleep(POLL_INTERVAL)
    return bool(condition())


class Meeting:
    """A meeting is one probe's side of the handshake.

    Call `run`. Meanwhile, pass all received bytes first to the recording and then to `receive`.

    `plan` holds this end's id and the size of its pattern. `far_plan` holds the far end's, once it
    is known. If `may_be_looped` is false, this end's own greetings are treated as an echo, and
    never as a sign of a loopback plug.
    """

    def __init__(
        self,
        carrier: Carrier,
        recording: Recording,
        plan: Announcement,
        *,
        rate: float,
        timeout: float,
        may_be_looped: bool,
        rng: Random,
    ) -> None:
        self._carrier, self._recording, self._plan, self._id = carrier, recording, plan, plan.sender
        self._rate, self._timeout, self._rng = rate, timeout, rng
        self._may_be_looped = may_be_looped
        self._now = asyncio.get_running_loop().time
        self._frames = LineReader(Stats(), _MAX_BODY)
        self._reads: deque[tuple[int, float]] = deque(maxlen=_REMEMBERED_READS)
        self._ping_size = len(write_probe_frame(Ping(0, 0, 0)))
        self._deadline = self._now() + timeout  # Each greeting from the peer extends this.
        self._sending_until = -math.inf
        self.far_plan: Announcement | None = None
        self._trips: list[float] = []
        self._echo_trips: list[float] = []
        # These describe the latest greeting from the far end.
        self._greeting: Greeting | None = None
        self._greeted_at, self._greeted_strongly = -math.inf, False
        self._echoed_time = -math.inf  # The far end has received what this end sent at this time.
        # These describe a far end that reads no greetings.
        self._far_end_pings = self._far_end_is_ready = False
        self._role: Role | None = None

    @property
    def round_trip(self) -> float | None:
        """This is the minimum RTT for a frame of a ping's size, or None if none was measured."""
        return min(self._echo_trips if self._role is Role.LOOPED else self._trips, default=None)

    async def run(self) -> Role:
        self._role = await self._greet()
        if not self._role and self._follows:
            self._role = await self._answer()
        if not self._role and self._far_end_pings:
            self._role = await self._exchange_pings()
        # If bytes arrived but the handshake failed, the pattern may still be measurable.
        if not self._role and self._recording.total and not self._echo_trips:
            self._role = Role.BLIND
        if not self._role:
            raise LinkTimeoutError(
                f"no probe or loopback plug answered on {self._carrier.name} in {self._timeout:g} s"
            )
        return self._role

    def receive(self, data: bytes) -> None:
        self._reads.append((self._recording.total, self._recording.received_at))
        for frame in self._frames.read_all(data):
            if not (message := read_probe_frame(frame)):
                continue
            self._recording.restart(frame.offset + frame.size)
            if isinstance(message, Greeting):
                self._on_greeting(message, frame)
            elif isinstance(message, Ping):
                self._on_ping(message, frame)
            elif message.sender != self._id:
                self.far_plan = message

    @property
    def _follows(self) -> bool:
        return self._greeting is not None and self._greeting.sender > self._id

    def _must_stop_greeting(self) -> bool:
        is_late = not self._trips and self._now() > self._deadline
        return self._follows or self._far_end_pings or bool(self._recording.first) or is_late

    async def _greet(self) -> Role | None:
        """Send greetings until this end is the leader or is looped back, or else return None."""
        strong, backoff, tries_left = False, 1.0, _TRIES_AFTER_ANSWER
        while not self._must_stop_greeting():
            tries_left -= bool(self._trips)
            is_answered, seconds = await self._try_greeting(strong, backoff)
            if not is_answered:
                strong, backoff = not strong, min(self._timeout, backoff * _BACKOFF_GROWTH)
            await self._await_silence(seconds)
            if self._must_stop_greeting():
                break
            if (is_answered and len(self._trips) >= _ROUND_TRIPS) or not tries_left:
                return Role.LEADER
            if self._may_be_looped and not self._greeting and len(self._echo_trips) >= _ECHOES:
                return Role.LOOPED
        return None

    async def _try_greeting(self, strong: bool, backoff: float) -> tuple[bool, float]:
        """Return whether a greeting was answered, and the seconds that it takes on the line."""
        sent_at = self._now()
        self._send_greeting(strong)
        seconds = self._sending_until - sent_at
        exchange = 2 * seconds + self._longest_answer_delay + (self.round_trip or 0)
        if not await until(
            lambda: self._echoed_time >= sent_at or self._must_stop_greeting(), exchange
        ):
            # After a collision, the line falls silent for both ends at the same time.
            await self._await_silence(seconds)
            await until(
                lambda: self._greeted_at > sent_at or self._must_stop_greeting(),
                self._rng.uniform(
                    0, min(backoff * exchange, _MAX_BACKOFF_FRACTION * self._timeout)
                ),
            )
        return self._echoed_time >= sent_at, seconds

    async def _answer(self) -> Role | None:
        """Reply to each of the leader's greetings with the same code, until the pattern arrives."""
        answered = None
        while not self._recording.first:
            if self._now() > self._deadline:
                return None
            # An answer that queued behind this end's own frames would lengthen the round trip.
            if self._greeting is not answered and self._now() >= self._sending_until:
                await self._await_silence(self._longest_answer_delay - TURNAROUND)
                answered = self._greeting
                if not self._recording.first:
                    self._send_greeting(self._greeted_strongly)
            await asyncio.sleep(POLL_INTERVAL)
        return Role.FOLLOWER

    async def _exchange_pings(self) -> Role | None:
        """Ping an older release until both ends have their round trips, or its pattern comes."""
        pause = max(_PING_INTERVAL, _PING_INTERVAL_BYTES / self._rate) / 2
        while not (self._recording.first or (self._far_end_is_ready and self._is_ready)):
            if self._now() > self._deadline:
                return None
            self._send_ping(self._id, self._stamp(), 0)
            await asyncio.sleep(pause)  # The announcement would hold up an answer to this ping.
            self._carrier.write(write_probe_frame(self._plan))
            await asyncio.sleep(pause)
        self._send_ping(self._id, self._stamp(), 0)
        return Role.SIMULTANEOUS

    @property
    def _longest_answer_delay(self) -> float:
        """An answer waits for the ping behind a greeting, and then for the turnaround."""
        return 2 * TURNAROUND + self._ping_size / self._rate

    async def _await_silence(self, max_seconds: float) -> None:
        """Wait until the line is silent and the far end has turned round to receive.

        Junk bytes may never stop, so the wait for silence is limited to `max_seconds`.
        """
        await until(
            lambda: self._now() > self._recording.received_at + TURNAROUND or self._far_end_pings,
            max_seconds + TURNAROUND,
        )

    def _send_greeting(self, strong: bool) -> None:
        peer = echo = 0
        if heard := self._greeting:
            held = round((self._now() - self._greeted_at) * _STAMP_UNITS)
            peer, echo = heard.sender, (heard.stamp + held) % _STAMP_RANGE
        stamp, plan = self._stamp(), self._plan
        greeting = Greeting(self._id, peer, stamp, echo, plan.size, plan.milliseconds)
        # The ping also ends a strong frame that has lost bytes, which the reader would wait for.
        frames = write_probe_frame(greeting, strong=strong)
        frames += write_probe_frame(Ping(self._id, stamp, GREETS))
        self._carrier.write(frames)
        self._sending_until = self._now() + len(frames) / self._rate

    def _on_greeting(self, greeting: Greeting, frame: Reception) -> None:
        arrival = self._arrival(frame)
        if greeting.sender == self._id:
            self._echo_trips.append(self._age(greeting.stamp, arrival))
            return
        self._greeting, self._greeted_at = greeting, arrival
        self._greeted_strongly = frame.code == RATELESS
        self._deadline = arrival + self._timeout
        self.far_plan = Announcement(greeting.sender, greeting.size, greeting.milliseconds)
        if greeting.peer == self._id:
            self._trips.append(self._age(greeting.echo, arrival))
            self._echoed_time = arrival - self._trips[-1]

    @property
    def _is_ready(self) -> bool:
        return len(self._trips) >= _PINGS

    def _send_ping(self, asker: int, stamp: int, flags: int) -> None:
        self._carrier.write(write_probe_frame(Ping(asker, stamp, flags | READY * self._is_ready)))

    def _on_ping(self, ping: Ping, frame: Reception) -> None:
        is_own, is_answer = ping.asker == self._id, bool(ping.flags & ANSWER)
        if ping.flags & GREETS or is_own != is_answer:
            return  # The ping only came with a greeting, or it is an echo.
        self._far_end_pings = True
        self._far_end_is_ready |= bool(ping.flags & READY)
        if is_answer:
            self._trips.append(self._age(ping.stamp, self._arrival(frame)))
        elif not self._role:
            self._send_ping(ping.asker, ping.stamp, ANSWER)

    def _arrival(self, frame: Reception) -> float:
        """Return the time at which the first bytes of a frame, as many as a ping has, had arrived.

        This keeps the RTT independent of the size of the frames that measured it.
        """
        end = frame.offset + min(frame.size, self._ping_size)
        return next((time for total, time in self._reads if total >= end), self._now())

    def _stamp(self) -> int:
        return round(self._now() * _STAMP_UNITS) % _STAMP_RANGE

    @staticmethod
    def _age(stamp: int, time: float) -> float:
        """Return the seconds from one of this end's stamps to a later time."""
        ticks = (round(time * _STAMP_UNITS) - stamp + _STAMP_RANGE // 2) % _STAMP_RANGE
        # Rounding, or two clocks that differ in rate, can make a tiny time negative.
        return max(0, ticks - _STAMP_RANGE // 2) / _STAMP_UNITS
