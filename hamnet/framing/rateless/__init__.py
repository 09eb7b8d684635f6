"""This package sends and receives frames under the rateless code.

The receiver turns the bytes from the line into odds for each bit, which feed one soft decoder.

A *block* is one payload. Its first frame may be followed by frames of more parity, until it
decodes. A frame's *strength* is its amount of parity, its spacing of markers and its number of
header copies. *Markers* are known bytes, which show where bytes were lost or added. One such byte
is a *slip*, and many together are a *run*.

In names, `checks` are parity bytes, `flips` are bit errors, and a `cell` is the value of one header
copy.
"""

from hamnet.framing.rateless._block import Block, Strength, filler_size
from hamnet.framing.rateless._decoder import MAX_ITERATIONS
from hamnet.framing.rateless._finder import Finder, Found
from hamnet.framing.rateless._header import (
    BLOCK_BITS,
    CHECK_UNIT,
    COPY_SIZE,
    LARGEST_FRAME,
    LONGEST_HEADER,
    MAX_BLOCK_PAYLOAD,
    MAX_CHECK_UNITS,
)
from hamnet.framing.rateless._markers import FILLER, MARKER
from hamnet.framing.rateless._receiver import (
    MAX_BLOCK_FRAMES,
    BlockReception,
    Kept,
    Receiver,
)
from hamnet.framing.rateless._strength import (
    SLIPS_IN_A_RUN,
    best_copies,
    best_spacing,
    check_units,
    erasure_checks,
    fading_strength,
    likely_checks,
    sure_checks,
    sure_strength,
)
from hamnet.framing.rateless._votes import contains_false_header

__all__ = [
    "BLOCK_BITS",
    "CHECK_UNIT",
    "COPY_SIZE",
    "FILLER",
    "LARGEST_FRAME",
    "LONGEST_HEADER",
    "MARKER",
    "MAX_BLOCK_FRAMES",
    "MAX_BLOCK_PAYLOAD",
    "MAX_CHECK_UNITS",
    "MAX_ITERATIONS",
    "SLIPS_IN_A_RUN",
    "Block",
    "BlockReception",
    "Finder",
    "Found",
    "Kept",
    "Receiver",
    "Strength",
    "best_copies",
    "best_spacing",
    "check_units",
    "contains_false_header",
    "erasure_checks",
    "fading_strength",
    "filler_size",
    "likely_checks",
    "sure_checks",
    "sure_strength",
]
