"""The terminal that hamnet was started from, when that is also the line of a link."""

import contextlib
import os
import re
import sys
import weakref

from hamnet.carriers._url import Address
from hamnet.files import STDIN, STDOUT

PTY_NAME = re.compile(r"/dev/(?:pts/|ttys)([0-9]+)")  # These are the names on Linux and on macOS.
STREAM_NAMES = {STDIN: "standard input", STDOUT: "standard output"}
_STANDARD_STREAMS = (0, 1, 2)
_OWN_TERMINAL = "/dev/tty"  # This name stands for the controlling terminal of whoever opens it.
# These are places in the list that `tcgetattr` returns.
_INPUT_MODES, _OUTPUT_MODES, _LOCAL_MODES, _OUTPUT_SPEED, _CHARACTERS = 0, 1, 3, 5, 6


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
    return is_login(descriptor) and _is_controlling_terminal(port)


def is_login(descriptor: int) -> bool:
    """Return whether an open file is the controlling terminal, which a shell may read next."""
    assert sys.platform != "win32"
    try:
        os.tcgetpgrp(descriptor)
    except OSError:
        return False
    return True


def _is_controlling_terminal(port: str) -> bool:
    return os.path.realpath(port) == _OWN_TERMINAL


def is_console(port: str) -> bool:
    on_port = any(_is_on_port(stream, port) for stream in _STANDARD_STREAMS)
    return on_port or _is_controlling_terminal(port)


def open_console(port: str) -> int:
    assert sys.platform != "win32"
    return os.open(port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)


def console_baud(port: str) -> int | None:
    """Return the console's present speed, if it is a standard one."""
    descriptor = open_console(port)
    try:
        return _baud(descriptor)
    finally:
        os.close(descriptor)


def wire_baud(descriptor: int) -> int | None:
    """Return the speed of an open file, if it is a serial port. A pty's speed means nothing."""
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
    """Make a terminal pass every byte unchanged, and drop what was typed ahead.

    Its speed, parity and hardware flow control stay, because the far end is set to match them.
    `tty.setraw` would clear the parity, and would leave some translations of input on.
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


class SavedSettings:
    """Whether an open file blocks, and its settings if it is a terminal.

    They come back at `restore`, or else when the program ends. That also closes the descriptor.
    """

    def __init__(self, descriptor: int) -> None:
        assert sys.platform != "win32"
        import termios

        blocks = os.get_blocking(descriptor)
        settings = termios.tcgetattr(descriptor) if os.isatty(descriptor) else None

        def restore() -> None:
            try:
                os.set_blocking(descriptor, blocks)
                if settings:
                    # This waits for the last frame to leave at the link's speed, and drops unread
                    # frames, which the shell would take for typing.
                    termios.tcsetattr(descriptor, termios.TCSAFLUSH, settings)
            except (OSError, termios.error):
                pass  # The terminal has hung up.
            finally:
                os.close(descriptor)

        self.restore = weakref.finalize(self, restore)
