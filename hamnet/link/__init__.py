"""Frames to a reliable stream. Nothing here does I/O or reads a clock."""

from hamnet.link._airtime import Airtime, Wait
from hamnet.link._flow import Flow
from hamnet.link._link import Link
from hamnet.link._offers import Offers
from hamnet.link._options import (
    DATAGRAM_FRAME,
    MAX_LINK_FRAME,
    LinkOptions,
    Options,
    check_link_id,
    check_max_frame,
)
from hamnet.link._packets import TOKEN_SIZE, addressee, challenge, nearest, proof_in
from hamnet.link.adapt import DEFAULT_TIMEOUT

__all__ = [
    "DATAGRAM_FRAME",
    "DEFAULT_TIMEOUT",
    "MAX_LINK_FRAME",
    "TOKEN_SIZE",
    "Airtime",
    "Flow",
    "Link",
    "LinkOptions",
    "Offers",
    "Options",
    "Wait",
    "addressee",
    "challenge",
    "check_link_id",
    "check_max_frame",
    "nearest",
    "proof_in",
]
