"""Real links on simulated lines, under a simulated clock."""

from hamnet_sim.network._change import BITS_A_BYTE, Change, read_change
from hamnet_sim.network._line import Line, channels_of, most_rate, port_rate_of, with_channels
from hamnet_sim.network._network import Network
from hamnet_sim.network._shared_line import Drop, SharedLine
from hamnet_sim.network._transfer import Transfer, run_transfer, simulate_transfer
from hamnet_sim.network._wire import Sink, Wire, wires

__all__ = [
    "BITS_A_BYTE",
    "Change",
    "Drop",
    "Line",
    "Network",
    "SharedLine",
    "Sink",
    "Transfer",
    "Wire",
    "channels_of",
    "most_rate",
    "port_rate_of",
    "read_change",
    "run_transfer",
    "simulate_transfer",
    "wires",
    "with_channels",
]
