"""This module reads and writes pairs of unsigned LEB128 numbers (varints).

Each byte holds seven bits, with the lowest bits first. A byte's top bit is set if more bytes
follow.
"""

from hamnet._errors import LinkError

_DIGIT_BITS = 7
_MORE = 0x80


def pack_pair(first: int, second: int) -> bytes:
    digits = bytearray()
    for number in (first, second):
        while number >= _MORE:
            number, digit = divmod(number, _MORE)
            digits.append(digit | _MORE)
        digits.append(number)
    return bytes(digits)


def unpack_pair(data: bytes, start: int, max_digits: int) -> tuple[int, int, int] | None:
    """Return the two numbers at `start` and the offset after them, or None if bytes are missing.

    Raise a LinkError if a number is longer than `max_digits` bytes.
    """
    if (first := _number(data, start, max_digits)) and (
        second := _number(data, first[1], max_digits)
    ):
        return first[0], *second
    return None


def _number(data: bytes, start: int, max_digits: int) -> tuple[int, int] | None:
    number = 0
    for place, digit in enumerate(data[start : start + max_digits]):
        number |= (digit & ~_MORE) << _DIGIT_BITS * place
        if digit < _MORE:
            return number, start + place + 1
    if len(data) >= start + max_digits:
        raise LinkError("the peer sent a number so long that it makes no sense")
    return None
