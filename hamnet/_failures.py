"""The system's errors as one line that says what was being done."""

import contextlib
import ctypes
import errno
import os
import socket
import sys
from collections.abc import Iterator

from hamnet._errors import HamnetError, LinkError


def describe(error: BaseException) -> str:
    """An error's cause in plain words, without its number."""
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
        # `strerror` knows no socket's errors, and most of Windows' own are given to it as EINVAL.
        own = getattr(error, "winerror", None) if number == errno.EINVAL else None
        if own or number > errno.WSABASEERR:
            return ctypes.FormatError(own or number).rstrip(".").lower()
    if isinstance(number, int) and number in errno.errorcode:
        return os.strerror(number).lower()
    return str(error) or type(error).__name__


class _RefusedError(LinkError, ConnectionRefusedError):
    pass


@contextlib.contextmanager
def failing_to(action: str, kind: type[HamnetError] = LinkError) -> Iterator[None]:
    """Turn the system's errors into one of this kind that says what was being done."""
    try:
        yield
    except HamnetError:
        raise
    except (OSError, UnicodeError) as error:
        if kind is LinkError and isinstance(error, ConnectionRefusedError):
            kind = _RefusedError
        raise kind(f"cannot {action}: {describe(error)}") from error


def lost(name: str, error: BaseException) -> LinkError:
    """The error for a carrier that was open and has failed."""
    return LinkError(f"lost {name}: {describe(error)}")
