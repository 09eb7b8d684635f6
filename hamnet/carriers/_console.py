"""The terminal that hamnet was started from, when that is also the serial port of a link."""

import os
import re
import sys
import weakref

_STANDARD_STREAMS = (0, 1, 2)
_OWN_TERMINAL = "/dev/tty"  # This name stands for the controlling terminal of whoever opens it.
_OUTPUT_SPEED = 5  # This is its place in the list that `tcgetattr` returns.


def is_on_port(descriptor: int, port: str) -> bool:
    """Return whether an open file, such as standard error, is the serial port of this name."""
    if sys.platform == "win32" or not os.isatty(descriptor):
        return False
    try:
        if os.fstat(descriptor).st_rdev == os.stat(port).st_rdev:
            return True
        os.tcgetpgrp(descriptor)  # This fails unless it is the controlling terminal.
        return _is_controlling_terminal(port)
    except OSError:
        return False


def _is_controlling_terminal(port: str) -> bool:
    return os.path.realpath(port) == _OWN_TERMINAL


def is_console(port: str) -> bool:
    on_port = any(is_on_port(stream, port) for stream in _STANDARD_STREAMS)
    return on_port or _is_controlling_terminal(port)


def console_baud(port: str) -> int | None:
    """Return the console's present speed, if it is a standard one."""
    assert sys.platform != "win32"
    import termios

    descriptor = _open(port)
    try:
        speed = termios.tcgetattr(descriptor)[_OUTPUT_SPEED]
    finally:
        os.close(descriptor)
    names = (name for name in dir(termios) if re.fullmatch("B[1-9][0-9]*", name))
    return next((int(name[1:]) for name in names if getattr(termios, name) == speed), None)


class SavedSettings:
    """A console's settings. They come back at `restore`, or else when the program ends."""

    def __init__(self, port: str) -> None:
        assert sys.platform != "win32"
        import termios

        descriptor = _open(port)
        settings = termios.tcgetattr(descriptor)

        def restore() -> None:
            try:
                # This waits for the last frame to leave at the link's speed, and drops unread
                # frames, which the shell would take for typing.
                termios.tcsetattr(descriptor, termios.TCSAFLUSH, settings)
            except termios.error:
                pass  # The terminal has hung up.
            finally:
                os.close(descriptor)

        self.restore = weakref.finalize(self, restore)


def _open(port: str) -> int:
    assert sys.platform != "win32"
    return os.open(port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
