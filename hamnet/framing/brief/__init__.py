"""This package makes and reads brief frames, which add only eight bytes to a short payload.

They are used only inside a connection, because both ends must know each other's ids.
"""

from hamnet.framing.brief._finder import BriefFinder, BriefReception, Candidate, Expand
from hamnet.framing.brief._format import (
    CHECK_SIZES,
    MAX_BRIEF_PAYLOAD,
    MAX_SMALL_PAYLOAD,
    SMALL_CODE,
    Key,
    brief_size,
    encode_brief,
)

__all__ = [
    "CHECK_SIZES",
    "MAX_BRIEF_PAYLOAD",
    "MAX_SMALL_PAYLOAD",
    "SMALL_CODE",
    "BriefFinder",
    "BriefReception",
    "Candidate",
    "Expand",
    "Key",
    "brief_size",
    "encode_brief",
]
