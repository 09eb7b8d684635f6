"""Use standard input and output as the line, as ZMODEM's `sz` and `rz` do.

They may be a terminal, two pipes or a socket. asyncio's pipe transports cannot handle all of these,
because the write transport treats any input on a socket as a hang-up.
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
from hamnet.carriers._console import (
    STREAM_NAMES,
    SavedSettings,
    discard_late_input,
    is_same_file,
    line_streams,
    make_raw,
    wire_baud,
)
from hamnet.carriers._url import Address, serial_settings
from hamnet.files import STDIN, STDOUT

BOTH_STREAMS = "standard input and output"
# A raw terminal sends no SIGINT, so the carrier raises it after this many Ctrl-Cs in a row. Frames
# are whitened (scrambled), so they contain such a sequence at only one position in 10^12.
INTERRUPT_PRESSES = 5
_CTRL_C = b"\x03"
_MAX_READ = 1 << 16


def stdio_address(baud: str | None, only: int | None = None) -> Address:
    """Return the address for `-`. `baud` states the line's speed, but does not change it.

    For a one-way line, `only` names the one stream to use. The other stream is left alone, unless
    both are the same terminal.
    """
    if sys.platform == "win32":
        raise ArgumentError("Windows cannot use - as the line: name a port, such as COM3")
    if (sys.stdin is None and only != STDOUT) or (sys.stdout is None and only != STDIN):
        raise ArgumentError("standard input or output is closed, so - cannot be the line")
    settings = serial_settings("", baud)
    if not settings and (speed := wire_baud(STDOUT if only is None else only)):
        settings = {"baudrate": speed}
    if only is None or (os.isatty(only) and is_same_file(STDIN, STDOUT)):
        return Address("-", "", settings=settings)
    return Address("-", STREAM_NAMES[only], settings=settings)


class StdioCarrier:
    """This carrier is standard input and output.

    A terminal stays in raw mode until `close`, which restores every setting that was changed.
    """

    datagrams = False

    def __init__(self, address: Address) -> None:
        self.name, self._streams = address.place or BOTH_STREAMS, line_streams(address)
        self.rate = address.rate if address.settings else math.inf
        self.trouble = ""
        self.works = True
        self._unsent = bytearray()
        self._all_sent = asyncio.Event()
        self._write_error: asyncio.Future[OSError] = asyncio.Future()
        self._presses = 0
        self._watches_for_ctrl_c = os.isatty(STDIN)
        # Both streams may be one open file, so both are saved before either is changed.
        self._saved = [SavedSettings(os.dup(stream)) for stream in self._streams]
        for stream in self._streams:
            os.set_blocking(stream, False)
            if os.isatty(stream):
                make_raw(stream)

    async def read(self) -> list[bytes]:
        if STDIN not in self._streams:
            # The shield keeps a cancelled read from cancelling the future.
            raise await asyncio.shield(self._write_error)
        try:
            data = await _read_some()
        except OSError:
            self.works = False
            raise
        if self._watches_for_ctrl_c:
            self._watch_for_interrupt(data)
        return [data]

    def _watch_for_interrupt(self, data: bytes) -> None:
        self._presses = 0 if data.strip(_CTRL_C) else self._presses + len(data)
        if self._presses >= INTERRUPT_PRESSES:
            self._watches_for_ctrl_c = False  # A second SIGINT would cut the clean-up short.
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
            # The link continues, because the peer's last frames may still be waiting to be read.
            self._unsent.clear()
            self.trouble = describe(error)
            if not self._write_error.done():
                self._write_error.set_result(error)
        loop = asyncio.get_running_loop()
        if self._unsent:
            self._all_sent.clear()
            loop.add_writer(STDOUT, self._flush)
        else:
            self._all_sent.set()
            loop.remove_writer(STDOUT)

    async def drain(self) -> None:
        while self._unsent:
            await self._all_sent.wait()

    async def close(self, seconds: float = 2.0) -> int:
        try:
            before = math.inf
            while 0 < len(self._unsent) < before:
                before = len(self._unsent)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self.drain(), seconds)
            if STDIN in self._streams:
                await discard_late_input(STDIN)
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
            data = os.read(STDIN, _MAX_READ)
        except BlockingIOError:
            await ready(STDIN, writing=False)
            continue
        if not data:
            raise ConnectionError("closed at the far end")
        return data
