"""The connection of a node on a bus, which sends only when the host polls it."""

import asyncio
import contextlib
from random import SystemRandom

from hamnet.bus import NodeLink
from hamnet.carriers import Carrier
from hamnet.link import Options
from hamnet.transport._capture import Capture
from hamnet.transport._connection import Connection, OnFrame

_FINAL_POLL_SECONDS = 2.0  # A finished link waits at most this long for one more poll.


class NodeConnection(Connection):
    link: NodeLink

    def __init__(
        self, carrier: Carrier, options: Options, capture: Capture | None, node: int
    ) -> None:
        self._node = node
        super().__init__(carrier, options, capture)

    def _new_link(self, options: Options, on_frame: OnFrame | None, passive: bool) -> NodeLink:
        rate, rng = self._carrier.rate, SystemRandom()
        return NodeLink(self._node, options, self._now(), rate=rate, rng=rng, on_frame=on_frame)

    async def _linger(self) -> None:
        """Wait for a last poll, to tell the host that the link has ended and why."""
        deadline = self._now() + _FINAL_POLL_SECONDS
        with contextlib.suppress(OSError):
            while self.link.last_words and (now := self._now()) < deadline:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(min(self.link.deadline, deadline) - now):
                        self._take(await self._carrier.read())
                self._transmit()
