"""Pass the traffic of real programs through a simulated noisy line, in real time."""

from hamnet_sim.proxy._bus import running_bus
from hamnet_sim.proxy._pair import noisy_pair
from hamnet_sim.proxy._proxy import Proxy
from hamnet_sim.proxy._real_time import UNPACED

__all__ = [
    "UNPACED",
    "Proxy",
    "noisy_pair",
    "running_bus",
]
