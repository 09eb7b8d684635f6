"""Unsigned LEB128: seven bits a byte, the lowest first. The top bit says that more follow."""

from hamnet._errors import LinkError

_DIGIT_BITS, _MORE = 7, 0x80


def pack_pair(first: int, second: int) -> bytes:
    digits = bytearray()
    for number in (first, second):
        while number >= _MORE:
            number, digit = divmod(number, _MORE)
            digits.append(digit | _MORE)
        digits.append(number)
    return bytes(digits)


def unpack_pair(held: bytes, start: int, most_digits: int) -> tuple[int, int, int] | None:
    """Two numbers and their end, once they are all there."""
    if (first := _number(held, start, most_digits)) and (
        second := _number(held, first[1], most_digits)
    ):
        return first[0], *second
    return None


def _number(held: bytes, start: int, most_digits: int) -> tuple[int, int] | None:
    number = 0
    for place, digit in enumerate(held[start : start + most_digits]):
        number |= (digit & ~_MORE) << _DIGIT_BITS * place
        if digit < _MORE:
            return number, start + place + 1
    if len(held) >= start + most_digits:
        raise LinkError("the peer sent a number so long that it makes no sense")
    return None
