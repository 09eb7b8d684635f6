"""Real links on simulated lines, under a simulated clock."""

from hamnet_sim.network._line import Line, most_rate
from hamnet_sim.network._network import Network
from hamnet_sim.network._transfer import Transfer, run_transfer, simulate_transfer
from hamnet_sim.network._wire import Wire, wires

__all__ = [
    "Line",
    "Network",
    "Transfer",
    "Wire",
    "most_rate",
    "run_transfer",
    "simulate_transfer",
    "wires",
]
