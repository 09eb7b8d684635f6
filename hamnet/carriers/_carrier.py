"""The one small interface behind which every carrier stands."""

from typing import Any, Protocol

Peer = tuple[Any, ...] | str


class Carrier(Protocol):
    """`rate` is its stated bytes a second."""

    name: str
    datagrams: bool
    rate: float

    @property
    def trouble(self) -> str:
        """A fault that did not end the carrier, but may explain why a link times out."""

    async def read(self) -> list[bytes]:
        """Wait for input. Raises OSError once there can be no more."""

    def write(self, data: bytes) -> None:
        """Send without waiting. A failure shows in `read`."""

    async def drain(self) -> None: ...

    async def close(self, seconds: float = 2.0) -> int:
        """Release the port or socket once all has left, or nothing has for so many seconds.

        Returns the bytes that never left.
        """

    def info(self, name: str) -> Any: ...
