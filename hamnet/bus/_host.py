"""This module holds the host of a bus, which gives the line to one of its links at a time."""

import math
from collections import deque
from collections.abc import Callable
from random import Random
from typing import Protocol

from hamnet._errors import LinkError, LinkResetError, LinkTimeoutError
from hamnet.bus._addresses import (
    HOST,
    TurnEnd,
    address_of,
    is_link_id_on_bus,
    link_id_of,
    new_id,
    turn_end_in,
)
from hamnet.bus._exchange import Exchange, answer_timeout
from hamnet.bus._rota import Rota, Seat
from hamnet.framing import Reception
from hamnet.link import Link, Options
from hamnet.link.wire import Hello, Reset

# A roll call fails after this many polls in a row with no response, or after this many polls in
# all.
_ROLL_CALL_MISSES = 2
_ROLL_CALL_POLLS = 6


class Driver(Protocol):
    """A driver runs one link. It calls `transmit` in time, and writes what that returns."""

    def receive(self, data: bytes) -> None:
        """Give these bytes to the link, and then act as `wake` does."""

    def wake(self) -> None:
        """Call the link's `transmit` now."""


class Host:
    """The host shares one line among its links, one exchange at a time.

    Give every byte from the line to `receive`, and call `transmit` when `deadline` comes.

    `rate` is the port's rate in bytes a second. `on_change` is called whenever the deadline may
    have moved.
    """

    def __init__(
        self, options: Options, rate: float, rng: Random, on_change: Callable[[], object]
    ) -> None:
        self.options, self.rate, self.rng, self._on_change = options, rate, rng, on_change
        self.links: dict[int, HostLink] = {}
        self.has_heard_stranger = False  # A HELLO has come from an end that is not a node.
        self._rota = Rota(options.least_timeout)
        # The latest exchange is kept after it is over, because its answer may only be late.
        self._latest: tuple[HostLink, Exchange] | None = None
        self._is_under_way = False
        self._final_packets: deque[tuple[HostLink, list[bytes]]] = deque()

    @property
    def is_idle(self) -> bool:
        """This is true once every link has finished, and has told its node so."""
        return not (self.links or self._final_packets)

    @property
    def deadline(self) -> float:
        free_at = self._latest[1].ends_at if self._latest else -math.inf
        if self._is_under_way or self._final_packets:
            return free_at
        return max(free_at, self._rota.next_at)

    def receive(self, data: bytes, now: float) -> None:
        """Give these bytes to the link that last had the line, since they can be for no other."""
        if self._latest:
            link, exchange = self._latest
            exchange.on_bytes(data, now)
            if not link.finished:
                link.driver.receive(data)
            self._on_change()

    def transmit(self, now: float) -> list[bytes]:
        """Start the next exchange, if it is due.

        Returns the final packets of a finished link, which has no driver left to write them.
        """
        if now < self.deadline:
            return []
        if self._latest and self._is_under_way:
            self._rota.on_exchange(self._latest[0].seat, self._latest[1], now)
            self._is_under_way = False
        if self._final_packets:
            link, writes = self._final_packets.popleft()
            self._begin(link, now)
            return self.pass_on(link, writes, now)
        if node := self._rota.choose(now):
            link = self.links[node]
            self._begin(link, now)
            link.has_turn = True
            link.driver.wake()
        return []

    def _begin(self, link: "HostLink", now: float) -> None:
        longest = self._rota.longest_wait
        turnaround = max(self.options.turnaround, min(longest, link.peer_capabilities.wait))
        pause = self._rota.pause_of(link.seat)
        patience = max(link.least_patience, min(longest, answer_timeout(turnaround, pause)))
        exchange = Exchange(now, turnaround=turnaround, patience=patience, longest=longest)
        self._latest, self._is_under_way = (link, exchange), True

    def add(self, link: "HostLink") -> None:
        assert link.node not in self.links
        self.links[link.node], self._rota.seats[link.node] = link, link.seat
        self._on_change()

    def pass_on(self, link: "HostLink", writes: list[bytes], now: float) -> list[bytes]:
        """Return those of a link's writes that may go now.

        A link writes out of turn only as it finishes. Those final packets wait until the line is
        free.
        """
        if link.finished and self.links.get(link.node) is link:
            del self.links[link.node], self._rota.seats[link.node]
        exchange = self._exchange_of(link)
        if exchange and exchange.is_sending:
            for data in writes:
                exchange.on_write(data, link.confirmed_rate, now)
            exchange.is_sending = link.is_in_turn
        elif writes:
            self._final_packets.append((link, writes))
            writes = []
        self._on_change()
        return writes

    def on_answer(self, link: "HostLink") -> None:
        if (exchange := self._exchange_of(link)) and not exchange.is_sending:
            exchange.is_answered = True
            self._rota.on_answer(link.seat, exchange)

    def _exchange_of(self, link: "HostLink") -> Exchange | None:
        return self._latest[1] if self._latest and self._latest[0] is link else None


