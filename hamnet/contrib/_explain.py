"""The working of a code, step by step, in plain text. Every result comes from the real code."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes import Bits, Hamming, check_bits, checks_of, linear_of

MAX_EXPLAINED = 256


class _Working:
    """`textbook` says that checks are named for positions 1, 2, 4..., and add up to the error."""

    def __init__(self, code: Hamming, textbook: bool, odd: bool, from_right: bool) -> None:
        if code.n > MAX_EXPLAINED:
            raise ArgumentError(f"explain shows words of up to {MAX_EXPLAINED} bits, not {code.n}")
        self.code, self.checks, self.textbook, self.odd = code, checks_of(code), textbook, odd
        self.linear = linear_of(code)
        self.parity = "odd" if odd else "even"
        self.side = "right" if from_right else "left"
        self.positions = list(range(code.n, 0, -1) if from_right else range(1, code.n + 1))
        self.secded = textbook and self.checks.r > check_bits(code.k)
        self.names = [self.positions[i] for i in self.checks.check_positions]
        self.lines: list[str] = []

    def step(self, title: str) -> None:
        number = 1 + sum(line[:1].isdigit() for line in self.lines)
        self.lines += ["", f"{number}. {title}"]

    def say(self, text: str) -> None:
        self.lines += textwrap.wrap(text, 80, initial_indent="   ", subsequent_indent="   ")

    def table(self, rows: Sequence[tuple[str, Iterable[object], str]]) -> None:
        """Rows of (label, a cell for each bit, remark), under the positions and their roles."""
        roles = ["p" if p in self.names else "d" for p in self.positions]
        has_roles = self.linear.mixing is None
        every: list[tuple[str, Iterable[object], str]] = [
            ("position", self.positions, ""),
            *[("role", roles, "")] * has_roles,
            *rows,
        ]
        width, margin = len(str(self.code.n)) + 1, max(len(row[0]) for row in every)
        for label, cells, remark in every:
            shown = "".join(f"{cell!s:>{width}}" for cell in cells)
            self.lines.append(f"   {label:<{margin}} {shown}   {remark}".rstrip())

    def label(self, row: int) -> str:
        if self.secded and row == self.checks.r - 1:
            return "overall"
        return f"check {self.names[row]}" if self.textbook else f"row {row + 1}"

    def sizes(self) -> None:
        n, k, r = self.code.n, self.code.k, check_bits(self.code.k)
        if self.linear.strength > 1:
            self.lines.append(
                f"The ({n},{k}) code has a minimum distance of {self.linear.distance}, so it "
                f"corrects {self.linear.strength} errors"
            )
            return
        kind = " with SECDED" * self.secded
        self.lines.append(
            f"Hamming({n},{k}){kind}, {self.parity} parity, position 1 at the {self.side}"
        )
        self.step("How many check bits")
        self.say(
            f"The r checks must name any of the k + r positions, or none: 2^r >= k + r + 1. With "
            f"k = {k}, r = {r - 1} is too few ({2 ** (r - 1)} < {k + r}) and r = {r} is enough "
            f"({2**r} >= {k + r + 1})."
        )
        if self.secded:
            self.say(f"SECDED adds one more, at position {n}, over the whole word.")
        elif self.checks.r != r:
            self.say(f"This matrix has {self.checks.r}.")


def explain_encoding(code: Hamming, data: Bits, textbook: bool, odd: bool, from_right: bool) -> str:
    work = _Working(code, textbook, odd, from_right)
    word = code.encode(data)
    work.sizes()
    if work.linear.mixing is None:
        _set_checks(work, word)
    else:
        work.step("Add the rows of G that the data names, modulo 2")
        rows = [
            (f"d{i + 1} = {bit}", row if bit else "." * code.n, "")
            for i, (bit, row) in enumerate(zip(data, code.G, strict=True))
        ]
        work.table([*rows, ("word", word, "")])
    return "\n".join([*work.lines, "", f"Codeword: {_text(word)}"]) + "\n"


def _set_checks(work: _Working, word: Bits) -> None:
    code, textbook = work.code, work.textbook
    work.step("Place the data")
    work.say(f"Check bits (p) take positions {_listed(work.names)}. Data bits (d) fill the rest.")
    blanks = ["_" if p in work.names else bit for p, bit in zip(work.positions, word, strict=True)]
    work.table([("data", blanks, "")])
    work.step(f"Make each check {work.parity}")
    if textbook:
        work.say(
            "Check 1 covers the positions with a 1 in their binary sum, check 2 those with a 2..."
        )
    rows = []
    for row, own in enumerate(work.checks.check_positions):
        covered = work.checks.matrix[row].astype(bool)
        if not textbook:
            covered[:] = False
            sources = [bool(work.checks.coverage[row] >> bit & 1) for bit in range(code.k)]
            covered[work.checks.data_positions] = sources
        covered[own] = False
        cells = ["_" if i == own else word[i] if covered[i] else "." for i in range(code.n)]
        remark = f"{_ones(int(word[covered].sum()))}, so p{work.names[row]} = {word[own]}"
        rows.append((work.label(row) if textbook else f"p{work.names[row]}", cells, remark))
    work.table([*rows, ("word", word, "")])


def explain_decoding(code: Hamming, word: Bits, textbook: bool, odd: bool, from_right: bool) -> str:
    work = _Working(code, textbook, odd, from_right)
    decoded = code.decode(word)
    work.sizes()
    work.step(f"Test each check: it should cover an {work.parity} number of ones")
    rows, failed = [], []
    for row, covered in enumerate(work.checks.matrix):
        ones = int(word @ covered.astype(int))
        failed += [row] * (ones % 2 != odd)
        cells = [bit if inside else "." for bit, inside in zip(word, covered, strict=True)]
        rows.append(
            (work.label(row), cells, f"{_ones(ones)}: {'FAILS' if row in failed else 'holds'}")
        )
    work.table([("received", word, ""), *rows])
    work.step("Find the error")
    flipped = np.flatnonzero(word != decoded.codeword)
    _name_the_error(work, failed, int(decoded.syndrome), [work.positions[i] for i in flipped])
    if flipped.size:
        marks = ["^" if i in flipped else "" for i in range(code.n)]
        work.table([("received", word, ""), ("repaired", decoded.codeword, ""), ("", marks, "")])
    if not decoded.detected and work.linear.strength == 1:
        work.step("What a double error would do")
        _double_error(work, decoded.codeword, decoded.data)
    result = [f"Codeword: {_text(decoded.codeword)}", f"Data:     {_text(decoded.data)}"]
    lost = ["Detected, but not correctable: the data cannot be trusted."]
    return "\n".join([*work.lines, "", *(lost if decoded.detected else result)]) + "\n"


def _name_the_error(work: _Working, failed: list[int], syndrome: int, flipped: list[int]) -> None:
    overall_fails = work.secded and work.checks.r - 1 in failed
    if not failed:
        work.say("Every check holds, so the syndrome is 0 and there is no error to correct.")
        return
    if not work.textbook:
        work.say(f"Failed rows: {_listed(row + 1 for row in failed)}.")
        if len(flipped) > 1:
            work.say(f"Columns {_listed(flipped)} of H add up to ones in just those rows.")
        elif flipped:
            work.say("One column of H has its ones in just those rows.")
        else:
            sums = f", nor any sum of up to {work.linear.strength}" * (work.linear.strength > 1)
            work.say(f"No column of H matches{sums}.")
    elif names := [work.names[row] for row in failed[: len(failed) - overall_fails]]:
        total = " + ".join(map(str, names)) + f" = {syndrome}" * (len(names) > 1)
        work.say(f"Failed checks: {_listed(names)}. Their sum is the syndrome: {total}.")
    else:
        work.say("Only the overall check fails, so the error is in its own bit.")
    if len(flipped) > 1:
        work.say("Those positions are wrong. Flip them back:")
    elif flipped:
        work.say(f"Position {flipped[0]} is wrong. Flip it back:")
    elif work.secded and not overall_fails:
        work.say("But the overall check holds, so an even number of bits flipped: a double error.")
    elif work.textbook:
        work.say(f"No position that these checks cover is {syndrome}, so several bits flipped.")


def _double_error(work: _Working, codeword: Bits, data: Bits) -> None:
    first, second = sorted(range(work.code.n), key=work.positions.__getitem__)[:2]
    damaged = codeword.copy()
    damaged[[first, second]] ^= 1
    decoded = work.code.decode(damaged)
    opening = (
        f"Suppose that positions 1 and 2 of the codeword both flipped, giving {_text(damaged)}."
    )
    if decoded.detected:
        why = (
            "Checks would fail while the overall one held"
            if work.secded
            else "No position would match"
        )
        work.say(f"{opening} {why}, so the error would be detected, though not corrected.")
        return
    blamed = work.positions[int(np.flatnonzero(decoded.codeword != damaged)[0])]
    work.say(
        f"{opening} The checks would blame position {blamed}, and the decoder would deliver "
        f"{_text(decoded.data)} for {_text(data)} without complaint. SECDED detects this."
    )


def _text(bits: Bits) -> str:
    return "".join(map(str, bits))


def _ones(count: int) -> str:
    return f"{count} one{'s' * (count != 1)}"


def _listed(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(numbers)))
