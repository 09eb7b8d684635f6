"""A node's end of its connection. firmware/hamnet_link.c does the same on a microcontroller."""

import math
from collections.abc import Callable
from random import Random

from hamnet._errors import LinkResetError
from hamnet.bus._addresses import HOST, TurnEnd, address_of, link_id_of, new_id, turn_end_in
from hamnet.framing import Kind, Reception, encode
from hamnet.framing.brief import SMALL_CODE
from hamnet.link import Link, Options, count_real_bytes
from hamnet.link.wire import Hello, Reset

# Filler and junk may follow a poll. More bytes than this are the host's next poll, so the answer
# would come too late.
_MOST_BYTES_AFTER_POLL = 20


class NodeLink(Link):
    """This link takes one turn for each poll, once the line has been quiet for a turnaround."""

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
        self._poll_ended, self._heard_at = 0, -math.inf

    def receive(self, data: bytes, now: float) -> None:
        if count_real_bytes(data):
            self._heard_at = now
        super().receive(data, now)

    def transmit(self, now: float) -> list[bytes]:
        was_in_turn, writes = self.is_in_turn, super().transmit(now)
        if self.stats.bytes_received > self._poll_ended + _MOST_BYTES_AFTER_POLL:
            self._poll = None
        if self.finished:  # Last words go only if the line is this node's.
            is_own_line, self._poll = was_in_turn or self._poll is not None, None
            return writes if is_own_line else []
        if self._poll is None:
            return writes
        answer_at = self._heard_at + max(self._turnaround, self.peer_capabilities.wait)
        if now < answer_at:
            self.deadline = min(self.deadline, answer_at)
            return writes
        poll, self._poll = self._poll, None
        return writes + self._answer(poll, now)

    def _answer(self, poll: TurnEnd, now: float) -> list[bytes]:
        own_id, host_id = self.ids
        if isinstance(poll, Hello) and host_id not in (0, poll.sender):
            self.abort(LinkResetError("the host has started a new connection"))
            return super().transmit(now)
        named_id = poll.heard_id * poll.committed if isinstance(poll, Hello) else poll
        if isinstance(named_id, int) and named_id not in (0, own_id):
            # The poll is for the connection that this node had before it restarted.
            refusal = Reset(named_id, self._link_id, aborted=False)
            return [encode(refusal.pack(), SMALL_CODE, Kind.PACKET)]
        return self.take_turn(now)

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
