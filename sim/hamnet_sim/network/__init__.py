"""Real links on simulated lines, under a simulated clock."""

from hamnet_sim.network._network import Line, Network
from hamnet_sim.network._transfer import Transfer, run_transfer, simulate_transfer

__all__ = ["Line", "Network", "Transfer", "run_transfer", "simulate_transfer"]
