"""Real traffic through a channel, in real time."""

from hamnet_sim.proxy._proxy import Proxy

__all__ = [
    "Proxy",
]
