"""This module fills in erased bits, whose positions are known but whose values are not.

Each check gives one equation in the erased bits, and Gauss-Jordan elimination solves them. If the
equations contradict each other, the word has a bit error too.
"""

from typing import NamedTuple

import numpy as np

from hamnet.codes import Bits
from hamnet.teaching._sheet import Row, Sheet, counted, covered_cells, named, parity_of, spelt


class _Equation(NamedTuple):
    """The bits at the `unknowns` positions add up to `total`. It is the sum of these `checks`."""

    unknowns: frozenset[int]
    total: int
    checks: frozenset[int]

    def plus(self, other: "_Equation") -> "_Equation":
        return _Equation(
            self.unknowns ^ other.unknowns, self.total ^ other.total, self.checks ^ other.checks
        )

    def __str__(self) -> str:
        return f"{' + '.join(f'b{at}' for at in sorted(self.unknowns)) or 0} = {self.total}"


def with_erasures(word: Bits, erased: Bits) -> list[str]:
    return ["?" if is_erased else str(bit) for bit, is_erased in zip(word, erased, strict=True)]


def work_erasures(sheet: Sheet, word: Bits, erased: Bits) -> Bits | None:
    """Return the data, or None if it cannot be found. `word` has a 0 for each erased bit."""
    code = sheet.code
    solved, spare = _eliminate(_write_equations(sheet, word, erased))
    sheet.step("Solve the equations, modulo 2")
    contradictions = [equation for equation in spare if equation.total]
    for equation in contradictions[:1] or solved:
        checks = " + ".join(sheet.check_label(row) for row in sorted(equation.checks))
        sheet.say(f"From {checks}: {equation}.")
    if contradictions:
        codeword = _correct_errors_too(sheet, word, erased)
    elif free := int(erased.sum()) - len(solved):
        sheet.say(
            f"That leaves {counted(free, 'bit')} free, so {2**free:,} codewords fit. This code is "
            f"sure to fill only d - 1 = {counted(code.linear.distance - 1, 'erasure')}."
        )
        codeword = None
    else:
        codeword = code.flipped(word, [min(one.unknowns) for one in solved if one.total])
    if codeword is None:
        sheet.conclude("The erased bits cannot be filled: the data cannot be trusted.")
        return None
    sheet.table([Row("received", with_erasures(word, erased)), Row("filled", codeword)])
    data = code.decode(codeword).data
    sheet.conclude(f"Codeword: {spelt(codeword)}", f"Data:     {spelt(data)}")
    return data


def _write_equations(sheet: Sheet, word: Bits, erased: Bits) -> list[_Equation]:
    code, shown = sheet.code, with_erasures(word, erased)
    equations = [
        _Equation(frozenset(code.differences(covered & erased, 0 * word)), total, frozenset([row]))
        for row, (covered, total) in enumerate(
            zip(code.H, code.failing(word).tolist(), strict=True)
        )
    ]
    sheet.step("Write an equation for each check")
    sheet.say(
        f"Each check must cover an {parity_of(code)} number of ones. Each erased bit is named for "
        f"its position, as in b{code.differences(erased, 0 * word)[0]}."
    )
    rows = [Row(sheet.check_label(i), covered_cells(shown, row)) for i, row in enumerate(code.H)]
    sheet.table([Row("received", shown), *rows])
    for row, equation in enumerate(equations):
        known = counted(int((code.H[row] & word).sum()), "known one")
        sheet.say(f"{sheet.check_label(row).capitalize()} has {known}, so {equation}.")
    return equations


def _eliminate(equations: list[_Equation]) -> tuple[list[_Equation], list[_Equation]]:
    """Return the independent equations in reduced form, and those that have no unknown left."""
    solved: list[_Equation] = []
    rest = list(equations)
    while useful := [equation for equation in rest if equation.unknowns]:
        pivot = min(useful, key=lambda equation: (len(equation.unknowns), len(equation.checks)))
        rest.remove(pivot)
        unknown = min(pivot.unknowns)
        solved, rest = (
            [one.plus(pivot) if unknown in one.unknowns else one for one in group]
            for group in (solved, rest)
        )
        solved.append(pivot)
    return solved, rest


def _correct_errors_too(sheet: Sheet, word: Bits, erased: Bits) -> Bits | None:
    """Decode with the erased bits as all 0s and as all 1s. One guess is at least half right."""
    code = sheet.code
    sheet.say("That cannot be, so a bit that was not erased is wrong too.")
    sheet.step("Correct errors and erasures together")
    sheet.say(
        f"With e erasures, the code corrects t errors if 2t + e < d. Here e = {erased.sum()} and "
        f"d = {code.linear.distance}. Set every erased bit to 0 and decode, and then try 1."
    )
    for bit, guess in enumerate((word, word | erased)):
        decoded = code.decode(guess)
        wrong = code.differences(np.where(erased, word, decoded.codeword), word)
        if not decoded.detected and 2 * len(wrong) + int(erased.sum()) < code.linear.distance:
            sheet.say(f"With {bit}s, the decoder finds a codeword by correcting {named(wrong)}.")
            return decoded.codeword
    sheet.say("Neither guess leads to a codeword that is so close.")
    return None
