"""Standard input and output as the line, in the way that ZMODEM's `sz` and `rz` use them.

They may be a terminal, two pipes or a socket. asyncio's pipe transports cannot serve all of these,
because the one that writes takes any input on a socket for a hang-up.
"""

import asyncio
import contextlib
import math
import os
import signal
import sys
from typing import Any

from hamnet._errors import ArgumentError
from hamnet._failures import describe
from hamnet._tasks import in_thread, ready
from hamnet.carriers._console import SavedSettings, is_login, make_raw, wire_baud
from hamnet.carriers._url import Address, serial_settings
from hamnet.files import STDIN, STDOUT

# A raw terminal sends no SIGINT, so the carrier does after so many Ctrl-Cs in a row. Frames are
# whitened, so they hold such a run at one place in 10^12.
INTERRUPT_PRESSES = 5
_CTRL_C = b"\x03"
_MOST_READ = 1 << 16
_QUIET = 1.0  # The peer is taken to have stopped after so many seconds of silence.
_MOST_DISCARDING = (
    10.0  # A line that never falls silent goes back to the shell after these seconds.
)
_DRAIN_POLL = 0.01  # `drain` looks at the buffer at this interval, in seconds.


def stdio_address(baud: str | None) -> Address:
    """Return the address for `-`. A `baud` only says how fast the line is, and sets nothing."""
    if sys.platform == "win32":
        raise ArgumentError("Windows cannot use - as the line: name a port, such as COM3")
    if sys.stdin is None or sys.stdout is None:
        raise ArgumentError("standard input or output is closed, so - cannot be the line")
    settings = serial_settings("", baud)
    if not settings and (speed := wire_baud(STDOUT)):
        settings = {"baudrate": speed}
    return Address("-", "", settings=settings)


class StdioCarrier:
    """A terminal is in raw mode until `close`, which puts back all that was changed."""

    name = "standard input and output"
    datagrams = False

    def __init__(self, address: Address) -> None:
        self.rate = address.rate if address.settings else math.inf
        self.trouble = ""
        self.works = True
        self._unsent = bytearray()
        self._presses = 0
        self._is_typed_at = os.isatty(STDIN)
        # Both streams may be one open file, so both are saved before either is changed.
        self._saved = [SavedSettings(os.dup(stream)) for stream in (STDIN, STDOUT)]
        for stream in (STDIN, STDOUT):
            os.set_blocking(stream, False)
            if os.isatty(stream):
                make_raw(stream)

    async def read(self) -> list[bytes]:
        try:
            data = await _read_some()
        except OSError:
            self.works = False
            raise
        if self._is_typed_at:
            self._watch_for_interrupt(data)
        return [data]

    def _watch_for_interrupt(self, data: bytes) -> None:
        self._presses = 0 if data.strip(_CTRL_C) else self._presses + len(data)
        if self._presses >= INTERRUPT_PRESSES:
            self._is_typed_at = False  # A second SIGINT would cut the clean-up short.
            signal.raise_signal(signal.SIGINT)

    def write(self, data: bytes) -> None:
        self._unsent += data
        self._flush()

    def _flush(self) -> None:
        try:
            del self._unsent[: os.write(STDOUT, self._unsent)]
        except BlockingIOError:
            pass
        except OSError as error:
            # The link goes on, because the peer's last frames may still be waiting to be read.
            self._unsent.clear()
            self.trouble = describe(error)
        loop = asyncio.get_running_loop()
        if self._unsent:
            loop.add_writer(STDOUT, self._flush)
        else:
            loop.remove_writer(STDOUT)

    async def drain(self) -> None:
        while self._unsent:
            await asyncio.sleep(_DRAIN_POLL)

    async def close(self, seconds: float = 2.0) -> int:
        try:
            before = math.inf
            while 0 < len(self._unsent) < before:
                before = len(self._unsent)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self.drain(), seconds)
            if is_login(STDIN):
                await _discard_until_quiet()
        finally:
            asyncio.get_running_loop().remove_writer(STDOUT)
            for saved in self._saved:
                await in_thread(saved.restore)
        return len(self._unsent)

    def info(self, name: str) -> Any:
        return None


async def _read_some() -> bytes:
    await asyncio.sleep(0)  # Other tasks get a turn, even if there is always input.
    while True:
        try:
            data = os.read(STDIN, _MOST_READ)
        except BlockingIOError:
            await ready(STDIN, writing=False)
            continue
        if not data:
            raise ConnectionError("closed at the far end")
        return data


async def _discard_until_quiet() -> None:
    """Read the frames that are still on their way, which a shell would take for commands."""
    with contextlib.suppress(OSError):  # This includes both timeouts.
        async with asyncio.timeout(_MOST_DISCARDING):
            while True:
                async with asyncio.timeout(_QUIET):
                    await _read_some()
