"""Running a link on the terminal that the command was typed at."""

import contextlib
import io
import sys
from collections.abc import Iterator, Sequence

from hamnet._errors import ArgumentError
from hamnet.carriers import Address, is_on_port

_STDERR = 2


@contextlib.contextmanager
def only_frames_on(link: Address, data_files: Sequence[int] = ()) -> Iterator[None]:
    """If standard error is the link's port, show no progress, and hold messages until the end."""
    if any(is_on_port(descriptor, link.place) for descriptor in data_files):
        raise ArgumentError(
            f"{link.place} is the line, so it cannot be standard input or output too: name a file"
        )
    if not is_on_port(_STDERR, link.place):
        yield
        return
    held = io.StringIO()
    try:
        with contextlib.redirect_stderr(held):
            yield
    finally:
        with contextlib.suppress(OSError):
            print(f"\n{held.getvalue()}", end="", file=sys.stderr, flush=True)
