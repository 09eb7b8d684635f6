"""This module writes the steps from a received word to its data."""

from hamnet.codes import Bits, Decoded, check_bits
from hamnet.teaching._course_code import CourseCode
from hamnet.teaching._sheet import (
    Row,
    Sheet,
    counted,
    covered_cells,
    listed,
    marks_under,
    parity_of,
    spelt,
)


def work_decoding(sheet: Sheet, word: Bits, *, with_double_error: bool) -> Bits | None:
    """Return the data, or None if the word has errors that cannot be corrected."""
    code, decoded = sheet.code, sheet.code.decode(word)
    failing, blamed = code.failing(word), code.differences(word, decoded.codeword)
    if isinstance(code, CourseCode):
        code.show_checks(sheet, word)
    elif code.by_position:
        _test_checks(sheet, word, failing)
    else:
        _multiply_by_h(sheet, word, failing)
    sheet.step("Find the error")
    if not failing.any():
        sheet.say("Every check holds, so the syndrome is 0 and there is no error to correct.")
    elif isinstance(code, CourseCode):
        sheet.say(code.diagnosis(word, blamed))
    elif code.by_position:
        _add_up_checks(sheet, failing, int(decoded.syndrome), blamed)
    else:
        _match_columns(sheet, failing, blamed)
    if blamed:
        _repair(sheet, word, decoded.codeword, blamed)
    if decoded.detected:
        sheet.conclude("Detected, but not correctable: the data cannot be trusted.")
        return None
    if with_double_error and code.linear.strength == 1:
        _double_error(sheet, decoded)
    sheet.conclude(f"Codeword: {spelt(decoded.codeword)}", f"Data:     {spelt(decoded.data)}")
    return decoded.data


def _test_checks(sheet: Sheet, word: Bits, failing: Bits) -> None:
    code = sheet.code
    sheet.step(f"Test each check: it should cover an {parity_of(code)} number of ones")
    rows = []
    for row, covered in enumerate(code.H):
        cells = covered_cells(word, covered)
        remark = f"{counted(cells.count(1), 'one')}: {'FAILS' if failing[row] else 'holds'}"
        rows.append(Row(sheet.check_label(row), cells, remark))
    sheet.table([Row("received", word), *rows])


def _multiply_by_h(sheet: Sheet, word: Bits, failing: Bits) -> None:
    sheet.step("Multiply H by the received word: s = H·r")
    sheet.say("In each row of H, count the ones that r has too, modulo 2.")
    rows = []
    for number, (row, bit) in enumerate(zip(sheet.code.H, failing, strict=True), 1):
        shared = int((row & word).sum())
        rows.append(Row(f"H row {number}", row, f"{shared} shared, so s{number} = {bit}"))
    sheet.table([Row("r", word), *rows])


def _add_up_checks(sheet: Sheet, failing: Bits, syndrome: int, blamed: list[int]) -> None:
    code, r = sheet.code, check_bits(sheet.code.k)
    if not syndrome:
        sheet.say("Only the overall check fails, so the error is in its own bit.")
        return
    names = [code.check_names[row] for row in range(r) if failing[row]]
    total = " + ".join(map(str, names)) + f" = {syndrome}" * (len(names) > 1)
    sheet.say(f"Failed checks: {listed(names)}. Their sum is the syndrome: {total}.")
    sheet.say(
        f"In binary it is {syndrome:0{r}b}: a 1 for each check that fails, the highest first."
    )
    if code.is_secded and not failing[-1]:
        sheet.say("But the overall check holds, so an even number of bits flipped: a double error.")
    elif not blamed:
        sheet.say(f"No position that these checks cover is {syndrome}, so several bits flipped.")


def _match_columns(sheet: Sheet, failing: Bits, blamed: list[int]) -> None:
    strength = sheet.code.linear.strength
    if len(blamed) > 1:
        match = f"That is the sum of the columns of H at positions {listed(blamed)}."
    elif blamed:
        match = f"That is the column of H at position {blamed[0]}."
    elif not strength:
        match = (
            f"It is not 0, but a code of distance {sheet.code.linear.distance} corrects nothing."
        )
    else:
        match = f"No column of H matches{f', nor any sum of up to {strength}' * (strength > 1)}."
    sheet.say(f"The syndrome s is {spelt(failing)}, from the top down.")
    sheet.say(match)


def _repair(sheet: Sheet, word: Bits, codeword: Bits, blamed: list[int]) -> None:
    if len(blamed) > 1:
        sheet.say("Those positions are wrong. Flip them back:")
    else:
        sheet.say(f"Position {blamed[0]} is wrong. Flip it back:")
    sheet.table([Row("received", word), Row("repaired", codeword), marks_under(word, codeword)])


def _double_error(sheet: Sheet, right: Decoded) -> None:
    code = sheet.code
    damaged = code.flipped(right.codeword, [1, 2])
    decoded = code.decode(damaged)
    if not decoded.detected:
        outcome = (
            f"The checks would blame position {code.differences(decoded.codeword, damaged)[0]}, "
            f"and the decoder would deliver {spelt(decoded.data)} for {spelt(right.data)} without "
            "complaint. SECDED detects this."
        )
    else:
        is_told_apart = code.is_secded and code.by_position
        why = (
            "Checks would fail while the overall one held"
            if is_told_apart
            else "No position would match"
        )
        outcome = f"{why}, so the error would be detected, though not corrected."
    sheet.step("What a double error would do")
    sheet.say(
        f"Suppose that positions 1 and 2 of the codeword both flipped, giving {spelt(damaged)}. "
        + outcome
    )
