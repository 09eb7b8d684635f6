"""This module holds a node's end of its connection to the host of a bus.

firmware/hamnet_link.c does the same on a microcontroller.
"""

import math
from collections.abc import Callable
from random import Random

from hamnet._errors import LinkResetError, LinkTimeoutError
from hamnet.bus._addresses import HOST, TurnEnd, address_of, link_id_of, new_id, turn_end_in
from hamnet.framing import Kind, Reception, encode
from hamnet.framing.brief import SMALL_CODE
from hamnet.link import Link, Options, count_real_bytes
from hamnet.link.wire import Hello, Reset

# Filler and junk may follow a poll. More bytes than this are the host's next poll, so the answer
# would come too late.
_MAX_BYTES_AFTER_POLL = 20
_STALL = 0.01  # A call that comes this many seconds late means that the program has stalled.
_LEAVING_SHARE = 1 / 3  # A host polls each of its nodes within this share of the timeout.


class NodeLink(Link):
    """This link takes one turn for each poll, once the line has been quiet for a turnaround.

    After the link has finished, its final packets wait for a poll too. They are in `last_words`.
    Keep calling `receive` and `transmit` until that list is empty.
    """

    def __init__(
        self,
        node: int,
        options: Options,
        now: float,
        *,
        rate: float,
        rng: Random,
        on_frame: Callable[[Reception], object] | None = None,
    ) -> None:
        self._link_id = link_id_of(node, options.link_id)
        super().__init__(
            options.on_bus(self._link_id),
            now,
            rate=rate,
            passive=True,
            bus_id=new_id(node, rng),
            rng=rng,
            on_frame=self._on_frame,
        )
        self._node, self._turnaround, self._pass_frame_on = node, options.turnaround, on_frame
        self._poll: TurnEnd | None = None
        self._poll_ended, self._heard_at, self._polled_at = 0, -math.inf, now
        self._has_listened_again = False
        self.last_words: list[bytes] = []

    def receive(self, data: bytes, now: float) -> None:
        if count_real_bytes(data):
            self._heard_at = now
        super().receive(data, now)

    def transmit(self, now: float) -> list[bytes]:
        # The host may leave as soon as it receives the node's goodbye, and then no more polls come.
        leaves_at = self._polled_at + _LEAVING_SHARE * self.timeout if self.is_leaving else math.inf
        if now >= leaves_at:
            self.lose_peer(LinkTimeoutError("the host has left"))
        was_in_turn, writes = self.is_in_turn, super().transmit(now)
        if self.finished and not was_in_turn:
            self.last_words += writes if self.established else []
            writes = []
        if (answer_at := self._answer_at(now)) <= now:
            assert self._poll is not None
            poll, self._poll, self._polled_at = self._poll, None, now
            writes += self._answer(poll, now)
        elif not self.finished:
            self.deadline = min(self.deadline, answer_at, leaves_at)
        elif self.last_words:
            self.deadline = answer_at
        return writes

    def _answer_at(self, now: float) -> float:
        """Return when to answer the latest poll, or infinity if there is none to answer."""
        is_stale = self.stats.bytes_received > self._poll_ended + _MAX_BYTES_AFTER_POLL
        if self._poll is None or is_stale:
            return math.inf
        wait = max(self._turnaround, self.peer_capabilities.wait)
        if now > self._heard_at + wait + _STALL and not self._has_listened_again:
            # The host may have gone on to another node, in bytes that have not been read yet.
            self._heard_at, self._has_listened_again = now, True
        return self._heard_at + wait

    def _answer(self, poll: TurnEnd, now: float) -> list[bytes]:
        own_id, host_id = self.ids
        if self.finished:
            writes, self.last_words = self.last_words, []
            return writes
        if isinstance(poll, Hello) and host_id not in (0, poll.sender):
            self.lose_peer(LinkResetError("the host has started a new connection"))
            return [self._reset(own_id, aborted=True)]
        named_id = poll.heard_id * poll.committed if isinstance(poll, Hello) else poll
        if isinstance(named_id, int) and named_id not in (0, own_id):
            # The poll is for the connection that this node had before it restarted.
            return [self._reset(named_id, aborted=False)]
        writes = self.take_turn(now)
        if self.is_leaving:
            self.deadline = min(self.deadline, now + _LEAVING_SHARE * self.timeout)
        return writes

    def _reset(self, connection: int, *, aborted: bool) -> bytes:
        return encode(Reset(connection, self._link_id, aborted).pack(), SMALL_CODE, Kind.PACKET)

    def _on_frame(self, frame: Reception) -> None:
        if self._pass_frame_on:
            self._pass_frame_on(frame)
        end = turn_end_in(frame)
        if isinstance(end, Hello):
            is_poll = end.link_id == self._link_id and address_of(end.sender) == HOST
        else:
            is_poll = isinstance(end, int) and address_of(end) == self._node
        if is_poll:
            self._poll, self._poll_ended = end, frame.offset + frame.size
            self._has_listened_again = False
