"""This module lets all the sessions of a command share one open bus."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from hamnet.carriers import Address
from hamnet.link import Options
from hamnet.transport import Bus, Capture, host_bus


class BusPort:
    """This class opens the bus on first use, and reopens it after a failure.

    The bus is closed when the last `in_use` context exits.
    """

    def __init__(self) -> None:
        self._bus: Bus | None = None
        self._opening, self._users = asyncio.Lock(), 0

    async def open(self, address: Address, options: Options, capture: Capture | None) -> Bus:
        async with self._opening:
            if not self._bus or self._bus.is_closing():
                await self._close()
                self._bus = await host_bus(address, options, capture)
            return self._bus

    @contextlib.asynccontextmanager
    async def in_use(self) -> AsyncIterator[None]:
        self._users += 1
        try:
            yield
        finally:
            self._users -= 1
            if not self._users:
                await self._close()

    async def _close(self) -> None:
        if self._bus:
            self._bus.close()
            await self._bus.wait_closed()
