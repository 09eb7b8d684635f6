"""The interface that every carrier implements."""

from typing import Any, Protocol

Peer = tuple[Any, ...] | str


class Carrier(Protocol):
    """A carrier is an open port or socket that a link reads and writes.

    `name` identifies it in error messages. `datagrams` is true if it keeps message boundaries.
    `rate` is its nominal speed in bytes a second, or infinity if that is unknown.
    """

    name: str
    datagrams: bool
    rate: float

    @property
    def trouble(self) -> str:
        """Describe any fault that left the carrier open but may explain a timeout."""

    async def read(self) -> list[bytes]:
        """Wait for input, and return its chunks. Raise OSError when no more can arrive."""

    def write(self, data: bytes) -> None:
        """Send data without waiting. A failure is raised later, by `read`."""

    async def drain(self) -> None:
        """Wait until the write buffer has room for more data."""

    async def close(self, seconds: float = 2.0) -> int:
        """Send the buffered data, and release the port or socket.

        Stop waiting if no byte is sent for `seconds`. Return the number of bytes left unsent.
        """

    def info(self, name: str) -> Any:
        """Return a detail such as "peername", as asyncio's `get_extra_info` does, or None."""
