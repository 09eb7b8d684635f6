"""This package runs a bus: one host and many nodes on one line. It has no I/O and no clock.

The host has an ordinary link to each node, and decides which of them has the line. That link takes
a turn, which ends by handing the line to its node. This is a *poll*. The node answers with one
turn, and is silent at all other times. So nothing collides.

    _addresses   how a packet shows which node it is for
    _host        the host's links, and the passing of the line among them
    _rota        which node is polled next
    _exchange    when a poll and its answer are over
    _node        a node's link
"""

from hamnet.bus._addresses import ALL_NODES, check_bus_options, check_node
from hamnet.bus._host import Host, HostLink, RollCall
from hamnet.bus._node import NodeLink

__all__ = [
    "ALL_NODES",
    "Host",
    "HostLink",
    "NodeLink",
    "RollCall",
    "check_bus_options",
    "check_node",
]
