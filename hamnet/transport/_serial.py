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
_INTERRUPTED_CLOSE = 2.0  # After Ctrl-C, written data gets this many seconds to arrive.
# pySerial lets a program assign these attributes. Here an assignment would have no effect, so it
# raises.
_FIXED_SETTINGS = frozenset(
    {"port", "baudrate", "bytesize", "parity", "stopbits", "xonxoff", "rtscts", "dsrdtr"}
    | {"dtr", "rts", "break_condition", "rs485_mode"}
)


class Serial(io.RawIOBase):
    """Serial is a reliable, blocking serial port with the interface of pySerial's `Serial`.

    Bytes arrive intact and in order, or a call raises LinkError. The far end must run hamnet too.
    The constructor opens the port and returns, and the link connects on a background thread. One of
    your threads may read while another writes.

        with hamnet.Serial("/dev/ttyUSB0", 115200, timeout=30) as port:
            port.write(b"ping")
            print(port.read(4))

    Args:
        port: A serial device, or any URL that `open_connection` accepts.
        baudrate: The default is 9600 for a bare device, and 115200 for a URL.
        bytesize: This must be 8.
        parity: "N" (the default), "E" or "O".
        stopbits: 1 (the default) or 2.
        timeout: The seconds that a read may wait. None waits for ever, and 0 does not wait.
        xonxoff, dsrdtr: These must be false.
        rtscts: Whether to use RTS/CTS flow control.
        write_timeout: The seconds that a write may wait. None waits for ever.
        exclusive: This is ignored, because the port is always opened exclusively.
        link_timeout: The link's own timeout, which `open_connection` calls `timeout`.
        **options: The other link options of `open_connection`, such as `code`.

    If the program has imported pySerial, each LinkError is also a `serial.SerialException`.
    docs/blocking.md lists the differences from pySerial.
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
        # The exit handler holds no reference to `self`, so an unused port is still garbage
        # collected.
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
        """Whether `close` has not yet been called. This stays true after the link fails."""
        return not self._link.closing

    @property
    def stats(self) -> Stats:
        """The link's live counters, such as `bits_corrected`."""
        return self._link.stats

    @property
    def in_waiting(self) -> int:
        """The number of received bytes that can be read without waiting."""
        with _pyserial_errors():
            return self._link.available()

    def read(self, size: int = 1) -> bytes:
        """Read and return `size` bytes, or fewer if `timeout` passes first."""
        with _pyserial_errors():
            return self._link.read(max(0, operator.index(size)), None, _seconds(self.timeout))

    def read_until(self, expected: bytes = b"\n", size: int | None = None) -> bytes:
        """Read up to and including `expected`. Stop early at `size` bytes or after `timeout`."""
        with _pyserial_errors():
            return self._link.read(_limit(size), _as_bytes(expected), _seconds(self.timeout))

    def readline(self, size: int | None = -1, /) -> bytes:
        """Read up to and including a newline.

        Stop early at `size` bytes, or when no byte has arrived for `timeout` seconds.
        """
        with _pyserial_errors():
            return self._link.read(_limit(size), b"\n", _seconds(self.timeout), per_byte=True)

    def readinto(self, buffer: "WriteableBuffer", /) -> int:
        """Fill `buffer` as `read` would, and return the number of bytes read."""
        view = memoryview(buffer).cast("B")
        data = self.read(len(view))
        view[: len(data)] = data
        return len(data)

    def cancel_read(self) -> None:
        """Make a waiting read return the bytes it has. If none is waiting, cancel the next wait."""
        self._link.cancel_read()

    def reset_input_buffer(self) -> None:
        """Discard the bytes that have arrived. Bytes that are still in transit arrive later."""
        with _pyserial_errors():
            self._link.discard_input()

    def write(self, data: "ReadableBuffer | Iterable[int]") -> int:
        """Queue `data` for sending, and return the number of bytes queued.

        Wait while the write buffer is full. If `write_timeout` passes first, raise
        LinkTimeoutError; the bytes that were queued are still sent. With a `write_timeout` of 0,
        queue only what fits without waiting.
        """
        data, seconds = _as_bytes(data), _seconds(self.write_timeout)
        with _pyserial_errors():
            taken = self._link.write(data, seconds)
        if taken < len(data) and seconds:
            message = f"write timeout: {taken:,} of {len(data):,} bytes queued in {seconds:g} s"
            raise _as_pyserial_error(LinkTimeoutError(message), "SerialTimeoutException")
        return taken

    def flush(self) -> None:
        """Wait until all written data has been sent once. Only `close` waits for it to arrive."""
        with _pyserial_errors():
            self._link.flush(_closing_time())

    def close(self) -> None:
        """Wait until the peer has received all written data, and release the port.

        Raise LinkError if data was lost and no earlier call has reported that. The port is released
        in either case.
        """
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
        # Waiting would block the running loop, which may be the link's own.
        if asyncio._get_running_loop():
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
    """Return how many seconds to wait for the peer. The wait is short while handling Ctrl-C."""
    return _INTERRUPTED_CLOSE if isinstance(sys.exception(), KeyboardInterrupt) else math.inf


def _close_quietly(link: BackgroundLink) -> None:
    """Close a port that is still open when the program exits."""
    was_interrupted = isinstance(getattr(sys, "last_value", None), KeyboardInterrupt)
    with contextlib.suppress(LinkError, KeyboardInterrupt):
        link.close(_INTERRUPTED_CLOSE if was_interrupted else math.inf)


@contextlib.contextmanager
def _pyserial_errors() -> Iterator[None]:
    try:
        yield
    except LinkError as error:
        raise _as_pyserial_error(error, "SerialException") from error.__cause__


def _as_pyserial_error(error: LinkError, name: str) -> LinkError:
    """Return the error as an instance of pySerial's exception class `name` as well.

    Existing handlers then catch it. hamnet never imports pySerial: a program that catches
    pySerial's errors has already imported it.
    """
    theirs = getattr(sys.modules.get("serial"), name, None)
    return _combined_class(type(error), theirs)(*error.args) if theirs else error  # type: ignore[arg-type]


@functools.cache
def _combined_class(ours: type[LinkError], theirs: type[Exception]) -> type[LinkError]:
    members = {"__module__": ours.__module__, "__reduce__": lambda error: (ours, error.args)}
    return type(ours.__name__, (ours, theirs), members)
