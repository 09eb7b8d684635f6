"""Frames under the rateless code: bytes off the line, to odds for each bit, to one soft decoder."""

from hamnet.framing.rateless._block import FILLER, Block, Strength, filler_size
from hamnet.framing.rateless._decoder import MAX_SWEEPS
from hamnet.framing.rateless._finder import Finder, Found
from hamnet.framing.rateless._header import (
    BLOCK_BITS,
    CELL,
    CHECK_UNIT,
    LARGEST_FRAME,
    LONGEST_HEADER,
    MAX_BLOCK_PAYLOAD,
    MAX_CHECK_UNITS,
)
from hamnet.framing.rateless._markers import MARKER
from hamnet.framing.rateless._receiver import (
    MAX_BLOCK_FRAMES,
    BlockReception,
    Receiver,
)
from hamnet.framing.rateless._strength import (
    best_copies,
    best_spacing,
    check_units,
    likely_checks,
    sure_checks,
    sure_strength,
)
from hamnet.framing.rateless._votes import hides_a_header

__all__ = [
    "BLOCK_BITS",
    "CELL",
    "CHECK_UNIT",
    "FILLER",
    "LARGEST_FRAME",
    "LONGEST_HEADER",
    "MARKER",
    "MAX_BLOCK_FRAMES",
    "MAX_BLOCK_PAYLOAD",
    "MAX_CHECK_UNITS",
    "MAX_SWEEPS",
    "Block",
    "BlockReception",
    "Finder",
    "Found",
    "Receiver",
    "Strength",
    "best_copies",
    "best_spacing",
    "check_units",
    "filler_size",
    "hides_a_header",
    "likely_checks",
    "sure_checks",
    "sure_strength",
]
