"""Turn operating system errors into one-line hamnet errors that name the failed action."""

import contextlib
import ctypes
import errno
import os
import socket
import sys
from collections.abc import Iterator

from hamnet._errors import HamnetError, LinkError


def describe(error: BaseException) -> str:
    """Return the cause of an error in plain words, without its error number."""
    number = getattr(error, "errno", None)
    if isinstance(error, socket.gaierror):
        return "no such host"
    if number == errno.ENOTTY:
        return "it is not a serial port"
    if sys.platform == "win32" and isinstance(number, int):
        if isinstance(error, ConnectionRefusedError):
            return "connection refused"
        if number == errno.EADDRINUSE:
            return "address already in use"
        # On Windows, `os.strerror` does not know socket errors. Python also reports most native
        # Windows errors as EINVAL, and keeps the real code in `winerror`.
        native = getattr(error, "winerror", None) if number == errno.EINVAL else None
        if native or number > errno.WSABASEERR:
            return ctypes.FormatError(native or number).rstrip(".").lower()
    if isinstance(number, int) and number in errno.errorcode:
        return os.strerror(number).lower()
    return str(error) or type(error).__name__


class _RefusedError(LinkError, ConnectionRefusedError):
    """This LinkError is also caught by a handler for ConnectionRefusedError."""


@contextlib.contextmanager
def failing_to(action: str, kind: type[HamnetError] = LinkError) -> Iterator[None]:
    """Raise an OS error in the block as a `kind` error that reads "cannot ACTION: CAUSE"."""
    try:
        yield
    except HamnetError:
        raise
    except (OSError, UnicodeError) as error:
        if kind is LinkError and isinstance(error, ConnectionRefusedError):
            kind = _RefusedError
        raise kind(f"cannot {action}: {describe(error)}") from error


def lost(name: str, error: BaseException) -> LinkError:
    """Return the error for a carrier (a port or a socket) that was open and has failed."""
    return LinkError(f"lost {name}: {describe(error)}")
