"""Open carriers to one address, for one connection after another."""

import asyncio
import contextlib
from typing import Any

from hamnet._errors import LinkError
from hamnet.carriers._carrier import Carrier
from hamnet.carriers._open import open_carrier
from hamnet.carriers._stdio import StdioCarrier
from hamnet.carriers._stream import StreamCarrier
from hamnet.carriers._url import Address

REOPEN_INTERVAL = 0.5  # seconds between attempts to open a port or to connect


class Connector:
    """Provide a carrier for each new connection to an address.

    A socket is opened anew each time. A serial port stays open until `aclose` or a fault, because
    opening a port resets many boards.
    """

    def __init__(self, address: Address, timeout: float) -> None:
        self._address, self._timeout = address, timeout
        self._port: StreamCarrier | StdioCarrier | None = None

    @property
    def is_spent(self) -> bool:
        """Whether retrying is useless, because the line is standard input and that has ended."""
        return isinstance(self._port, StdioCarrier) and not self._port.works

    async def open(self) -> Carrier:
        if not (self._port and self._port.works):
            await self.aclose()
            carrier = await open_carrier(self._address, None, self._timeout)
            if not (self._address.is_line and isinstance(carrier, StreamCarrier | StdioCarrier)):
                return carrier
            self._port = carrier
        return _KeptOpen(self._port)

    async def open_when_present(self) -> Carrier:
        """Retry `open` until it succeeds, for example when an adapter is plugged in again."""
        while True:
            with contextlib.suppress(LinkError):
                return await self.open()
            await asyncio.sleep(REOPEN_INTERVAL)

    async def aclose(self) -> None:
        port, self._port = self._port, None
        if port:
            await port.close()


class _KeptOpen:
    """Wrap a carrier so that `close` does nothing, and the next connection can use it."""

    def __init__(self, carrier: Carrier) -> None:
        self._carrier = carrier

    async def close(self, seconds: float = 0.0) -> int:
        return 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._carrier, name)
