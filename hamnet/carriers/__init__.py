"""Carriers are the ports and sockets that carry a link's bytes.

This package opens serial ports, UDP, TCP and Unix sockets, ptys and standard streams. It does no
error correction. It also has the pipes that join local programs to a bridge or a proxy.
"""

from hamnet.carriers._carrier import Carrier, Peer
from hamnet.carriers._connector import REOPEN_INTERVAL, Connector
from hamnet.carriers._console import is_on_line
from hamnet.carriers._listener import Handler, Listener, listen_for_streams
from hamnet.carriers._open import accept_carrier, check_one_of, link_address, open_carrier
from hamnet.carriers._peers import PeerCarrier, PeerTable, UdpPeers
from hamnet.carriers._pipes import (
    MAX_DATAGRAM_WAIT,
    Pipe,
    SocketPipe,
    StdioPipe,
    TimestampedWrite,
    UdpPipe,
    splice,
)
from hamnet.carriers._port import Port
from hamnet.carriers._pty import Pty
from hamnet.carriers._serial import list_adapters
from hamnet.carriers._stdio import INTERRUPT_PRESSES, stdio_address
from hamnet.carriers._stream import StreamCarrier, open_streams
from hamnet.carriers._udp import DatagramCarrier, udp_carrier
from hamnet.carriers._url import DEFAULT_BAUD, Address, bound_address, parse_url

__all__ = [
    "DEFAULT_BAUD",
    "INTERRUPT_PRESSES",
    "MAX_DATAGRAM_WAIT",
    "REOPEN_INTERVAL",
    "Address",
    "Carrier",
    "Connector",
    "DatagramCarrier",
    "Handler",
    "Listener",
    "Peer",
    "PeerCarrier",
    "PeerTable",
    "Pipe",
    "Port",
    "Pty",
    "SocketPipe",
    "StdioPipe",
    "StreamCarrier",
    "TimestampedWrite",
    "UdpPeers",
    "UdpPipe",
    "accept_carrier",
    "bound_address",
    "check_one_of",
    "is_on_line",
    "link_address",
    "list_adapters",
    "listen_for_streams",
    "open_carrier",
    "open_streams",
    "parse_url",
    "splice",
    "stdio_address",
    "udp_carrier",
]
