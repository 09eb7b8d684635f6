"""Support for running a link on the terminal that hamnet was started from.

On a serial console, one port is both the user's terminal and the link's line. hamnet must not print
messages on that port while the link runs, and must restore its settings for the shell.
"""

import asyncio
import contextlib
import os
import re
import sys
import weakref

from hamnet._tasks import ready
from hamnet.carriers._url import Address
from hamnet.files import STDIN, STDOUT

PTY_NAME = re.compile(r"/dev/(?:pts/|ttys)([0-9]+)")  # These are the names on Linux and on macOS.
STREAM_NAMES = {STDIN: "standard input", STDOUT: "standard output"}
_STANDARD_STREAMS = (0, 1, 2)
_OWN_TERMINAL = "/dev/tty"  # This name stands for the controlling terminal of whoever opens it.
# These are indexes into the list that `tcgetattr` returns.
_INPUT_MODES = 0
_OUTPUT_MODES = 1
_LOCAL_MODES = 3
_OUTPUT_SPEED = 5
_CHARACTERS = 6
_QUIET_SECONDS = 1.0  # After this much silence, the peer is assumed to have stopped sending.
_MAX_DISCARD_SECONDS = 10.0  # After this long, even a busy line goes back to the shell.
_DISCARD_SIZE = 4096


def line_streams(line: Address) -> tuple[int, ...]:
    """Return which of standard input and output make up the line `-`."""
    return tuple(stream for stream, name in STREAM_NAMES.items() if line.place in (name, ""))


def is_same_file(one: int, other: int) -> bool:
    with contextlib.suppress(OSError):
        return os.path.sameopenfile(one, other) or (is_login(one) and is_login(other))
    return False


def is_on_line(descriptor: int, line: Address) -> bool:
    """Return whether an open file, such as standard error, is the line at this address."""
    if line.scheme != "-":
        return _is_on_port(descriptor, line.place)
    return any(is_same_file(descriptor, stream) for stream in line_streams(line))


def _is_on_port(descriptor: int, port: str) -> bool:
    if sys.platform == "win32" or not os.isatty(descriptor):
        return False
    try:
        if os.fstat(descriptor).st_rdev == os.stat(port).st_rdev:
            return True
    except OSError:
        return False
    return is_login(descriptor) and is_dev_tty(port)


def is_login(descriptor: int) -> bool:
    """Return whether an open file is the controlling terminal, which a shell may read next."""
    assert sys.platform != "win32"
    try:
        os.tcgetpgrp(descriptor)
    except OSError:
        return False
    return True


def is_dev_tty(port: str) -> bool:
    return os.path.realpath(port) == _OWN_TERMINAL


def is_console(port: str) -> bool:
    """Return whether the port is the controlling terminal, or is one of the standard streams."""
    on_port = any(_is_on_port(stream, port) for stream in _STANDARD_STREAMS)
    return on_port or is_dev_tty(port)


def open_console(port: str) -> int:
    assert sys.platform != "win32"
    return os.open(port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)


def console_baud(port: str) -> int | None:
    """Return the console's current baud rate, if it is a standard rate."""
    descriptor = open_console(port)
    try:
        return _baud(descriptor)
    finally:
        os.close(descriptor)


def wire_baud(descriptor: int) -> int | None:
    """Return the baud rate of an open serial port, or None for a pty or any other file."""
    assert sys.platform != "win32"
    try:
        name = os.ttyname(descriptor)
    except OSError:
        return None
    return None if name == _OWN_TERMINAL or PTY_NAME.fullmatch(name) else _baud(descriptor)


def _baud(descriptor: int) -> int | None:
    assert sys.platform != "win32"
    import termios

    speed = termios.tcgetattr(descriptor)[_OUTPUT_SPEED]
    names = (name for name in dir(termios) if re.fullmatch("B[1-9][0-9]*", name))
    return next((int(name[1:]) for name in names if getattr(termios, name) == speed), None)


def make_raw(descriptor: int) -> None:
    """Put a terminal in raw mode, so that it passes every byte unchanged. Drop pending input.

    The baud rate, parity and hardware flow control are kept, because the far end is set to match
    them. `tty.setraw` would clear the parity, and would leave some input translations on.
    """
    assert sys.platform != "win32"
    import termios

    settings = termios.tcgetattr(descriptor)
    settings[_INPUT_MODES] = settings[_OUTPUT_MODES] = settings[_LOCAL_MODES] = 0
    settings[_CHARACTERS][termios.VMIN], settings[_CHARACTERS][termios.VTIME] = 1, 0
    try:
        termios.tcsetattr(descriptor, termios.TCSAFLUSH, settings)
    except termios.error as error:
        raise OSError(*error.args) from error


async def discard_late_input(descriptor: int) -> None:
    """Discard the frames that are still arriving, if a shell would read them as commands."""
    if not is_login(descriptor):
        return
    with contextlib.suppress(OSError):  # This includes both timeouts.
        async with asyncio.timeout(_MAX_DISCARD_SECONDS):
            while True:
                async with asyncio.timeout(_QUIET_SECONDS):
                    await ready(descriptor, writing=False)
                if not os.read(descriptor, _DISCARD_SIZE):
                    return


class SavedSettings:
    """Save the blocking mode of an open file, and its settings if it is a terminal.

    Calling `restore` puts them back and closes the descriptor. That also happens when the program
    ends.
    """

    def __init__(self, descriptor: int) -> None:
        assert sys.platform != "win32"
        import termios

        self.descriptor = descriptor
        blocks = os.get_blocking(descriptor)
        settings = termios.tcgetattr(descriptor) if os.isatty(descriptor) else None

        def restore() -> None:
            try:
                os.set_blocking(descriptor, blocks)
                if settings:
                    # TCSAFLUSH waits until the last frame has been sent at the link's baud rate. It
                    # also drops unread frames, which the shell would read as typed commands.
                    termios.tcsetattr(descriptor, termios.TCSAFLUSH, settings)
            except (OSError, termios.error):
                pass  # The terminal has hung up.
            finally:
                os.close(descriptor)

        self.restore = weakref.finalize(self, restore)
