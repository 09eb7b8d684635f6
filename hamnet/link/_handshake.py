"""Agreeing on connection ids. Both ends run the same steps, so either may start.

An end repeats HELLO with its id, and answers a HELLO by naming the id that it heard. It commits
to a peer only on hearing its own id named, which no frame from an earlier connection can do.
From then on it says WELCOME instead, until the peer shows that it has committed too.
"""

import math
from random import Random

from hamnet.link._options import Options
from hamnet.link._packets import HELLO, HELLO_FORMAT, ID_MASK, RESET, RESET_FORMAT, WELCOME

_FIRST_INTERVAL = 0.25
_KNOWN_PEER_INTERVAL = 0.025  # data is lost until the peer hears WELCOME
_UNKNOWN, _ABORTED = range(2)  # the reasons for a RESET


class Handshake:
    """A `passive` end only answers, so an unconfirmed address never gets more than it sent."""

    def __init__(
        self, options: Options, rng: Random, passive: bool, now: float, rate: float
    ) -> None:
        self.own_id = rng.randint(1, ID_MASK)
        self.peer_id = 0
        self.confirmed = False
        self.due = math.inf if passive else now
        self.rtt: float | None = None
        self.other_link: int | None = None
        self._options, self._rng, self._passive = options, rng, passive
        self._least_wait = 200 / rate  # a HELLO and its answer must not queue behind the last ones
        self._interval = _FIRST_INTERVAL
        self._attempt = 0
        self._sent_at: dict[int, float] = {}
        self._heard = (0, 0)
        self._stray, self._refused_at, self.refusal_due = 0, -math.inf, math.inf

    def hello(self, report: int, now: float) -> bytes:
        self._attempt = self._attempt % 255 + 1
        self._sent_at[self._attempt] = now
        self._interval = min(1.4 * self._interval, self._options.timeout / 10)
        repeats = not self.confirmed if self.peer_id else not self._passive
        wait = max(self._interval, self._least_wait, 1.5 * (self.rtt or 0)) * self._rng.uniform(
            0.7, 1.3
        )
        self.due = now + wait if repeats else math.inf
        kind = WELCOME if self.peer_id else HELLO
        heard_id, heard_attempt = self._heard
        return HELLO_FORMAT.pack(
            kind << 28 | self.own_id,
            heard_id,
            self._options.link_id,
            self._attempt,
            heard_attempt,
            report,
        )

    def accept(self, packet: bytes, now: float) -> tuple[int, int] | None:
        """Take a HELLO or WELCOME. Returns its sender and report, unless it is for another link."""
        head, named, link_id, attempt, answered, report = HELLO_FORMAT.unpack_from(packet)
        sender, committed = head & ID_MASK, head >> 28 == WELCOME
        if link_id != self._options.link_id:
            self.other_link = link_id
            return None
        if sender in (0, self.own_id) or (committed and named != self.own_id):
            return None
        if not self.peer_id and named == self.own_id:
            self.peer_id, self.refusal_due = sender, math.inf
            self.rtt = now - self._sent_at.get(answered, now - _FIRST_INTERVAL)
            self._interval = _KNOWN_PEER_INTERVAL
        if self.peer_id in (0, sender):
            self._heard = (sender, attempt)
            if committed:
                self.admit(named)
            elif not self.confirmed:
                self.due = now
        return sender, report

    def admit(self, connection: int) -> bool:
        """Whether a packet with this receiver's id is ours, and so from a committed peer."""
        if self.peer_id and connection == self.own_id:
            self.confirmed, self.due = True, math.inf
            return True
        if not self.peer_id and connection != self.own_id:
            # It may be for this end as it was before a restart: say that that one is gone.
            self._stray, self.refusal_due = connection, self._refused_at + _FIRST_INTERVAL
        return False

    def refusal(self, now: float) -> bytes:
        self._refused_at, self.refusal_due = now, math.inf
        return RESET_FORMAT.pack(RESET << 28 | self._stray, self._options.link_id, _UNKNOWN)

    def abort(self) -> bytes:
        return RESET_FORMAT.pack(RESET << 28 | self.own_id, self._options.link_id, _ABORTED)

    def reset_cause(self, packet: bytes) -> str | None:
        """Why the peer ends the connection with this RESET, if it is the peer's."""
        head, link_id, reason = RESET_FORMAT.unpack_from(packet)
        if not self.peer_id or (head & ID_MASK, link_id) != (self.peer_id, self._options.link_id):
            return None
        cause = "aborted" if reason == _ABORTED else "restarted, and does not know"
        return f"the peer {cause} the connection"
