"""The asyncio API: connections, streams, servers, buses and datagrams, over any carrier.

The layers below implement the protocol without I/O. This layer connects them to a carrier (a port
or a socket) and to the event loop. `Serial` is a blocking interface on top of it.
"""

from hamnet.transport._bus import Bus, host_bus, open_bus
from hamnet.transport._capture import LINK_TYPE, Capture, Tap
from hamnet.transport._connection import Connection
from hamnet.transport._datagrams import DatagramLink, open_datagrams
from hamnet.transport._node import NodeConnection
from hamnet.transport._serial import Serial
from hamnet.transport._server import Server, create_server, serve, start_server
from hamnet.transport._streams import (
    Streams,
    connect,
    connection_of,
    create_connection,
    open_connection,
    streams_of,
    wrap_stream,
)

__all__ = [
    "LINK_TYPE",
    "Bus",
    "Capture",
    "Connection",
    "DatagramLink",
    "NodeConnection",
    "Serial",
    "Server",
    "Streams",
    "Tap",
    "connect",
    "connection_of",
    "create_connection",
    "create_server",
    "host_bus",
    "open_bus",
    "open_connection",
    "open_datagrams",
    "serve",
    "start_server",
    "streams_of",
    "wrap_stream",
]
