"""Real traffic through a channel, in real time."""

from hamnet_sim.proxy._proxy import UNPACED, Proxy

__all__ = [
    "UNPACED",
    "Proxy",
]
