"""A connection whose end is a node on a bus."""

from random import SystemRandom

from hamnet.bus import NodeLink
from hamnet.carriers import Carrier
from hamnet.link import Link, Options
from hamnet.transport._capture import Capture
from hamnet.transport._connection import Connection, OnFrame


class NodeConnection(Connection):
    def __init__(
        self, carrier: Carrier, options: Options, capture: Capture | None, node: int
    ) -> None:
        self._node = node
        super().__init__(carrier, options, capture)

    def _new_link(self, options: Options, on_frame: OnFrame | None, passive: bool) -> Link:
        rate, rng = self._carrier.rate, SystemRandom()
        return NodeLink(self._node, options, self._now(), rate=rate, rng=rng, on_frame=on_frame)
