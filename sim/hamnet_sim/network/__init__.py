"""Real links on simulated lines, under a simulated clock."""

from hamnet_sim.network._network import Line, Network
from hamnet_sim.network._transfer import Transfer, simulate_transfer

__all__ = ["Line", "Network", "Transfer", "simulate_transfer"]
