"""This package builds a reliable byte stream out of frames. It has no I/O and no clock.

Start at `_link`. In names throughout the package, `checks` are parity bytes, `flips` are bit
errors, and `heard` means received. A `small` peer runs the C link in firmware/, as a
microcontroller does.
"""

from hamnet.link._airtime import Airtime, Flow, Wait
from hamnet.link._link import Link
from hamnet.link._options import (
    DATAGRAM_FRAME,
    LinkOptions,
    Options,
    check_link_id,
    check_max_frame,
)
from hamnet.link.access import count_real_bytes
from hamnet.link.coding import expected_efficiency
from hamnet.link.rate import paced_write_size
from hamnet.link.timers import DEFAULT_TIMEOUT
from hamnet.link.wire import (
    MAX_LINK_FRAME,
    TOKEN_SIZE,
    Capabilities,
    Report,
    addressee,
    challenge,
    nearest,
    proof_in,
)

__all__ = [
    "DATAGRAM_FRAME",
    "DEFAULT_TIMEOUT",
    "MAX_LINK_FRAME",
    "TOKEN_SIZE",
    "Airtime",
    "Capabilities",
    "Flow",
    "Link",
    "LinkOptions",
    "Options",
    "Report",
    "Wait",
    "addressee",
    "challenge",
    "check_link_id",
    "check_max_frame",
    "count_real_bytes",
    "expected_efficiency",
    "nearest",
    "paced_write_size",
    "proof_in",
]
