"""Run hamnet's real link code over simulated lines, on a simulated clock.

A `Line` describes a path: its rate, delay, queue and fades. A channel is the noise on that path. A
`Wire` simulates one direction of the line, and a `Network` joins links by two wires.
"""

from hamnet_sim.network._change import BITS_A_BYTE, Change, read_change
from hamnet_sim.network._line import Line, channels_of, max_rate, port_rate_of, with_channels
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
    "max_rate",
    "port_rate_of",
    "read_change",
    "run_transfer",
    "simulate_transfer",
    "wires",
    "with_channels",
]
