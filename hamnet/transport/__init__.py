"""The asyncio API: connections, streams, servers and datagrams, over any carrier."""

from hamnet.transport._capture import LINK_TYPE, Capture
from hamnet.transport._connection import Connection
from hamnet.transport._datagrams import DatagramLink, open_datagrams
from hamnet.transport._server import REOPEN_INTERVAL, Server, serve, start_server
from hamnet.transport._streams import Streams, connect, connection_of, open_connection, wrap_stream

__all__ = [
    "LINK_TYPE",
    "REOPEN_INTERVAL",
    "Capture",
    "Connection",
    "DatagramLink",
    "Server",
    "Streams",
    "connect",
    "connection_of",
    "open_connection",
    "open_datagrams",
    "serve",
    "start_server",
    "wrap_stream",
]
