"""Waiting for connections on TCP and Unix sockets."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path

from hamnet.carriers._failures import failing_to
from hamnet.carriers._url import Address

Handler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None] | None]


async def listen_for_streams(address: Address, handler: Handler) -> asyncio.Server:
    with failing_to(f"listen on {address}"):
        if address.scheme == "unix":
            return await asyncio.start_unix_server(handler, address.place)
        return await asyncio.start_server(handler, address.place, address.port)


def stop_listening(listener: asyncio.Server) -> None:
    """Close a listener, and remove its file if it is a Unix socket."""
    names = [sock.getsockname() for sock in listener.sockets]
    listener.close()
    for name in names:
        if isinstance(name, str):
            Path(name).unlink(missing_ok=True)
