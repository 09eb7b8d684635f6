"""A blocking port with pySerial's interface. `_background.py` runs its link."""

import asyncio
import atexit
import contextlib
import dataclasses
import functools
import io
import math
import operator
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hamnet._errors import ArgumentError, LinkError, LinkTimeoutError
from hamnet.carriers import Address, parse_url
from hamnet.framing import Stats
from hamnet.link import Options
from hamnet.transport._background import BackgroundLink

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer

_PYSERIAL_BAUD = 9600
_INTERRUPTED_CLOSE = 2.0  # After Ctrl-C, the program's last words get so many seconds to arrive.
# A program may assign these on pySerial's port. Here, the assignment would do nothing.
_FIXED_SETTINGS = frozenset(
    {"port", "baudrate", "bytesize", "parity", "stopbits", "xonxoff", "rtscts", "dsrdtr"}
    | {"dtr", "rts", "break_condition", "rs485_mode"}
)


class Serial(io.RawIOBase):
    """Stands in for pySerial's `Serial`, on a link that arrives exactly or raises LinkError.

    `port` is a device or any URL of `open_connection`, and the far end runs hamnet too. The
    arguments before `exclusive` are pySerial's, in its order. `options` are the link's, whose own
    timeout is `link_timeout` here. docs/blocking.md lists what differs from pySerial.

    The link runs on a thread of its own. One thread of yours may read while another writes.
    """

    timeout: float | None
    write_timeout: float | None

    def __init__(
        self,
        port: str | Path,
        baudrate: int | None = None,
        bytesize: int = 8,
        parity: str | None = None,
        stopbits: float | None = None,
        timeout: float | None = None,
        xonxoff: bool = False,
        rtscts: bool | None = None,
        write_timeout: float | None = None,
        dsrdtr: bool = False,
        *,
        exclusive: bool | None = None,
        link_timeout: float | None = None,
        **options: Any,
    ) -> None:
        if bytesize != 8 or xonxoff:
            raise ArgumentError("a link sends every byte value: it needs bytesize=8 and no xonxoff")
        if dsrdtr:
            raise ArgumentError("a link has no DSR/DTR flow control: use rtscts=True, or none")
        self.timeout, self.write_timeout = timeout, write_timeout
        address = _address(port, baudrate, parity, stopbits, rtscts)
        link = BackgroundLink(address, Options(timeout=link_timeout, **options))
        with _pyserial_errors():
            link.open()
        self._link = link
        # This does not refer to the port, so a port that the program drops is still collected.
        self._close_at_exit = atexit.register(functools.partial(_close_quietly, link))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FIXED_SETTINGS:
            raise AttributeError(
                f"{name} cannot be set on an open link: the constructor and the URL have the "
                "port's settings, as in 'serial:///dev/ttyUSB0?dtr=0'"
            )
        is_timeout = name in ("timeout", "write_timeout") and value is not None
        if is_timeout and not (isinstance(value, int | float) and value >= 0):
            raise ArgumentError(f"{name} must be None, or 0 or more seconds, not {value!r}")
        super().__setattr__(name, value)

    @property
    def is_open(self) -> bool:
        return not self._link.closing

    @property
    def stats(self) -> Stats:
        """The link's live counters."""
        return self._link.stats

    @property
    def in_waiting(self) -> int:
        """The number of bytes that can be read at once."""
        with _pyserial_errors():
            return self._link.available()

    def read(self, size: int = 1) -> bytes:
        """Return `size` bytes, or fewer if `timeout` passes first."""
        with _pyserial_errors():
            return self._link.read(max(0, operator.index(size)), None, _seconds(self.timeout))

    def read_until(self, expected: bytes = b"\n", size: int | None = None) -> bytes:
        """Read through `expected`, or `size` bytes, or until `timeout` passes."""
        with _pyserial_errors():
            return self._link.read(_limit(size), _as_bytes(expected), _seconds(self.timeout))

    def readline(self, size: int | None = -1, /) -> bytes:
        """Read through a newline, or `size` bytes, or until no byte has come for `timeout`."""
        with _pyserial_errors():
            return self._link.read(_limit(size), b"\n", _seconds(self.timeout), per_byte=True)

    def readinto(self, buffer: "WriteableBuffer", /) -> int:
        view = memoryview(buffer).cast("B")
        data = self.read(len(view))
        view[: len(data)] = data
        return len(data)

    def cancel_read(self) -> None:
        """Make the read that is waiting, or else the next one that waits, return what it has."""
        self._link.cancel_read()

    def reset_input_buffer(self) -> None:
        """Discard all that has arrived."""
        with _pyserial_errors():
            self._link.discard_input()

    def write(self, data: "ReadableBuffer | Iterable[int]") -> int:
        """Queue all the data, or raise once `write_timeout` passes. Return its length.

        With a `write_timeout` of 0, queue what fits at once, and return the length of that.
        """
        data, seconds = _as_bytes(data), _seconds(self.write_timeout)
        with _pyserial_errors():
            taken = self._link.write(data, seconds)
        if taken < len(data) and seconds:
            message = f"write timeout: {taken:,} of {len(data):,} bytes queued in {seconds:g} s"
            raise _also(LinkTimeoutError(message), "SerialTimeoutException")
        return taken

    def flush(self) -> None:
        """Wait until all that was written has been sent. Only `close` waits for it to arrive."""
        with _pyserial_errors():
            self._link.flush(_closing_time())

    def close(self) -> None:
        """Wait until the peer has all that was written, or raise. The port is free afterwards."""
        if not self.closed:
            try:
                with _pyserial_errors():
                    self._link.close(_closing_time())
            finally:
                atexit.unregister(self._close_at_exit)
                with contextlib.suppress(LinkError):  # The base class flushes the closed link.
                    super().close()

    def __del__(self) -> None:
        if not hasattr(self, "_close_at_exit") or sys.is_finalizing():
            return
        if asyncio._get_running_loop():  # Waiting would stall that loop, which may be the link's.
            self._link.start_closing()
        else:
            with contextlib.suppress(LinkError):
                self.close()

    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return True


