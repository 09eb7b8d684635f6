"""The asyncio API: connections, streams, servers and datagrams, over any carrier.

`Serial` is a blocking layer over it.
"""

from hamnet.transport._capture import LINK_TYPE, Capture
from hamnet.transport._connection import Connection
from hamnet.transport._datagrams import DatagramLink, open_datagrams
from hamnet.transport._serial import Serial
from hamnet.transport._server import Server, create_server, serve, start_server
from hamnet.transport._streams import (
    Streams,
    connect,
    connection_of,
    create_connection,
    open_connection,
    wrap_stream,
)

__all__ = [
    "LINK_TYPE",
    "Capture",
    "Connection",
    "DatagramLink",
    "Serial",
    "Server",
    "Streams",
    "connect",
    "connection_of",
    "create_connection",
    "create_server",
    "open_connection",
    "open_datagrams",
    "serve",
    "start_server",
    "wrap_stream",
]
