"""This module recognises whether a saved file is text, a NumPy array or another format."""

import codecs
import io
import math
import re
import tokenize

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes._checks import Bits

_NUMPY = b"\x93NUMPY"
# Each signature has at least three bytes, so that raw bytes almost never start with one.
_OTHER_FORMATS = {
    rb"MATLAB \d\.\d MAT-file|Octave-1-[LB]": "a MATLAB or Octave binary file: save it as text",
    rb"\x89HDF\r\n": "an HDF5 file: save it as text, or with numpy.save",
    rb"\x80[\x04\x05]\x95": "a Python pickle: save it as text, or with numpy.save",
    rb"PAR1|ARROW1": "a Parquet or Arrow file: save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an Office file: save it as CSV",
    rb"PK\x03\x04": "a zip archive, as .npz and .xlsx files are: unpack it, or save it as CSV",
    rb"\x1f\x8b\x08": "compressed with gzip: unpack it",
    rb"BZh[1-9]1AY": "compressed with bzip2: unpack it",
    rb"\xfd7zXZ": "compressed with xz: unpack it",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it",
    rb"\x0a\x0d\x0d\x0a|\xd4\xc3\xb2\xa1": "a packet capture",
    rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]|%PDF-\d": "a picture or a PDF",
}


def encoding_of(raw: bytes) -> str:
    """Return which of the usual encodings a text file was saved in."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def decode_text(raw: bytes) -> str:
    return raw.decode(encoding_of(raw), "replace")


def saved_array(raw: bytes) -> Bits | None:
    """Return the bits of a .npy file, or None for text or raw bytes. Refuse any other format."""
    for signature, description in _OTHER_FORMATS.items():
        if re.match(signature, raw):
            raise ArgumentError(f"it is {description}")
    if not raw.startswith(_NUMPY):
        return None
    file, npy = io.BytesIO(raw), np.lib.format
    try:
        # `numpy.load` would set aside as much memory as the header asks for.
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, is_by_columns, dtype = read_header(file)
        values = np.frombuffer(raw, dtype, math.prod(shape), file.tell())
        values = values.reshape(shape, order="F" if is_by_columns else "C")
    except (ValueError, TypeError, OverflowError, SyntaxError, tokenize.TokenError):
        raise ArgumentError("it is a NumPy file that is damaged, or holds no numbers") from None
    if dtype.kind not in "biuf" or not values.size or not holds_only_bits(values):
        raise ArgumentError("it is a NumPy file, but its values are not just 0s and 1s")
    return values.astype(np.uint8)


def holds_only_bits(values: np.ndarray) -> bool:
    return int(np.count_nonzero(values == 0) + np.count_nonzero(values == 1)) == values.size
