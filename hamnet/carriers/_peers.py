"""Share one UDP socket among many peers, with a separate carrier for each."""

import asyncio
import math
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from hamnet.carriers._carrier import Peer
from hamnet.carriers._udp import DatagramCarrier

Entry = TypeVar("Entry")
# A source address may be forged. Until an address is validated, it is sent at most this many times
# the bytes that came from it. This is the anti-amplification limit of RFC 9000.
_MAX_AMPLIFICATION = 3


class PeerTable(Generic[Entry]):
    """Hold an entry for each peer. Above `limit` entries, evict the least recently active."""

    def __init__(self, limit: float, evict: Callable[[Entry], object] = lambda entry: None) -> None:
        self._limit, self._evict = limit, evict
        self._entries: OrderedDict[Hashable, Entry] = OrderedDict()  # least recently active first

    def __len__(self) -> int:
        return len(self._entries)

    def entries(self) -> list[Entry]:
        return list(self._entries.values())

    def touch(self, peer: Hashable) -> Entry | None:
        """Mark a peer as active, and return its entry if it has one."""
        if (entry := self._entries.get(peer)) is not None:
            self._entries.move_to_end(peer)
        return entry

    def add(self, peer: Hashable, entry: Entry) -> Entry:
        """Add and return an entry for a peer. Evict any entry that the peer already had."""
        if (replaced := self._entries.pop(peer, None)) is not None:
            self._evict(replaced)
        self._entries[peer] = entry
        if len(self._entries) > self._limit:
            self._evict(self._entries.popitem(last=False)[1])
        return entry

    def remove(self, peer: Hashable, entry: Entry) -> None:
        """Remove this entry if it is still the peer's. A newer entry is left in place."""
        if self._entries.get(peer) is entry:
            del self._entries[peer]


class PeerCarrier:
    """This carrier exchanges datagrams with one address, over a shared UDP socket.

    After eviction, `read` returns the datagrams that are still queued and then raises.
    """

    datagrams = True
    rate = math.inf
    trouble = ""

    def __init__(self, shared: DatagramCarrier, peer: Peer, table: "PeerTable[PeerCarrier]"):
        self.name = shared.name
        self._shared, self._peer, self._table = shared, peer, table
        self._waiting: list[bytes] = []
        self._changed = asyncio.Event()
        self._evicted = False
        self._is_validated: Callable[[], bool] | None = None  # This is None when no limit applies.
        self._allowance = 0  # This many bytes may be sent before the address is validated.

    def limit_until(self, validated: Callable[[], bool]) -> None:
        """Apply the anti-amplification limit until `validated()` returns true."""
        self._is_validated = validated

    @property
    def validated(self) -> bool:
        if self._is_validated and self._is_validated():
            self._is_validated = None
        return self._is_validated is None

    def answer_unvalidated(self, data: bytes, to_datagram: bytes, peer: Peer) -> None:
        """Answer a datagram from another address, within the anti-amplification limit."""
        if len(data) <= _MAX_AMPLIFICATION * len(to_datagram):
            self._shared.write_to(data, peer)

    def move_to(self, peer: Peer) -> None:
        """Switch this carrier to the peer's new address."""
        self._table.remove(self._peer, self)
        self._peer = peer
        self._table.add(peer, self)

    def put(self, datagram: bytes) -> None:
        self._allowance += _MAX_AMPLIFICATION * len(datagram)
        if not self._waiting:
            self._changed.set()
        self._waiting.append(datagram)

    def evict(self) -> None:
        self._evicted = True
        self._changed.set()

    async def read(self) -> list[bytes]:
        while not self._waiting:
            if self._evicted:
                raise ConnectionError("the least active UDP peer was evicted for a new one")
            self._changed.clear()
            await self._changed.wait()
        waiting, self._waiting = self._waiting, []
        return waiting

    def write(self, data: bytes) -> None:
        if not self.validated:
            if len(data) > self._allowance:
                return
            self._allowance -= len(data)
        self._table.touch(self._peer)
        self._shared.write_to(data, self._peer)

    async def drain(self) -> None:
        await self._shared.drain()

    async def close(self, seconds: float = 0.0) -> int:
        self._table.remove(self._peer, self)
        return 0

    def info(self, name: str) -> Any:
        return self._peer if name == "peername" else self._shared.info(name)


class UdpPeers:
    """Create a carrier for each address that sends to a socket, and pass it to `accept`.

    A new address is ignored while `has_room()` is false. Each datagram from an address that is not
    validated goes to `claims` first. If `claims` returns true, the datagram goes no further.
    """

    def __init__(
        self,
        shared: DatagramCarrier,
        accept: Callable[[PeerCarrier], object],
        limit: float,
        has_room: Callable[[], bool] = lambda: True,
        claims: Callable[[bytes, Peer], bool] = lambda datagram, peer: False,
    ) -> None:
        self._claims = claims
        self._shared, self._accept, self._has_room = shared, accept, has_room
        self._table = PeerTable(limit, PeerCarrier.evict)

    async def serve(self) -> None:
        """Route datagrams to their carriers, until cancelled or until the socket is closed."""
        while True:
            for datagram, peer in await self._shared.read_from():
                carrier = self._table.touch(peer)
                if not (carrier and carrier.validated) and self._claims(datagram, peer):
                    continue
                if not carrier and self._has_room():
                    carrier = self._table.add(peer, PeerCarrier(self._shared, peer, self._table))
                    self._accept(carrier)
                if carrier:
                    carrier.put(datagram)
