"""asyncio streams and datagrams over serial, UDP, TCP and Unix sockets, and jobs on them."""

from hamnet.transport._bridge import Bridge
from hamnet.transport._capture import LINK_TYPE, Capture
from hamnet.transport._carriers import (
    DatagramCarrier,
    Peer,
    open_streams,
    udp_carrier,
)
from hamnet.transport._datagrams import DatagramLink, open_datagrams
from hamnet.transport._files import Sink, Source, save
from hamnet.transport._local import Pipe, Pty, SocketPipe, splice
from hamnet.transport._probe import ProbeResult, probe_line
from hamnet.transport._server import Server, listen_for_streams, start_server, stop_listening
from hamnet.transport._streams import open_connection, wrap_stream
from hamnet.transport._transfer import answer, dial, receive_file, send_file
from hamnet.transport._url import Address, parse_url

__all__ = [
    "LINK_TYPE",
    "Address",
    "Bridge",
    "Capture",
    "DatagramCarrier",
    "DatagramLink",
    "Peer",
    "Pipe",
    "ProbeResult",
    "Pty",
    "Server",
    "Sink",
    "SocketPipe",
    "Source",
    "answer",
    "dial",
    "listen_for_streams",
    "open_connection",
    "open_datagrams",
    "open_streams",
    "parse_url",
    "probe_line",
    "receive_file",
    "save",
    "send_file",
    "splice",
    "start_server",
    "stop_listening",
    "udp_carrier",
    "wrap_stream",
]
