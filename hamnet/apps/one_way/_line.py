"""This module opens a line that is only written or only read."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass

from hamnet._errors import ArgumentError, LinkError
from hamnet.carriers import (
    REOPEN_INTERVAL,
    Address,
    Carrier,
    accept_carrier,
    bound_address,
    open_carrier,
    udp_carrier,
)
from hamnet.link import DEFAULT_TIMEOUT


@dataclass(frozen=True)
class OneWayLine:
    """This class holds the settings of a one-way line, and opens its carrier.

    On a network, one end `listens` and the other connects. If `waits` is true, a failure to open
    the carrier is retried. `say` prints a line for the user.
    """

    address: Address
    sends: bool
    listens: bool
    waits: bool
    timeout: float | None
    say: Callable[[str], object]

    def __post_init__(self) -> None:
        if self.has_datagrams and self.sends == self.listens:
            raise ArgumentError(
                "with --one-way, a UDP receiver listens and the sender names its address: "
                f"leave out {'--listen' if self.sends else '--connect'}"
            )

    @property
    def has_datagrams(self) -> bool:
        return self.address.scheme == "udp"

    @property
    def rate(self) -> float:
        """This is the port's rate in bytes a second, or infinity if it is unknown."""
        address = self.address
        return address.rate if address.scheme == "serial" or address.settings else math.inf

    @property
    def can_reopen(self) -> bool:
        return self.address.scheme != "-"

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[Carrier]:
        carrier = await self._open_with_retries()
        try:
            yield carrier
        except BaseException:
            await carrier.close()
            raise
        if unsent := await carrier.close(self.timeout or DEFAULT_TIMEOUT):
            raise LinkError(f"{carrier.name} did not take the last {unsent:,} bytes")

    async def _open_with_retries(self) -> Carrier:
        last_note = ""
        while True:
            try:
                return await self._open()
            except LinkError as error:
                if not (self.waits and self.can_reopen):
                    raise
                if last_note != (last_note := f"still waiting: {error}"):
                    self.say(last_note)
            await asyncio.sleep(REOPEN_INTERVAL)

    async def _open(self) -> Carrier:
        address = self.address
        if self.has_datagrams:
            carrier = await udp_carrier(address, listen=self.listens, to_many=True)
            if self.listens:
                self.say(f"listening on {bound_address(carrier.sock, address)}")
            return carrier
        if self.listens and not address.is_line:
            self.say(f"listening on {address}")
            timeout = math.inf if self.waits or not self.timeout else self.timeout
            return await accept_carrier(address, timeout)
        return await open_carrier(address, None, self.timeout or DEFAULT_TIMEOUT)
