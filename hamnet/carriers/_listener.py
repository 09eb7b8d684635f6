"""Listen for connections on TCP and Unix sockets."""

import asyncio
import contextlib
import errno
import os
import socket
from collections.abc import Awaitable, Callable

from hamnet._failures import failing_to
from hamnet.carriers._url import Address, bound_address

Handler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None] | None]


class Listener:
    """This is a listening socket. Its `address` includes the port number that was bound."""

    def __init__(self, server: asyncio.Server, address: Address | None) -> None:
        self._server = server
        self.sockets = tuple(server.sockets)
        self.address = bound_address(self.sockets[0], address)
        self._file = _identity(self.address.place) if self.address.scheme == "unix" else None

    async def start(self) -> None:
        await self._server.start_serving()

    def close(self) -> None:
        """Stop listening. Remove a Unix socket's file, unless another file has replaced it."""
        file, self._file = self._file, None
        if file and file == _identity(self.address.place):
            with contextlib.suppress(OSError):
                os.unlink(self.address.place)
        self._server.close()


async def listen_for_streams(
    where: Address | socket.socket, handler: Handler, *, take_over: bool = False, start: bool = True
) -> Listener:
    """Listen on an address or a socket, and call `handler(reader, writer)` for each client.

    With `take_over`, a Unix socket's path is taken even from a running server, as asyncio does.
    """
    if isinstance(where, socket.socket):
        return Listener(await asyncio.start_server(handler, sock=where, start_serving=start), None)
    with failing_to(f"listen on {where}"):
        if where.scheme != "unix":
            server = await asyncio.start_server(
                handler, where.place, where.port, start_serving=start
            )
        elif not take_over and _is_served(where.place):
            raise OSError(errno.EADDRINUSE, "in use")
        else:
            server = await asyncio.start_unix_server(handler, where.place, start_serving=start)
        return Listener(server, where)


def _identity(path: str) -> tuple[int, int] | None:
    try:
        status = os.lstat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _is_served(path: str) -> bool:
    """Return whether a server is listening on this Unix socket path.

    The test uses a datagram socket, so that a stream server does not see it as a client.
    """
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        return sock.connect_ex(path) in (0, errno.EPROTOTYPE)
