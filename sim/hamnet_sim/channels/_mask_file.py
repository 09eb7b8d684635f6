"""This module reads an error mask from raw bytes, a NumPy array file, or text of 0s and 1s.

A mask may be large, so text is read in blocks. A block that has only digits and separators takes a
fast path. Any other block is parsed as a table, whose lines of words are called titles.
"""

import io
import itertools
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hamnet import ArgumentError
from hamnet.codes import Bits, encoding_of, holds_only_bits, read_tables, saved_array
from hamnet.files import read_whole

MAX_MASK = 64 << 20
_BLOCK = 1 << 14  # A block is this many characters, plus the rest of its last line.
_MAX_LINE_LENGTH = 1 << 19  # A longer line is cut between two cells.
_MAX_CELL_LENGTH = 64
# These cells mark a missing bit.
_NO_VALUE = re.compile(r"(?i)nan|[-+]?inf(inity)?|n/?a|null|#[A-Z].*")
_EMPTY_CELL = re.compile('(?m)^""$')  # This is how CSV writes a row of one missing value.
# Below a header, text like this is a bit with a remark, and not a title.
_REMARKED_BIT = re.compile(r"[^\W\d]+ [01]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f\x7f]")
_BARE_DIGITS = re.compile(r"\s*[01][01\s,;]*", re.ASCII)
# A table with titles and this many columns probably holds sent bits, received bits and so on.
_FEW_COLUMNS = (2, 3)
# A warning needs this many ones. In a real mask, three errors all fall on the last bit of a byte
# only once in 512 times.
_MIN_ONES_FOR_WARNING = 3


def read_mask(file: str | Path) -> bytes:
    """Read a mask file, and return the mask with 8 bits in each byte."""
    if not (raw := read_whole(file, MAX_MASK, f"the mask {file}")):
        raise ArgumentError(f"the mask {file} is empty")
    try:
        mask = parse_mask(raw)
    except ArgumentError as error:
        raise ArgumentError(f"cannot read the mask {file}: {error}") from None
    # This is only a warning, because a real mask could contain the same bytes.
    if mask is raw and _has_a_number_for_each_bit(raw):
        warnings.warn(
            f"the mask {file} is read as raw bytes, 8 bits to a byte, but it looks like an array "
            "of 0s and 1s from `tofile` or `fwrite`. If so, save it as text or with numpy.save",
            stacklevel=1,
        )
    return mask


def parse_mask(raw: bytes) -> bytes:
    """Return the mask in a file's contents.

    Raw bytes are returned unchanged. Bits from text or an array are repeated until they fill a
    whole number of bytes.
    """
    if (array := saved_array(raw)) is not None:
        if array.ndim > 1 and array.shape[-1] in _FEW_COLUMNS:
            raise ArgumentError("it has several columns, so keep only that of sent XOR received")
        bits = array.ravel()
        return _packed([bits[start : start + _BLOCK] for start in range(0, len(bits), _BLOCK)])
    return _packed(list(_bits_in_text(raw))) if _is_text(raw) else raw


def _has_a_number_for_each_bit(raw: bytes) -> bool:
    """Return whether the bytes look like an array of 0s and 1s that has no header.

    Such an array of integers of any width has only the bytes 0 and 1, so `uint8` covers them all.
    """
    for kind in (np.uint8, np.float32, np.float64):
        values = np.frombuffer(raw, kind, len(raw) // np.dtype(kind).itemsize)
        with np.errstate(invalid="ignore"):
            if holds_only_bits(values) and np.count_nonzero(values) >= _MIN_ONES_FOR_WARNING:
                return True
    return False


def _packed(runs: list[Bits]) -> bytes:
    packed, spare = io.BytesIO(), np.empty(0, np.uint8)
    while not packed.tell() or spare.size:
        for run in runs:
            bits = np.concatenate([spare, run])
            whole, spare = np.split(bits, [len(bits) - len(bits) % 8])
            packed.write(np.packbits(whole).data)
    return packed.getvalue()


def _blocks(raw: bytes) -> Iterator[str]:
    """Yield the text in blocks that end between cells.

    A short last block is joined to the block before it, because it takes many rows to recognise a
    column of labels.
    """
    file = io.TextIOWrapper(io.BytesIO(raw), encoding_of(raw), "replace")
    held = ""
    while block := file.read(_BLOCK):
        block += file.readline(_MAX_LINE_LENGTH)
        for _ in range(_MAX_CELL_LENGTH):
            if block[-1] not in "\n\t ,;":
                block += file.read(1)
        if held and len(block) >= _BLOCK:
            yield held
            held = ""
        held += block
    yield held


def _is_text(raw: bytes) -> bool:
    plain = total = 0
    for block in _blocks(raw):
        if _CONTROL.search(block):
            return False
        plain, total = plain + len(block.encode("ascii", "ignore")), total + len(block)
    return 2 * plain > total


def _bits_in_text(raw: bytes) -> Iterator[Bits]:
    first_line = 1
    blocks = itertools.pairwise(itertools.chain(_blocks(raw), [""]))
    for index, (block, following) in enumerate(blocks):
        if _BARE_DIGITS.fullmatch(block):
            characters = np.frombuffer(block.encode(), np.uint8)
            yield characters[characters | 1 == ord("1")] & 1
        else:
            yield _bits_in_table(block, first_line, is_first=not index, is_last=not following)
        first_line += block.count("\n")


def _bits_in_table(text: str, first_line: int, *, is_first: bool, is_last: bool) -> Bits:
    """Return the bits in one block. Titles may only precede or follow all the file's bits."""
    tables, _ = read_tables(_EMPTY_CELL.sub("NaN", text), first_line)
    if len(tables) > 1 or (tables and tables[0].name and not is_first):
        raise ArgumentError("it holds several runs of bits")
    if not tables or not (rows := list(tables[0].rows())):
        raise ArgumentError("it is text, and holds no runs of bits")
    titles, first, last = tables[0].titles, rows[0][0], rows[-1][0]
    for number, title in titles:
        is_outside = (is_first and number <= first) or (is_last and number >= last)
        is_cell = titles[0][0] < number == first - 1 and _REMARKED_BIT.fullmatch(title.strip())
        if is_cell or not is_outside or _NO_VALUE.fullmatch(title.strip()):
            raise ArgumentError(f"line {number} is {title.strip()[:40]!r}")
    if titles and all(len(row) in _FEW_COLUMNS for _, row in rows):
        raise ArgumentError("it has several columns, so keep only that of sent XOR received")
    return np.concatenate([row for _, row in rows])
