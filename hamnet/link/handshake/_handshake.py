"""This module agrees on connection ids. Both ends run the same steps, so either may start.

A line may still hold frames from an earlier connection, or echo an end's own. So an end repeats
HELLO with its random id, and answers a HELLO by naming the id that it heard. It commits to a peer
only on hearing its own id named, which no frame from an earlier connection can do. From then on it
sends WELCOME instead, until the peer shows that it has committed too.

    SEEKING
       |  A HELLO arrives.
       v
     HEARD
       |  A HELLO or WELCOME names this end's id.
       v
    COMMITTED
       |  The peer sends a WELCOME, or a packet that is addressed to this end's id.
       v
    CONFIRMED

The phase never goes back. One packet may advance it by several steps: a WELCOME takes an end from
SEEKING to CONFIRMED.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from random import Random
from typing import Any

from hamnet.framing import Reception, Stats
from hamnet.framing.brief import SMALL_CODE
from hamnet.link._options import Options
from hamnet.link.handshake._attempts import Attempt, Attempts
from hamnet.link.timers import ANSWER_RTTS, FIRST_INTERVAL, HelloTimer, Timeout
from hamnet.link.wire import ID_BITS, NO_CAPABILITY, PROOF, TOKEN_FORMAT, Capabilities, Hello, Reset

# A HELLO that comes within this share of an RTT after this end's answer cannot be a reply to it.
_CROSSING_RTT_SHARE = 0.9
_HELLO_LENGTHS = 2  # HELLOs alternate between this many lengths.


class Phase(IntEnum):
    """A phase is a step of the handshake. firmware/hamnet_link_private.h has the same phases."""

    SEEKING = 0  # This end has heard no peer.
    HEARD = 1  # This end has heard a peer's HELLO.
    COMMITTED = 2  # The peer has named this end's id, so this end accepts no other peer.
    CONFIRMED = 3  # The peer has committed too.


class Handshake:
    """This class finds the peer, learns its id and capabilities, and measures the first RTT.

    A `passive` end only answers until it commits, so an unconfirmed address never gets more than it
    sent. An end that `expects_small_peer` uses that end's code until it has heard its peer.
    `peer_id` is 0 until this end commits.
    """

    def __init__(
        self,
        own_id: int,
        options: Options,
        timeout: Timeout,
        rng: Random,
        now: float,
        rate: float,
        *,
        passive: bool,
        expects_small_peer: bool,
    ) -> None:
        self.own_id = own_id
        self.peer_id = 0
        self._phase = Phase.SEEKING
        # These say that the phase has reached COMMITTED, and CONFIRMED. They are cached, because
        # they are read for every packet.
        self.established = self.confirmed = False
        self.capabilities, self.peer_capabilities = options.capabilities, Capabilities()
        self.timer = HelloTimer(timeout, rng, rate, math.inf if passive else now)
        self.attempts = Attempts(options, self.timer)
        self._link_id, self._passive = options.link_id, passive
        self._expects_small_peer = expects_small_peer

        self.heard_id = self._heard_attempt = self.hellos_heard = 0
        self._heard_at = now
        self.heard_echo = False
        self.other_link: int | None = None  # This is the latest foreign link id that was heard.
        self.answers_lost = 0  # The peer's repeats show that this many answers in a row were lost.
        # This end announced this turnaround wait in the attempt that the peer has heard.
        self.heard_wait = 0.0
        self._gives_way_until = -math.inf
        self.round_trip = 0.0
        self.exchange_size = 0  # The two frames that measured `round_trip` had this many bytes.

        self._stray_id = 0  # A packet came for this id, which this end does not know.
        self._stray_is_small = False
        self._refused_at, self._refusal_due = -math.inf, math.inf
        # This PROOF is waiting to go. It shows that this end hears what is sent to its new address.
        self._proof = b""

    def _advance(self, phase: Phase) -> None:
        """Move on to this phase, unless the handshake has already reached or passed it."""
        if phase > self._phase:
            self._phase = phase
            self.established, self.confirmed = phase >= Phase.COMMITTED, phase >= Phase.CONFIRMED

    @property
    def due(self) -> float:
        if self._proof:
            return -math.inf
        return math.inf if self.confirmed else min(self.timer.due, self._refusal_due)

    def is_unanswered(self, now: float) -> bool:
        """Return whether a HELLO is due again because a known peer has not answered."""
        return self.attempts.is_unanswered and self.timer.due <= now and not self.established

    @property
    def wants_strongest_code(self) -> bool:
        """This is true if the next packet should have a code that not every peer can read."""
        is_hello = not self._proof and self.timer.due <= self._refusal_due
        return is_hello and self.attempts.wants_strongest_code

    def is_for_small_peer(self, now: float) -> bool:
        """Return whether the next packet must have the code that a microcontroller reads."""
        if self._expects_small_peer and not self.heard_id:
            return True
        return self.peer_capabilities.is_small or (self._stray_is_small and self.timer.due > now)

    def packet(self, take_report: Callable[[float], int], now: float) -> bytes:
        """Return the PROOF, HELLO, WELCOME or RESET that is due."""
        if proof := self._proof:
            self._proof = b""
            return proof
        is_hello = self.timer.due <= now
        return self._hello(take_report(now), now) if is_hello else self._refusal(now)

    def _hello(self, report: int, now: float) -> bytes:
        repeats = self.established or not self._passive
        self.attempts.begin(self.round_trip, self.capabilities.wait, repeats, now)
        hello = Hello(
            committed=self.peer_id != 0,
            sender=self.own_id,
            heard_id=self.heard_id,
            link_id=self._link_id,
            attempt=self.attempts.number,
            heard_attempt=self._heard_attempt,
            report=report,
            capabilities=self.capabilities._replace(
                held=now - self._heard_at if self.heard_id else 0.0
            ),
        )
        # Some lines drop every byte of a certain value, and a plain header depends only on the code
        # and the length. So the length alternates, which changes the header.
        return hello.pack() + NO_CAPABILITY * (self.attempts.number % _HELLO_LENGTHS == 0)

    def _refusal(self, now: float) -> bytes:
        self._refused_at, self._refusal_due = now, math.inf
        return Reset(self._stray_id, self._link_id, aborted=False).pack()

    @property
    def may_collide(self) -> bool:
        """This is true if HELLOs are still going, on a line so slow that they may often collide."""
        return self.timer.is_slow and not self.confirmed

    def on_framed(self, size: int) -> None:
        self.attempts.on_framed(size)

    def on_noise(self, stats: Stats, now: float) -> bool:
        """Return whether the bytes that have come may have been a HELLO that collided."""
        return self.attempts.on_noise(stats, now)

    def announce(self, **capabilities: Any) -> None:
        self.capabilities = self.capabilities._replace(**capabilities)

    def on_challenge(self, packet: bytes) -> None:
        _, token = TOKEN_FORMAT.unpack_from(packet)
        self._proof = TOKEN_FORMAT.pack(PROOF << ID_BITS | self.peer_id, token)

    def abort(self) -> Reset:
        return Reset(self.own_id, self._link_id, aborted=True)

    def accept(self, frame: Reception, now: float) -> Hello | None:
        """Take a HELLO or WELCOME, and return it unless it is an echo or for another end."""
        hello = Hello.unpack(frame.payload)
        if hello.link_id != self._link_id:
            self.other_link = hello.link_id
            return None
        names_this_end = hello.heard_id == self.own_id
        self.heard_echo |= hello.sender == self.own_id
        if hello.sender in (0, self.own_id) or (hello.committed and not names_this_end):
            return None
        self.hellos_heard += 1
        # On a slow line, HELLOs that crossed a WELCOME keep coming. They need no further answer
        # until that WELCOME has had an RTT.
        latest = self.attempts.sent.get(self.attempts.number)
        answer_at = max(now, latest.at + self.round_trip) if latest and self.peer_id else now
        if names_this_end and self.peer_id in (0, hello.sender):
            named = self.attempts.sent.get(hello.heard_attempt, Attempt(now - FIRST_INTERVAL, 0.0))
            took = now - named.at
            took -= hello.capabilities.held if hello.capabilities.held < took else 0
            if not self.peer_id:
                if self._gives_way(hello, took, now):
                    return hello
                self._commit(hello, named)
            # A repeat names the same attempt as the first answer, so the shortest time is the RTT.
            if took < (self.round_trip or math.inf):
                self.round_trip, self.exchange_size = took, (named.size or frame.size) + frame.size
        if self.peer_id in (0, hello.sender):
            self._hear(hello, frame, answer_at, now)
        return hello

    def _hear(self, hello: Hello, frame: Reception, answer_at: float, now: float) -> None:
        repeated = self.heard_id == hello.sender and (self.confirmed or not hello.committed)
        answered = self.confirmed or (not self.attempts.answering and now >= answer_at)
        lost = repeated and answered and (self.peer_id or hello.heard_id != self.own_id)
        self.answers_lost = self.answers_lost + 1 if lost else 0
        self.heard_id, self._heard_attempt, self._heard_at = hello.sender, hello.attempt, now
        # `accept` has already committed this end if the packet is a WELCOME.
        self._advance(Phase.CONFIRMED if hello.committed else Phase.HEARD)
        self.peer_capabilities = hello.capabilities
        self.attempts.on_hello(hello, frame, self.answers_lost, answer_at)

    def _gives_way(self, hello: Hello, round_trip: float, now: float) -> bool:
        """Return whether to wait for the peer's WELCOME, and not commit yet.

        The test for half duplex needs just one end to send the first WELCOME. So where two answers
        cross, the end with the lesser id waits.
        """
        may_test = self.capabilities.may_take_turns and hello.capabilities.may_take_turns
        if hello.committed or not may_test or hello.sender != self.heard_id:
            return False
        answered_at = self.attempts.answered_at
        if now - answered_at < _CROSSING_RTT_SHARE * round_trip and self.own_id < hello.sender:
            self._gives_way_until = answered_at + ANSWER_RTTS * round_trip
            self.timer.repeat_at(self._gives_way_until)
        return now < self._gives_way_until

    def _commit(self, hello: Hello, named: Attempt) -> None:
        self.peer_id, self.heard_wait, self._refusal_due = hello.sender, named.wait, math.inf
        self._advance(Phase.COMMITTED)
        self.timer.on_commit()

    def admit(self, connection: int, code: int) -> bool:
        """Return whether the peer sent this packet, which is not a HELLO, WELCOME or RESET.

        `connection` is the id that the packet is addressed to, and `code` is that of its frame.
        """
        if self.peer_id and connection == self.own_id:
            if not self.confirmed:
                self._advance(Phase.CONFIRMED)
            return True
        if not self.peer_id and connection != self.own_id:
            # The packet may be for this end's id from before a restart. A RESET will tell its
            # sender that the old connection is gone.
            self._stray_id, self._refusal_due = connection, self._refused_at + FIRST_INTERVAL
            self._stray_is_small = code == SMALL_CODE
        return False

    def reset_in(self, packet: bytes) -> Reset | None:
        """Return this RESET, or None if it is about another connection."""
        reset = Reset.unpack(packet)
        is_about_peer = (reset.connection, reset.link_id) == (self.peer_id, self._link_id)
        return reset if self.peer_id and is_about_peer else None
