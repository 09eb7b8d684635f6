"""This module builds repetition, parity, Golay, Hsiao and WiMAX codes by name.

These codes serve only for comparison. A frame cannot be sent under them.
"""

import re

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes._checks import Bits, eliminated
from hamnet.codes._hsiao import hsiao
from hamnet.codes._linear import MAX_LISTED_N, LinearCode
from hamnet.codes._matrix import from_generator
from hamnet.codes._shape import Shape, check_bits
from hamnet.codes._sparse import SparseCode
from hamnet.codes._spec import tidy
from hamnet.codes._wimax import wimax

_GOLAY_POLYNOMIAL = [1, 0, 1, 0, 1, 1, 1, 0, 0, 0, 1, 1]  # The coefficients run from x^0 to x^11.
_GOLAY_N = 23
_GOLAY_K = 12
_MAX_PARITY_N = 4096
_FAMILIES = {"rep": "repetition", "repeat": "repetition", "spc": "parity"}
_NAME = re.compile(
    r"(repetition|repeat|rep|parity|spc|golay|hsiao|wimax)?[-_:=]?"
    r"(?:[(\[]?(\d{1,9})(?:[,;:/ ](\d{1,9})(?:[,;:/ ](\d{1,9}))?)?[)\]]?)?"
)


def yardstick(text: str) -> tuple[str, LinearCode | SparseCode] | None:
    """Return the full name and the code that `text` names, or None if it names none of these.

    The text is a name such as `golay`, `rep5` or `parity:9,8`, or a size that only one family has.

    >>> yardstick("Golay (24, 12)")[0], yardstick("5,1")[1].distance, yardstick("7,4")
    ('golay:24,12', 5, None)
    """
    if not (named := _NAME.fullmatch(tidy(text))):
        return None
    n, k, distance = (int(size or 0) for size in named.groups()[1:])
    if not (family := _FAMILIES.get(named[1], named[1]) or _family_of(n, k)):
        return None
    if family == "wimax":
        return f"wimax:{n},{k or n // 2}", wimax(n, k or n // 2)
    if family == "hsiao" and not k:
        raise ArgumentError("a Hsiao code is named by n and k: write hsiao:72,64 or hsiao:39,32")
    is_hsiao = family == "hsiao"
    code = LinearCode(hsiao(Shape.of(n, k))) if is_hsiao else from_generator(_generator(family, n))
    if k not in (0, code.k) or distance not in (0, code.distance):
        raise ArgumentError(f"the {family} code of {code.n} bits is [{n},{code.k},{code.distance}]")
    return f"{family}:{code.n},{code.k}", code


def _family_of(n: int, k: int) -> str:
    # A size that fits a Hamming or SECDED code is taken as that code.
    if not k or n - k - check_bits(k) in (0, 1):
        return ""
    if k == _GOLAY_K and n - _GOLAY_N in (0, 1):
        return "golay"
    return "repetition" if k == 1 else "parity" if n == k + 1 else ""


def _generator(family: str, n: int) -> Bits:
    """Return a systematic generator matrix, whose codewords start with the data."""
    if family == "golay":
        if n not in (0, _GOLAY_N, _GOLAY_N + 1):
            raise ArgumentError("the Golay codes are golay:23,12 and golay:24,12")
        first = np.pad(np.array(_GOLAY_POLYNOMIAL, np.uint8), (0, _GOLAY_K - 1))
        g = eliminated(np.array([np.roll(first, i) for i in range(_GOLAY_K)]), range(_GOLAY_K))
        return _with_parity(g) if n > _GOLAY_N else g
    most = MAX_LISTED_N if family == "repetition" else _MAX_PARITY_N
    if not 2 <= n <= most:
        raise ArgumentError(f"a {family} codeword has 2 to {most} bits: write {family}:5")
    if family == "repetition":
        return np.ones((1, n), np.uint8)
    return _with_parity(np.eye(n - 1, dtype=np.uint8))


def _with_parity(g: Bits) -> Bits:
    return np.column_stack([g, np.bitwise_xor.reduce(g, axis=1)])
