"""This module checks the link flags that come with `--one-way`, and opens the line."""

import contextlib
from collections.abc import Iterator

from hamnet._errors import ArgumentError
from hamnet.apps.one_way import OneWayLine
from hamnet.carriers import link_address, stdio_address
from hamnet.cli._link_flags import LinkFlags
from hamnet.cli._own_line import only_frames_on
from hamnet.cli._terminal import say
from hamnet.files import STDIN, STDOUT
from hamnet.link import Options


@contextlib.contextmanager
def one_way_line(url: str, link: LinkFlags, *, sends: bool, listens: bool) -> Iterator[OneWayLine]:
    _refuse(link, "half_duplex", "turnaround", "node", "as_node", cause="needs a return path")
    if sends:
        _refuse(link, "capture", cause="is for the receiver")
    else:
        _refuse(link, "code", "max_frame", cause="is for the sender")
    if url == "-":
        address = stdio_address(link.baud, only=STDOUT if sends else STDIN)
    else:
        address = link_address(url, link.baud)
    # No link uses these options. Making them raises an error for a bad timeout or link id.
    Options(timeout=link.timeout, turnaround=0, link_id=link.link_id)
    with only_frames_on(address):
        yield OneWayLine(address, sends, listens, link.wait, link.timeout, say)


def _refuse(link: LinkFlags, *names: str, cause: str) -> None:
    """Raise an error if any of these flags is not at its default."""
    for name in names:
        if getattr(link, name) != getattr(LinkFlags, name):
            flag = "full-duplex" if getattr(link, name) is False else name.replace("_", "-")
            raise ArgumentError(f"with --one-way, leave out --{flag}, which {cause}")
