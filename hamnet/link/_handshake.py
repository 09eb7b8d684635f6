"""Agreeing on connection ids. Both ends run the same steps, so either may start.

An end repeats HELLO with its id, and answers a HELLO by naming the id that it heard. It commits
to a peer only on hearing its own id named, which no frame from an earlier connection can do.
From then on it says WELCOME instead, until the peer shows that it has committed too.
"""

import math
from collections.abc import Callable
from random import Random
from typing import Any

from hamnet.framing import RATELESS, Reception, Stats
from hamnet.link._offers import NO_OFFER, Offers
from hamnet.link._options import Options
from hamnet.link._packets import ID_BITS, ID_MASK, PROOF, TOKEN_FORMAT, Hello, Reset
from hamnet.link.adapt import Timeout

_FIRST_INTERVAL = 0.25  # seconds; also the round trip assumed if none can be measured
_RADIO_INTERVAL, _RADIO_BYTES = 1.0, 1000  # or a radio that is slower than its port would be full
_LISTENING_BYTES = 6  # byte times before the first HELLO, in which the peer may be heard
_KNOWN_PEER_INTERVAL = 0.025  # data is lost until the peer hears WELCOME
_BACKOFF = 1.4  # gentle, because a peer that starts late should be found soon
_SERIAL_BACKOFF = 2.0  # there it speaks first, and on a half-duplex line it needs the room
_TRIES_IN_A_TIMEOUT = 10  # at the least
_SLOW_TRIES = 3  # on a port that is slow or silent, where frames may be long and collide
_EXCHANGE_BYTES = 200  # a HELLO and its answer, which must not queue behind the last ones
_QUICK_EXCHANGE = 0.05  # seconds; on such a line, a long HELLO delays nothing
_FEW_TRIES, _MANY_TRIES = 3, 8  # plain ones, before a strong one
_STRONG_EXPANSION = 3
_HELLO_BYTES = 40  # the least that is left of one in noise
_MOST_HURRIES, _HURRIED_WAITS = 3, 2  # or two ends on a hopeless line would keep it full
_HURRY_SPREAD = 0.05  # seconds, since the peer may be hurrying too
_ROUND_TRIPS = 1.5  # to wait for an answer, once one has been timed
_CROSSED = 0.9  # of a round trip, within which a HELLO cannot be the reply to an answer
_PEER_WAITS = 3  # times this end's, which the peer may wait before it answers
_PUT_OFF = 3  # round trips
_SPREAD = (0.6, 1.4)  # waits are random, so that two ends that collided drift apart
_LENGTHS = 2  # that HELLOs take in turn
_ATTEMPTS = 255  # numbered from 1 in one byte


