"""This module works a cyclic code, or a CRC, by long division with its generator polynomial.

A polynomial is an integer whose bit i is the coefficient of x^i. A word is written with its highest
power first, so a codeword is the data followed by the remainder.
"""

import re

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes import MAX_CHECKS, Bits, parse_bits, tidy
from hamnet.teaching._course_code import CourseCode
from hamnet.teaching._message import Message
from hamnet.teaching._sheet import (
    MAX_EXPLAINED,
    Row,
    Sheet,
    counted,
    named,
    refuse_long_words,
    spelt,
)

_TERM = r"(?:1|[xdz](?:(?:\^|\*\*)?\{?\d{1,9}\}?)?)"
_NAME = re.compile(
    rf"(?:\(?(?P<n>\d{{1,9}}),(?P<k>\d{{1,9}})\)?:)?(?:[gp](?:\([xdz]\))?=)?"
    rf"(?P<terms>{_TERM}(?:\+{_TERM})+)"
)


class CyclicCode(CourseCode):
    """The codewords are the multiples of `generator` that fit in n bits."""

    def __init__(self, generator: int, n: int) -> None:
        refuse_long_words(n)
        r = generator.bit_length() - 1
        if n <= r:
            raise ArgumentError(f"a word under {_written(generator)} has more than {r} bits")
        self._divisor = parse_bits(f"{generator:b}")
        columns = [parse_bits(f"{left:0{r}b}") for left in reversed(_remainders(generator, n))]
        super().__init__(np.column_stack(columns), list(range(n - r, n)))
        self.name = f"The ({n},{self.k}) code with g(x) = {_written(generator)}"

    def show_encoding(self, sheet: Sheet, data: Bits, codeword: Bits) -> None:
        r = self.n - self.k
        sheet.step(f"Multiply the data by x^{r}, and divide by g(x)")
        sheet.say(
            f"The data is d(x) = {_written(int(spelt(data), 2))}, with its highest power first. "
            f"Multiplying appends {counted(r, 'zero')}."
        )
        self._divide(sheet, "dividend", np.pad(data, (0, r)))
        sheet.step("Put the remainder after the data")
        sheet.say(f"The remainder is {spelt(codeword[self.k :])}. With it, g(x) divides the word.")
        sheet.table([Row("word", codeword)])

    def show_checks(self, sheet: Sheet, word: Bits) -> None:
        sheet.step("Divide the received word by g(x): the remainder is the syndrome")
        self._divide(sheet, "received", word)

    def diagnosis(self, word: Bits, blamed: list[int]) -> str:
        remainder = f"The remainder is {spelt(self.failing(word))}, so the word has an error."
        if not blamed:
            return f"{remainder} The code cannot tell where."
        error = _written(sum(1 << self.n - position for position in blamed))
        return f"{remainder} The error e(x) = {error}, at {named(blamed)}, leaves that remainder."

    def _divide(self, sheet: Sheet, label: str, dividend: Bits) -> None:
        sheet.say(f"g(x) is {spelt(self._divisor)}. XOR it in under each leading 1.")
        rest, rows = dividend.copy(), [Row(label, dividend)]
        for start in range(self.k):
            if rest[start]:
                end = start + len(self._divisor)
                rest[start:end] ^= self._divisor
                rows.append(Row("g(x)", [""] * start + [*self._divisor] + [""] * (self.n - end)))
                rows.append(Row("leaves", [""] * (start + 1) + [*rest[start + 1 :]]))
        sheet.table([*rows, Row("remainder", [""] * self.k + [*rest[self.k :]])])


def cyclic_code(name: str, message: Message) -> CyclicCode | None:
    """Read `x^3+x+1` or `7,4:x^3+x+1`. A name with no size takes it from the message.

    With no message either, the length is the polynomial's period, at which the code is cyclic.
    """
    if not (parts := _NAME.fullmatch(tidy(name))):
        return None
    powers = [
        0 if term == "1" else int(re.sub(r"\D", "", term) or 1)
        for term in parts["terms"].split("+")
    ]
    r = max(powers)
    if len(set(powers)) < len(powers) or 0 not in powers or r > MAX_CHECKS:
        raise ArgumentError(
            f"a generator polynomial has a degree of up to {MAX_CHECKS}, the term 1, and no power "
            f"twice, as in x^3+x+1, not {name!r}"
        )
    generator = sum(1 << power for power in powers)
    if parts["n"]:
        if (n := int(parts["n"])) != int(parts["k"]) + r:
            raise ArgumentError(f"a polynomial of degree {r} adds {r} bits, so n must be k + {r}")
        return CyclicCode(generator, n)
    n = _period(generator) if message.is_empty else message.data_bits(r) + r
    return CyclicCode(generator, n)


def _period(generator: int) -> int:
    r, later = generator.bit_length() - 1, _remainders(generator, MAX_EXPLAINED + 1)[1:]
    if 1 not in later or later.index(1) < r:
        example = f"{r + 8},8:{_written(generator).replace(' ', '')}"
        raise ArgumentError(f"give the size of this code too, as in {example}")
    return later.index(1) + 1


def _remainders(generator: int, count: int) -> list[int]:
    """Return the remainders that 1, x, x^2 and so on leave when divided by the generator."""
    remainders = [1]
    while len(remainders) < count:
        shifted = remainders[-1] << 1
        remainders.append(min(shifted, shifted ^ generator))
    return remainders


def _written(polynomial: int) -> str:
    powers = [i for i in reversed(range(polynomial.bit_length())) if polynomial >> i & 1]
    return " + ".join({0: "1", 1: "x"}.get(power, f"x^{power}") for power in powers) or "0"
