"""Frames to a reliable stream. Nothing here does I/O or reads a clock."""

from hamnet.link._link import Link
from hamnet.link._options import (
    DATAGRAM_FRAME,
    DEFAULT_TIMEOUT,
    LinkOptions,
    Options,
    check_link_id,
    check_max_frame,
)

__all__ = [
    "DATAGRAM_FRAME",
    "DEFAULT_TIMEOUT",
    "Link",
    "LinkOptions",
    "Options",
    "check_link_id",
    "check_max_frame",
]