def _address(
    port: str | Path,
    baudrate: int | None,
    parity: str | None,
    stopbits: float | None,
    rtscts: bool | None,
) -> Address:
    """Add pySerial's arguments to the URL's settings. A socket ignores them, as in pySerial."""
    address = parse_url(port)
    if address.scheme != "serial":
        return address
    if baudrate is not None and not (str(baudrate).isdecimal() and int(baudrate)):
        raise ArgumentError(f"baudrate must be a whole number such as 115200, not {baudrate!r}")
    if parity not in (None, "N", "E", "O"):
        raise ArgumentError(f"parity must be 'N', 'E' or 'O', not {parity!r}")
    if stopbits not in (None, 1, 2):
        raise ArgumentError(f"stopbits must be 1 or 2, not {stopbits!r}")
    given = {
        "baudrate": baudrate and int(baudrate),
        "parity": parity,
        "stopbits": stopbits,
        "rtscts": rtscts,
    }
    settings = dict(address.settings)
    for name, value in given.items():
        if value is not None and settings.setdefault(name, value) != value:
            raise ArgumentError(f"{name} is {value!r}, but the URL says {settings[name]!r}")
    if "://" not in str(port):
        settings.setdefault("baudrate", _PYSERIAL_BAUD)
    return dataclasses.replace(address, settings=settings)


def _seconds(timeout: float | None) -> float:
    return math.inf if timeout is None else timeout


def _limit(size: int | None) -> float:
    return math.inf if size is None or size < 0 else size


def _as_bytes(data: Any) -> bytes:
    if isinstance(data, str | int):
        raise TypeError(f"a port takes bytes, not {type(data).__name__}: {data!r}")
    return bytes(data)


def _closing_time() -> float:
    """Return how long to wait for the peer. A program that is handling Ctrl-C wants to end."""
    return _INTERRUPTED_CLOSE if isinstance(sys.exception(), KeyboardInterrupt) else math.inf


def _close_quietly(link: BackgroundLink) -> None:
    """Close a port that the program left open as it ended."""
    was_interrupted = isinstance(getattr(sys, "last_value", None), KeyboardInterrupt)
    with contextlib.suppress(LinkError, KeyboardInterrupt):
        link.close(_INTERRUPTED_CLOSE if was_interrupted else math.inf)


@contextlib.contextmanager
def _pyserial_errors() -> Iterator[None]:
    try:
        yield
    except LinkError as error:
        raise _also(error, "SerialException") from error.__cause__


def _also(error: LinkError, name: str) -> LinkError:
    """Make the error one of pySerial's class of this name too, so that existing handlers catch it.

    hamnet does not need pySerial. A program that can catch its errors has imported it already.
    """
    theirs = getattr(sys.modules.get("serial"), name, None)
    return _both(type(error), theirs)(*error.args) if theirs else error  # type: ignore[arg-type]


@functools.cache
def _both(ours: type[LinkError], theirs: type[Exception]) -> type[LinkError]:
    members = {"__module__": ours.__module__, "__reduce__": lambda error: (ours, error.args)}
    return type(ours.__name__, (ours, theirs), members)
