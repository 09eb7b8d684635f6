"""Frames to a reliable stream. Nothing here does I/O or reads a clock."""

from hamnet.link._link import Link
from hamnet.link._offers import Offers
from hamnet.link._options import (
    DATAGRAM_FRAME,
    DEFAULT_TIMEOUT,
    LinkOptions,
    Options,
    check_link_id,
    check_max_frame,
)
from hamnet.link._packets import nearest

__all__ = [
    "DATAGRAM_FRAME",
    "DEFAULT_TIMEOUT",
    "Link",
    "LinkOptions",
    "Offers",
    "Options",
    "check_link_id",
    "check_max_frame",
    "nearest",
]