class HostLink(Link):
    """This is the host's end of the connection to one node.

    `was_answered` says that the node has ended a turn, if only to refuse the connection. The host
    waits at least `least_patience` seconds for each answer.
    """

    def __init__(
        self,
        host: Host,
        node: int,
        driver: Driver,
        now: float,
        on_frame: Callable[[Reception], object] | None = None,
    ) -> None:
        self._link_id = link_id_of(node, host.options.link_id)
        super().__init__(
            host.options.on_bus(self._link_id),
            now,
            rate=host.rate,
            bus_id=new_id(HOST, host.rng),
            rng=host.rng,
            on_frame=self._on_frame,
        )
        self.node, self.driver, self.seat = node, driver, Seat(self)
        self.has_turn = self.was_answered = False
        self.least_patience = 0.0
        self._host, self._pass_frame_on = host, on_frame
        self._has_heard_other = False
        host.add(self)

    @property
    def error(self) -> LinkError | None:
        """This is the link's error, with the node's address in its message."""
        error = super().error
        if not isinstance(error, LinkTimeoutError | LinkResetError):
            return error
        if self._host.has_heard_stranger and not self.answered:
            return LinkTimeoutError(
                f"node {self.node}: no answer, and a hamnet on the line is not a node of this bus"
            )
        if self._has_heard_other and not self.answered:
            return LinkTimeoutError(f"node {self.node}: no answer, though other nodes answer")
        return type(error)(f"node {self.node}: {error}")

    def transmit(self, now: float) -> list[bytes]:
        has_turn, self.has_turn = self.has_turn, False
        writes = self.take_turn(now) if has_turn else super().transmit(now)
        return self._host.pass_on(self, writes, now)

    def _on_frame(self, frame: Reception) -> None:
        if self._pass_frame_on:
            self._pass_frame_on(frame)
        end = turn_end_in(frame)
        if isinstance(end, Hello) and end.link_id != self._link_id:
            self._has_heard_other = True
            if not is_link_id_on_bus(end.link_id, self._host.options.link_id):
                self._host.has_heard_stranger = True
        elif end is not None and self._is_from_node(end):
            self.was_answered = True
            self._host.on_answer(self)

    def _is_from_node(self, end: TurnEnd) -> bool:
        if isinstance(end, Hello):
            return address_of(end.sender) == self.node
        if isinstance(end, Reset):
            return end.link_id == self._link_id and address_of(end.connection) == self.node
        return end == self.ids[0]


class RollCall(HostLink):
    """This link only asks whether its node is there. It finishes before the node would connect."""

    _polls = 0

    def transmit(self, now: float) -> list[bytes]:
        has_failed = self.seat.misses >= _ROLL_CALL_MISSES or self._polls >= _ROLL_CALL_POLLS
        if self.was_answered or (self.has_turn and has_failed):
            self.abort()
            Link.transmit(self, now)  # The node has no connection to be told about.
            return self._host.pass_on(self, [], now)
        self._polls += self.has_turn
        return super().transmit(now)
