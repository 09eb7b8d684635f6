"""A serial port as a carrier."""

import asyncio
from typing import Self

from hamnet.carriers._console import SavedSettings, is_console
from hamnet.carriers._failures import failing_to
from hamnet.carriers._sharing import keep_others_out, other_users
from hamnet.carriers._stream import StreamCarrier, open_streams
from hamnet.carriers._tasks import in_thread
from hamnet.carriers._url import Address

_WRITE_BUFFER = 256  # This is so few bytes that `drain` follows the line.


class SerialCarrier(StreamCarrier):
    """It takes a local port for itself alone. A console is shared, and gets its settings back."""

    def __init__(
        self,
        streams: tuple[asyncio.StreamReader, asyncio.StreamWriter],
        address: Address,
        console: SavedSettings | None,
    ) -> None:
        super().__init__(*streams, str(address), address.rate)
        self._port, self._console = address.place, console
        self._is_exclusive = not (console or address.is_remote_port)
        self._writer.transport.set_write_buffer_limits(_WRITE_BUFFER)
        if self._is_exclusive:
            keep_others_out(self.info("serial").fileno(), self._port)

    @classmethod
    async def open(cls, address: Address) -> Self:
        with failing_to(f"open {address}"):
            console = SavedSettings(address.place) if is_console(address.place) else None
        try:
            return cls(await open_streams(address), address, console)
        except BaseException:
            if console:
                console.restore()
            raise

    @property
    def trouble(self) -> str:
        users = other_users(self._port) if self._is_exclusive else []
        return f"another program has it open too: {', '.join(users)}" if users else ""

    async def read(self) -> list[bytes]:
        try:
            return await super().read()
        except OSError as error:
            # When a second reader has taken the bytes, the port looks as if it were unplugged.
            if trouble := self.trouble:
                raise OSError(trouble) from error
            raise

    async def close(self, seconds: float = 2.0) -> int:
        try:
            return await super().close(seconds)
        finally:
            if self._console:
                await in_thread(self._console.restore)
