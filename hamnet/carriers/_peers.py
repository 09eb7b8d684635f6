"""The one table of peers, and one UDP socket shared among them."""

import asyncio
import math
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from hamnet.carriers._carrier import Peer
from hamnet.carriers._udp import DatagramCarrier

Entry = TypeVar("Entry")
_AMPLIFICATION = 3  # RFC 9000's limit for an address that has not proved itself


class PeerTable(Generic[Entry]):
    """An entry for each peer. Past `limit`, the one that has been quiet longest is evicted."""

    def __init__(self, limit: float, evict: Callable[[Entry], object] = lambda entry: None) -> None:
        self._limit, self._evict = limit, evict
        self._entries: OrderedDict[Hashable, Entry] = OrderedDict()  # the quietest first

    def __len__(self) -> int:
        return len(self._entries)

    def entries(self) -> list[Entry]:
        return list(self._entries.values())

    def touch(self, peer: Hashable) -> Entry | None:
        """Note that a peer is active, and return its entry if it has one."""
        if (entry := self._entries.get(peer)) is not None:
            self._entries.move_to_end(peer)
        return entry

    def add(self, peer: Hashable, entry: Entry) -> Entry:
        """It takes the place of any that the peer had."""
        if (replaced := self._entries.pop(peer, None)) is not None:
            self._evict(replaced)
        self._entries[peer] = entry
        if len(self._entries) > self._limit:
            self._evict(self._entries.popitem(last=False)[1])
        return entry

    def remove(self, peer: Hashable, entry: Entry) -> None:
        """Remove this entry, unless it was evicted: the peer may have a new one by now."""
        if self._entries.get(peer) is entry:
            del self._entries[peer]


class PeerCarrier:
    """One address's share of a socket. Once evicted, it gives what is waiting and then fails."""

    datagrams = True
    rate = math.inf
    trouble = ""

    def __init__(self, shared: DatagramCarrier, peer: Peer, table: "PeerTable[PeerCarrier]"):
        self.name = shared.name
        self._shared, self._peer, self._table = shared, peer, table
        self._waiting: list[bytes] = []
        self._changed = asyncio.Event()
        self._evicted = False
        self._has_proof: Callable[[], bool] | None = None  # while it is rationed
        self._allowance = 0

    def ration_until(self, proven: Callable[[], bool]) -> None:
        """Send little until the address has proved that it hears us, in case it is forged."""
        self._has_proof = proven

    @property
    def proven(self) -> bool:
        if self._has_proof and self._has_proof():
            self._has_proof = None
        return self._has_proof is None

    def answer_stranger(self, data: bytes, to_datagram: bytes, peer: Peer) -> None:
        """Write to another address, which has proved nothing."""
        if len(data) <= _AMPLIFICATION * len(to_datagram):
            self._shared.write_to(data, peer)

    def move_to(self, peer: Peer) -> None:
        self._table.remove(self._peer, self)
        self._peer = peer
        self._table.add(peer, self)

    def put(self, datagram: bytes) -> None:
        self._allowance += _AMPLIFICATION * len(datagram)
        if not self._waiting:
            self._changed.set()
        self._waiting.append(datagram)

    def evict(self) -> None:
        self._evicted = True
        self._changed.set()

    async def read(self) -> list[bytes]:
        while not self._waiting:
            if self._evicted:
                raise ConnectionError("the quietest UDP peer made way for a new one")
            self._changed.clear()
            await self._changed.wait()
        waiting, self._waiting = self._waiting, []
        return waiting

    def write(self, data: bytes) -> None:
        if not self.proven:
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
    """Gives each address that sends to a socket a carrier of its own, for `accept` to take.

    A new address is ignored while `has_room` says no. Until an address is proven, `claims` may take
    any of its datagrams away.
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
        """Sort datagrams until cancelled, or until the socket is closed."""
        while True:
            for datagram, peer in await self._shared.read_from():
                carrier = self._table.touch(peer)
                if not (carrier and carrier.proven) and self._claims(datagram, peer):
                    continue
                if not carrier and self._has_room():
                    carrier = self._table.add(peer, PeerCarrier(self._shared, peer, self._table))
                    self._accept(carrier)
                if carrier:
                    carrier.put(datagram)
