"""A connection whose end is a node on a bus."""

import asyncio
import contextlib
from random import SystemRandom

from hamnet.bus import NodeLink
from hamnet.carriers import Carrier
from hamnet.link import Options
from hamnet.transport._capture import Capture
from hamnet.transport._connection import Connection, OnFrame

_LAST_WORD_SECONDS = 2.0  # A link that has finished waits at most so long for one more poll.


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
        """Stay on the line until the host has been told of the end, and of any cause."""
        give_up_at = self._now() + _LAST_WORD_SECONDS
        with contextlib.suppress(OSError):
            while self.link.last_words and (now := self._now()) < give_up_at:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(min(self.link.deadline, give_up_at) - now):
                        self._take(await self._carrier.read())
                self._transmit()
