"""This module converts bits between typed text, arrays and bit-sliced rows."""

import re
import unicodedata

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hamnet._errors import ArgumentError
from hamnet.codes._checks import Bits, Rows

_CERTAIN = 1e30  # An infinite log-likelihood ratio becomes this, so that sums of them stay finite.


def parse_bits(text: str) -> Bits:
    """Read `1001 1010`, `0b1001_1010`, `[1, 0, 0, 1]`, `0x9A` or `9Ah`, keeping leading zeros."""
    digits = re.sub(r"""[\s_,;'"\[\]()\ufeff]""", "", unicodedata.normalize("NFKC", text).lower())
    hexadecimal = re.fullmatch(r"(?:0x[0-9a-f]+)+|[0-9a-f]+h", digits)
    if hexadecimal:
        digits = "".join(f"{int(digit, 16):04b}" for digit in re.sub("0x|h", "", digits))
    elif digits.startswith("0b"):
        digits = digits.replace("0b", "")
    if stray := re.search("[^01]", digits):
        raise ArgumentError(
            f"{stray[0]!r} is not a bit: write 0s and 1s, or hexadecimal with 0x in front"
        )
    return np.frombuffer(digits.encode(), np.uint8) & np.uint8(1)


def as_words(bits: ArrayLike, width: int) -> Bits:
    """Return `bits` as an array of shape (..., width), or raise an error if they do not fit."""
    try:
        array = parse_bits(bits) if isinstance(bits, str) else np.asarray(bits)
        # An array of strings has one string for each bit, or one for each codeword.
        if array.dtype.kind == "U":
            words = np.array([parse_bits(str(text)) for text in array.ravel()])
            array = words.reshape(array.shape if words.size == array.size else (*array.shape, -1))
    except ArgumentError:
        raise
    except ValueError:
        raise ArgumentError(f"every word must have {width} bits") from None
    if array.dtype.kind not in "biuf" or not ((array == 0) | (array == 1)).all():
        raise ArgumentError("bits must be 0 or 1; for bytes, use encode_bytes and decode_bytes")
    if array.shape[-1:] != (width,):
        raise ArgumentError(
            f"a word needs {width} bits, not {array.shape[-1] if array.ndim else 1}"
        )
    return array.astype(np.uint8, copy=False)


def as_llrs(llrs: ArrayLike, width: int) -> NDArray[np.float32]:
    """Return `llrs` as an array of shape (..., width), or raise an error if they do not fit."""
    try:
        array = np.asarray(llrs)
    except ValueError:
        raise ArgumentError(f"every word must have {width} log-likelihood ratios") from None
    if array.dtype.kind not in "iuf" or np.isnan(array).any():
        raise ArgumentError("log-likelihood ratios must be real numbers, and not NaN")
    if array.shape[-1:] != (width,):
        raise ArgumentError(
            f"{width} log-likelihood ratios are needed, not the shape {array.shape}"
        )
    return np.asarray(array.astype(np.float64).clip(-_CERTAIN, _CERTAIN), np.float32)


def to_rows(words: Bits) -> Rows:
    """Bit-slice words of shape (..., n) into n rows."""
    return np.packbits(np.ascontiguousarray(words.reshape(-1, words.shape[-1]).T), axis=1)


def from_rows(rows: Rows, batch: tuple[int, ...]) -> Bits:
    """Undo `to_rows`. The result has the shape (*batch, len(rows))."""
    bits = np.unpackbits(rows.view(np.uint8), axis=1, count=int(np.prod(batch)))
    return np.ascontiguousarray(bits.T).reshape(*batch, len(rows))
