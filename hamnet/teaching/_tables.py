"""This module writes tables of a whole code: its codewords, and its syndromes."""

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes import Bits, Convention, check_bits, mac_williams
from hamnet.teaching._sheet import Sheet, counted, named, spelt

MAX_TABLE_CHECKS = 12
MAX_LISTED_DATA_BITS = 12
_MAX_SHOWN_BITS = 32  # Error patterns and weights are shown for words of up to this many bits.


def codeword_table(code: Convention) -> str:
    if code.k > MAX_LISTED_DATA_BITS:
        raise ArgumentError(
            f"all codewords are listed for up to {MAX_LISTED_DATA_BITS} data bits, not {code.k}"
        )
    data = (np.arange(1 << code.k)[:, None] >> np.arange(code.k)[::-1] & 1).astype(np.uint8)
    sheet = Sheet(code)
    sheet.step(f"All {len(data):,} codewords")
    sheet.say("The weight of a codeword is its number of ones.")
    pairs = zip(data, code.encode(data), strict=True)
    rows = [(spelt(bits), spelt(word), str(word.sum())) for bits, word in pairs]
    _write_columns(sheet, [("data", "codeword", "weight"), *rows])
    sheet.say(f"The minimum distance is d = {code.linear.distance}.")
    return str(sheet)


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
    if code.n <= _MAX_SHOWN_BITS and not sheet.code.odd:
        counts = mac_williams(np.bincount(code.dual_weights, minlength=code.n + 1), code.r)
        shown = [f"{count:,} of weight {weight}" for weight, count in enumerate(counts) if count]
        sheet.say(f"The codewords are {', '.join(shown)}.")
    closest = counted(code.distance, "bit")
    sheet.say(f"The closest codewords differ in {closest}, so d = {code.distance}.")
    if code.strength:
        besides = f", and detects {code.strength + 1} as well" * (code.distance % 2 == 0)
        sheet.say(f"It corrects fewer than d / 2 errors, which is {code.strength}{besides}.")
    else:
        sheet.say("It corrects no errors, because that takes d >= 3.")
    sheet.say(f"If it is used only to detect, it finds up to d - 1 = {code.distance - 1}.")


def _table(sheet: Sheet) -> None:
    """Write the syndrome table. Flipping the parity bits in every way gives each syndrome once."""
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
    heads = "syndrome", "error" * (code.n <= _MAX_SHOWN_BITS), "meaning"
    _write_columns(sheet, [heads, *sorted(rows)])


def _write_columns(sheet: Sheet, rows: list[tuple[str, str, str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True) if width)
        sheet.lines.append(f"   {'  '.join(cells)}".rstrip())


def _order_of_checks(code: Convention) -> list[int]:
    """Put numbered checks highest first, so that a syndrome spells a position in binary."""
    if not code.by_position:
        return list(range(code.linear.r))
    numbered = check_bits(code.k)
    return [*range(numbered, code.linear.r), *reversed(range(numbered))]


def _meaning(code: Convention, word: Bits, codeword: Bits, detected: bool) -> tuple[str, str]:
    if detected:
        return "", "detected: too many errors to correct"
    blamed = code.differences(word, codeword)
    pattern = spelt(word ^ codeword) * (code.n <= _MAX_SHOWN_BITS)
    return pattern, f"flip {named(blamed)}" if blamed else "no error"