class Handshake:
    """A `passive` end only answers, so an unconfirmed address never gets more than it sent.

    `peer_id` is 0 until this end commits. It is `confirmed` once the peer has committed too.
    """

    def __init__(
        self,
        options: Options,
        timeout: Timeout,
        rng: Random,
        passive: bool,
        now: float,
        rate: float,
    ) -> None:
        self.own_id = rng.randint(1, ID_MASK)
        self.peer_id = 0
        self.confirmed = False
        self.offers, self.peer_offers = options.offers, Offers()
        self.heard_echo = False
        self.hellos_heard = 0
        self.answers_lost = 0  # in a row, as the peer's repeats show
        self.heard_wait = 0.0  # that was offered with the attempt that the peer has heard
        self._timeout, self._backoff = timeout, _SERIAL_BACKOFF if rate < math.inf else _BACKOFF
        self.round_trip = 0.0
        self.other_link: int | None = None  # the latest link id heard that was not ours
        self._options, self._rng, self._passive = options, rng, passive
        self._hello_due = math.inf if passive else now + _LISTENING_BYTES / rate
        self._least_wait = _EXCHANGE_BYTES / rate
        radio_interval = min(_RADIO_INTERVAL, _RADIO_BYTES / rate)
        self._interval = max(_FIRST_INTERVAL, radio_interval, self._least_wait)
        self.is_slow = self._least_wait >= _QUICK_EXCHANGE
        self._answering = self._heard_rateless = self._last_was_strong = self._damaged = False
        self._heard_spotless = False  # a plain HELLO, so there is no need of strong ones
        self._noise_is_old = False  # a HELLO has been heard since
        self._attempt = self._garbled_attempt = self._noise = self._hurries = 0
        self._sent_at: dict[int, float] = {}
        self._waits: dict[int, float] = {}
        self._sizes: dict[int, int] = {}
        self.exchange_size = 0  # of the two frames that took `round_trip`
        self._answered_at = -math.inf
        self.heard_id = self._heard_attempt = 0
        self._heard_at = now
        self._stray_id = 0  # of a connection that this end does not know
        self._refused_at, self._refusal_due = -math.inf, math.inf
        self._proof = b""  # that this end hears what is sent to its new address

    @property
    def established(self) -> bool:
        return self.peer_id != 0

    @property
    def due(self) -> float:
        if self._proof:
            return -math.inf
        return math.inf if self.confirmed else min(self._hello_due, self._refusal_due)

    def is_unanswered(self, now: float) -> bool:
        """Whether a HELLO is due again because the peer, though known, has not answered."""
        is_repeat = not (self._answering or self.established) and self._hello_due <= now
        return is_repeat and self.heard_id != 0

    @property
    def wants_strongest_code(self) -> bool:
        """Whether the HELLO that is due should go under a code that not every peer can read.

        An answer goes as the question came. Repeats take turns, once there is reason to.
        """
        if self._proof or self._refusal_due < self._hello_due or not self._options.offers.rateless:
            return False
        if self._answering or self._heard_rateless:
            return self._heard_rateless
        is_needless = self._heard_spotless and (self.is_slow or not self._damaged)
        if is_needless and self._attempt % _MANY_TRIES:  # it may be worse the other way
            return False
        if self._last_was_strong or (self.heard_id and not self.peer_offers.rateless):
            return False
        return self._attempt >= self._plain_tries

    @property
    def _plain_tries(self) -> float:
        if self.is_slow:
            # On a slow line noise may be collisions, which longer frames would make worse.
            return _FEW_TRIES if self._damaged else math.inf
        if self._noise:
            return _FEW_TRIES if self._options.half_duplex else 1  # where it may be collisions too
        # In silence: the line may be slower than its port, or a passive peer may hear only noise.
        return math.inf if self.heard_id else _MANY_TRIES

    def on_noise(self, stats: Stats, now: float) -> bool:
        """Noise as long as a HELLO may have been one, so do not wait long to try again.

        Returns whether this is the first such since its own, and no frame has shown any damage.
        """
        noise = stats.bytes_skipped + _HELLO_BYTES * (stats.frames_failed + stats.frames_cut)
        if self._noise_is_old:
            self._noise, self._noise_is_old = noise, False
        if noise < self._noise + _HELLO_BYTES or not self._attempt:
            return False
        self._noise, self._damaged = noise, stats.frames_failed > 0
        waits = _HURRIED_WAITS * (_STRONG_EXPANSION if self._last_was_strong else 1)
        wait = waits * self._least_wait * self._rng.uniform(*_SPREAD)
        soon = max(now + self._rng.uniform(0, _HURRY_SPREAD), self._sent_at[self._attempt] + wait)
        if self._hurries < _MOST_HURRIES and soon < self._hello_due < math.inf:
            self._hello_due, self._hurries = soon, self._hurries + 1
        is_first, self._garbled_attempt = self._garbled_attempt != self._attempt, self._attempt
        return is_first and not (self._damaged or self.established)

    def packet(self, take_report: Callable[[float], int], now: float) -> bytes:
        """The PROOF, HELLO, WELCOME or RESET that is due."""
        if proof := self._proof:
            self._proof = b""
            return proof
        return self._hello(take_report(now), now) if self._hello_due <= now else self._refusal(now)

    def _hello(self, report: int, now: float) -> bytes:
        strong = self._last_was_strong = self.wants_strongest_code
        self._attempt = self._attempt % _ATTEMPTS + 1
        self._sent_at[self._attempt], self._waits[self._attempt] = now, self.offers.wait
        self._sizes.pop(self._attempt, None)
        if self._answering:
            self._answered_at, self._answering = now, False
        if strong and not self._heard_rateless and not self.is_slow:
            # This is an extra, which must not hold up the next plain one.
            interval = min(self._interval, _FIRST_INTERVAL)
        else:
            is_silent = self._least_wait and not (self._noise or self.heard_id)
            tries = _SLOW_TRIES if self.is_slow or is_silent else _TRIES_IN_A_TIMEOUT
            longest = self._timeout.seconds / tries
            interval = self._interval = min(self._backoff * self._interval, longest)
        least = self._least_wait * (_STRONG_EXPANSION if strong else 1)
        wait = max(interval, least, _ROUND_TRIPS * self.round_trip)
        wait = (
            max(self.round_trip, wait * self._rng.uniform(*_SPREAD))
            + _PEER_WAITS * self.offers.wait
        )
        self._hello_due = math.inf if self._passive and not self.peer_id else now + wait
        hello = Hello(
            committed=self.peer_id != 0,
            sender=self.own_id,
            heard_id=self.heard_id,
            link_id=self._options.link_id,
            attempt=self._attempt,
            heard_attempt=self._heard_attempt,
            report=report,
            offers=self.offers._replace(held=now - self._heard_at if self.heard_id else 0.0),
        )
        # A plain header depends only on the code and length, and a line may eat a byte of it.
        return hello.pack() + NO_OFFER * (self._attempt % _LENGTHS == 0)

    def on_framed(self, size: int) -> None:
        self._sizes.setdefault(self._attempt, size)

    def _refusal(self, now: float) -> bytes:
        self._refused_at, self._refusal_due = now, math.inf
        return Reset(self._stray_id, self._options.link_id, aborted=False).pack()

    def repeat_at(self, when: float, may_be_later: bool) -> None:
        self._hello_due = max(when, self._hello_due) if may_be_later else when

    def put_off(self, free_at: float) -> None:
        """The peer's answer has most likely collided, so let another packet ask first."""
        if not self._answering:
            self._hello_due = max(self._hello_due, free_at + _PUT_OFF * self.round_trip)

    def offer(self, **offers: Any) -> None:
        self.offers = self.offers._replace(**offers)

    def on_challenge(self, packet: bytes) -> None:
        _, token = TOKEN_FORMAT.unpack_from(packet)
        self._proof = TOKEN_FORMAT.pack(PROOF << ID_BITS | self.peer_id, token)

    def abort(self) -> bytes:
        return Reset(self.own_id, self._options.link_id, aborted=True).pack()

    def accept(self, frame: Reception, now: float) -> Hello | None:
        """Take a HELLO or WELCOME, and return it unless it is an echo or for another end."""
        hello = Hello.unpack(frame.payload)
        if hello.link_id != self._options.link_id:
            self.other_link = hello.link_id
            return None
        names_this_end = hello.heard_id == self.own_id
        self.heard_echo |= hello.sender == self.own_id
        if hello.sender in (0, self.own_id) or (hello.committed and not names_this_end):
            return None
        self.hellos_heard += 1
        # On a slow line, HELLOs that crossed a WELCOME keep coming, and need no more answer.
        answer_at = self._sent_at.get(self._attempt, now) + self.round_trip if self.peer_id else now
        if names_this_end and not self.peer_id:
            if self._gives_way(hello, now):
                return hello
            self._commit(hello)
        if self.peer_id == hello.sender and names_this_end:
            # A repeat names the same attempt as the answer did, so the shortest time is the truest.
            took = now - self._sent_at.get(hello.heard_attempt, now - _FIRST_INTERVAL)
            took -= hello.offers.held if hello.offers.held < took else 0
            if took < (self.round_trip or math.inf):
                own_size = self._sizes.get(hello.heard_attempt, frame.size)
                self.round_trip, self.exchange_size = took, own_size + frame.size
        if self.peer_id in (0, hello.sender):
            repeated = self.heard_id == hello.sender and (self.confirmed or not hello.committed)
            answered = self.confirmed or (not self._answering and now >= answer_at)
            lost = repeated and answered and (self.peer_id or not names_this_end)
            self.answers_lost = self.answers_lost + 1 if lost else 0
            self.heard_id, self._heard_attempt, self._heard_at = hello.sender, hello.attempt, now
            self.confirmed |= hello.committed
            self.peer_offers = hello.offers
            self._hello_due = min(self._hello_due, max(now, answer_at))
            # Strong ones that need no correction may only be colliding, so answers then take turns.
            is_needed = frame.bits_corrected > 0 or self.answers_lost % 2 == 0
            self._answering, self._heard_rateless = True, frame.code == RATELESS and is_needed
            self._heard_spotless |= not frame.bits_corrected and frame.code != RATELESS
            self._noise_is_old = True
        return hello

    def _gives_way(self, hello: Hello, now: float) -> bool:
        """Where two answers cross, only one end says WELCOME, as the test for half duplex needs."""
        may_test = self.offers.may_take_turns and hello.offers.may_take_turns
        if hello.committed or not may_test or hello.sender != self.heard_id:
            return False
        round_trip = now - self._sent_at.get(hello.heard_attempt, now) - hello.offers.held
        has_crossed = now - self._answered_at < _CROSSED * round_trip
        if gives_way := has_crossed and self.own_id < hello.sender:
            self._hello_due = max(self._hello_due, self._answered_at + _ROUND_TRIPS * round_trip)
        return gives_way

    def _commit(self, hello: Hello) -> None:
        self.heard_wait = self._waits.get(hello.heard_attempt, 0.0)
        self.peer_id, self._refusal_due = hello.sender, math.inf
        self._interval = _KNOWN_PEER_INTERVAL

    def admit(self, connection: int) -> bool:
        """Take the receiver's id in any other packet. Returns whether the peer sent it."""
        if self.peer_id and connection == self.own_id:
            self.confirmed = True
            return True
        if not self.peer_id and connection != self.own_id:
            # It may be for this end as it was before a restart: say that that one is gone.
            self._stray_id, self._refusal_due = connection, self._refused_at + _FIRST_INTERVAL
        return False

    def reset_cause(self, packet: bytes) -> str | None:
        """Why the peer ends the connection with this RESET, if it is the peer's."""
        connection, link_id, aborted = Reset.unpack(packet)
        if not self.peer_id or (connection, link_id) != (self.peer_id, self._options.link_id):
            return None
        return f"the peer {'aborted' if aborted else 'restarted, and does not know'} the connection"
