"""This module reads what the user gave to be worked: bits, bits with erasures, or text."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hamnet._errors import ArgumentError
from hamnet.codes import Bits, parse_bits

BYTE = 8
_ERASURE = re.compile("[?e]")
# Rows are typed as in `101 110`, or else as in `1 0 1; 1 1 0` or `[[1, 0, 1], [1, 1, 0]]`.
_ROW_BREAKS = r"[\s,;]", r"[\r\n;\]]"


class Message(NamedTuple):
    """A message has either bits or text.

    `erased` has a 1 for each bit that is unknown, and `bits` has a 0 there. If the bits were typed
    in several groups of one length, `group` is that length. Otherwise it is 0.
    """

    bits: Bits
    erased: Bits
    is_received: bool = False
    text: str = ""
    group: int = 0

    @property
    def is_empty(self) -> bool:
        return not (self.text or self.bits.size)

    def data_bits(self, parity_bits: int) -> int:
        """Return the number of data bits in a word, for a code whose size follows the message."""
        return BYTE if self.text else len(self.bits) - parity_bits * self.is_received


def read_message(given: ArrayLike, *, is_text: bool, is_received: bool) -> Message:
    """Data that starts with a letter and is not hexadecimal is text. All else must be bits."""
    typed = given if isinstance(given, str) else _typed(given)
    if not is_text:
        try:
            bits, erased = _bits_and_erasures(typed, is_received=is_received)
            return Message(bits, erased, is_received, group=_group_length(typed, len(bits)))
        except ArgumentError as error:
            if is_received:
                raise
            if not re.match(r"\W*[^\W\d_]", typed):
                advice = "for erased bits, add --received; " * ("?" in typed)
                raise ArgumentError(f"{error}; {advice}for text, add --text") from None
    return Message(parse_bits(""), parse_bits(""), text=typed)


def _typed(given: ArrayLike) -> str:
    """Write an array as it would be typed, with a space between its rows."""
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.array(None)
    if array.ndim not in (1, 2) or not np.isin(array, (0, 1)).all():
        raise ArgumentError("bits must be a string such as '1011', or a list or array of 0s and 1s")
    return " ".join("".join(map(str, row)) for row in np.atleast_2d(array).astype(np.uint8))


def _bits_and_erasures(typed: str, *, is_received: bool) -> tuple[Bits, Bits]:
    """An erased bit is written as ? or E, except in hexadecimal, where E is a digit."""
    plain = unicodedata.normalize("NFKC", typed).lower()
    if not is_received or re.search("[xh]", plain):
        bits = parse_bits(typed)
        return bits, np.zeros_like(bits)
    zeros, ones = (parse_bits(_ERASURE.sub(bit, plain)) for bit in "01")
    return zeros, zeros ^ ones


def _group_length(typed: str, size: int) -> int:
    for row_break in _ROW_BREAKS:
        groups = [re.findall("[01?eE]", group) for group in re.split(row_break, typed)]
        lengths = [len(group) for group in groups if group]
        if len(set(lengths)) == 1 and sum(lengths) == size and 1 < lengths[0] < size:
            return lengths[0]
    return 0
