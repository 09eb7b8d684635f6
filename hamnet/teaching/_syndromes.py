"""A code's minimum distance, and what its decoder makes of every syndrome."""

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes import Bits, Convention, check_bits, mac_williams
from hamnet.teaching._sheet import Sheet, named, spelt

MAX_TABLE_CHECKS = 12
_LONGEST_SPELT = 32  # bits in a word, up to which its patterns and weights are shown


def syndrome_table(code: Convention) -> str:
    if code.linear.r > MAX_TABLE_CHECKS:
        raise ArgumentError(
            f"a syndrome table is shown for up to {MAX_TABLE_CHECKS} checks, not {code.linear.r}"
        )
    sheet = Sheet(code)
    _distance(sheet)
    _table(sheet)
    return str(sheet)


def _distance(sheet: Sheet) -> None:
    code = sheet.code.linear
    sheet.step("Minimum distance")
    if code.n <= _LONGEST_SPELT and not sheet.code.odd:
        counts = mac_williams(np.bincount(code.dual_weights, minlength=code.n + 1), code.r)
        shown = [f"{count:,} of weight {weight}" for weight, count in enumerate(counts) if count]
        sheet.say(f"The codewords are {', '.join(shown)}.")
    sheet.say(f"The closest codewords differ in {code.distance} bits, so d = {code.distance}.")
    besides = f", and detects {code.strength + 1} as well" * (code.distance % 2 == 0)
    sheet.say(f"It corrects fewer than d / 2 errors, which is {code.strength}{besides}.")
    sheet.say(f"If it is used only to detect, it finds up to d - 1 = {code.distance - 1}.")


def _table(sheet: Sheet) -> None:
    """Flipping check bits in every way gives each syndrome once."""
    code, r = sheet.code, sheet.code.linear.r
    errors = np.zeros((1 << r, code.n), np.uint8)
    errors[:, code.check_places] = np.arange(1 << r)[:, None] >> np.arange(r) & 1
    words = code.encode(np.zeros(code.k, np.uint8)) ^ errors
    decoded, order = code.decode(words), _order_of_checks(code)
    sheet.step("Syndrome table")
    labels = ", ".join(sheet.check_label(row) for row in order)
    sheet.say("A syndrome has a 1 for each check that fails, in this order:")
    sheet.say(f"{labels}.")
    rows = [
        (spelt(failing[order]), *_meaning(code, word, codeword, detected))
        for word, failing, codeword, detected in zip(
            words, code.failing(words), decoded.codeword, decoded.detected, strict=True
        )
    ]
    rows = [("syndrome", "error" * (code.n <= _LONGEST_SPELT), "meaning"), *sorted(rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True) if width)
        sheet.lines.append(f"   {'  '.join(cells)}".rstrip())


def _order_of_checks(code: Convention) -> list[int]:
    """Checks that are named for positions go from the highest down, so that they spell one."""
    if not code.by_position:
        return list(range(code.linear.r))
    numbered = check_bits(code.k)
    return [*range(numbered, code.linear.r), *reversed(range(numbered))]


def _meaning(code: Convention, word: Bits, codeword: Bits, detected: bool) -> tuple[str, str]:
    if detected:
        return "", "detected: too many errors to correct"
    blamed = code.differences(word, codeword)
    pattern = spelt(word ^ codeword) * (code.n <= _LONGEST_SPELT)
    return pattern, f"flip {named(blamed)}" if blamed else "no error"
