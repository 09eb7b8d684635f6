"""This module chooses the code to work with, from its name or from the length of the message."""

import os
import warnings
from typing import get_args

from hamnet._errors import ArgumentError
from hamnet.codes import Convention, Family, Hamming, Layout, Shape, single_shape
from hamnet.files import load_code, loaded_as_hamming
from hamnet.teaching._cyclic import cyclic_code
from hamnet.teaching._message import BYTE, Message
from hamnet.teaching._parity import ParityBit, parity_code

_USUAL_K = 4  # With no bits and no code given, tables and exercises use (7,4).


def hamming_convention(
    length: int, *, is_received: bool, secded: bool, odd: bool, from_right: bool, from_zero: bool
) -> Convention:
    """Return the code that `explain` takes for this many data bits, or received bits."""
    shape = _shape_of(length, is_received=is_received, secded=secded or from_zero)
    return Convention.of(shape, odd=odd, from_right=from_right, from_zero=from_zero)


def choose_code(
    given: str | os.PathLike[str] | Hamming | None,
    message: Message,
    layout: Layout | None,
    *,
    secded: bool,
    odd: bool,
    from_right: bool,
    from_zero: bool,
) -> Convention:
    name = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(name, str | Hamming | None):
        raise ArgumentError(f"a code is a string such as '12,8', a path or a Hamming, not {name!r}")
    if name and (other := _other_code(name, message, odd=odd)):
        if secded or from_right or from_zero or layout or odd != other.odd:
            raise ArgumentError(
                "a matrix fixes the code, and so does a name such as grid or a polynomial: leave "
                f"out --secded, {'--odd, ' * (odd != other.odd)}--from-right, --from-zero and "
                "--layout"
            )
        return other
    if layout not in (None, *get_args(Layout)):
        raise ArgumentError(f"layout is {' or '.join(get_args(Layout))}, not {layout!r}")
    if layout and odd:
        raise ArgumentError("d·G gives even parity: leave out --odd or --layout")
    if from_zero and layout not in (None, "textbook"):
        raise ArgumentError(f"the {layout} layout has no position 0: leave out --from-zero")
    if name:
        shape = single_shape(str(name))
        shape = Shape(Family.SECDED, shape.k) if secded or from_zero else shape
    else:
        length = BYTE if message.text else len(message.bits) or _USUAL_K
        shape = _shape_of(length, is_received=message.is_received, secded=secded or from_zero)
    return Convention.of(shape, layout, odd=odd, from_right=from_right, from_zero=from_zero)


def _shape_of(length: int, *, is_received: bool, secded: bool) -> Shape:
    family = Family.SECDED if secded else Family.HAMMING
    return Shape.of_length(family, length) if is_received else Shape(family, length)


def _other_code(name: str | Hamming, message: Message, *, odd: bool) -> Convention | None:
    """Return the code that `name` defines, or None if it is only the size of a Hamming code."""
    if isinstance(name, Hamming):
        if name.encode([0] * name.k).any():
            raise ArgumentError("d·G gives even parity: name the code by its size, with odd=True")
        return Convention(name)
    is_file = os.path.isfile(name)
    if not is_file and (code := parity_code(name, message, odd=odd) or cyclic_code(name, message)):
        return code
    if not (loaded := load_code(name, warnings.warn)):
        return None
    full_name, linear = loaded
    if not is_file and full_name.startswith("parity:"):
        return ParityBit(linear.k, odd=odd)
    return Convention(loaded_as_hamming(name, linear, must_correct=False))
