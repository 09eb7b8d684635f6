"""This module lays out working as numbered steps, sentences, and tables of bits."""

import textwrap
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from hamnet._errors import ArgumentError
from hamnet.codes import Bits, Convention, check_bits

MAX_EXPLAINED = 256
_WIDTH, _INDENT = 80, "   "


class Row(NamedTuple):
    label: str
    cells: Iterable[object]
    remark: str = ""


class Sheet:
    def __init__(self, code: Convention) -> None:
        refuse_long_words(code.n)
        self.code, self._steps = code, 0
        self.lines = textwrap.wrap(title_of(code), _WIDTH)

    def __str__(self) -> str:
        return "\n".join(self.lines) + "\n"

    def heading(self, title: str) -> None:
        """Start a new part, whose steps count from 1 again."""
        self.lines += ["", title, "=" * min(len(title), _WIDTH)]
        self._steps = 0

    def step(self, title: str) -> None:
        self._steps += 1
        self.lines += ["", f"{self._steps}. {title}"]

    def say(self, text: str) -> None:
        self.lines += textwrap.wrap(text, _WIDTH, initial_indent=_INDENT, subsequent_indent=_INDENT)

    def conclude(self, *lines: str) -> None:
        self.lines += ["", *lines]

    def table(self, rows: Sequence[Row]) -> None:
        """Write the rows under the positions and their roles, in blocks if they are long."""
        code = self.code
        roles = ["p" if position in code.check_names else "d" for position in code.positions]
        heads = [Row("position", code.positions), Row("role", roles)]
        every = [*heads[: 1 + (code.linear.mixing is None)], *rows]
        cells = [[f"{cell!s:>{len(str(code.n)) + 1}}" for cell in row.cells] for row in every]
        margin = max(len(row.label) for row in every)
        labels = [f"{_INDENT}{row.label:<{margin}} " for row in every]
        remarks = [f"   {row.remark}" for row in every]
        room, cell_width = _WIDTH - len(labels[0]), len(cells[0][0])
        last_room = room - max(map(len, remarks))
        for start, end in pairwise(_cuts(code.n, room // cell_width, last_room // cell_width)):
            self.lines += [""] * (start > 0)
            for label, own, remark in zip(labels, cells, remarks, strict=True):
                line = label + "".join(own[start:end]) + remark * (end == code.n)
                self.lines.append(line.rstrip())

    def count_checks(self) -> None:
        code, k, r = self.code, self.code.k, check_bits(self.code.k)
        if not code.by_position:
            return
        self.step("How many parity bits")
        self.say(
            f"The r checks must name any of the k + r positions, or none: 2^r >= k + r + 1. With "
            f"k = {k}, r = {r - 1} is too few ({2 ** (r - 1)} < {k + r}) and r = {r} is enough "
            f"({2**r} >= {k + r + 1})."
        )
        if code.is_secded:
            self.say(
                f"SECDED adds one more, at position {code.check_names[-1]}, over the whole word."
            )

    def check_label(self, row: int) -> str:
        code = self.code
        if not code.by_position:
            return code.check_labels[row]
        is_overall = code.is_secded and row == code.linear.r - 1
        return "overall" if is_overall else f"check {code.check_names[row]}"


def _cuts(n: int, max_width: int, max_last_width: int) -> list[int]:
    """Return where blocks of columns start and end. Each but the last is a power of two wide."""
    cuts = [0]
    while (left := n - cuts[-1]) > max_last_width:
        cuts.append(cuts[-1] + (1 << min(max_width, left - 1).bit_length() - 1))
    return [*cuts, n]


def refuse_long_words(n: int) -> None:
    if n > MAX_EXPLAINED:
        raise ArgumentError(f"explain shows words of up to {MAX_EXPLAINED} bits, not {n}")


def parity_of(code: Convention) -> str:
    return "odd" if code.odd else "even"


def title_of(code: Convention) -> str:
    size = f"({code.n},{code.k})"
    start = f"position {min(code.positions)} at the {'right' if code.from_right else 'left'}"
    if code.name:
        return f"{code.name}, distance {code.linear.distance}, {start}"
    if not (code.by_position or code.layout):
        return f"The {size} code, of minimum distance {code.linear.distance}, {start}"
    manner = f"{code.layout} layout" if code.layout else f"{parity_of(code)} parity"
    return f"Hamming{size}{' with SECDED' * code.is_secded}, {manner}, {start}"


def marks_under(word: Bits, other: Bits) -> Row:
    """Return a row that points at the bits that differ."""
    return Row("", ["^" if differs else "" for differs in word != other])


def covered_cells(word: Iterable[object], covered: Bits) -> list[object]:
    """Return the bits that a check covers, with a dot for each of the others."""
    return [bit if inside else "." for bit, inside in zip(word, covered, strict=True)]


def spelt(bits: Bits) -> str:
    return "".join(map(str, bits))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def listed(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(numbers)))


def named(positions: Sequence[int]) -> str:
    return f"position{'s' * (len(positions) != 1)} {listed(positions)}"
