"""This module writes the steps from data to a codeword."""

from hamnet.codes import Bits, check_bits
from hamnet.teaching._course_code import CourseCode
from hamnet.teaching._sheet import Row, Sheet, counted, covered_cells, listed, parity_of, spelt


def work_encoding(sheet: Sheet, data: Bits) -> Bits:
    word = sheet.code.encode(data)
    if isinstance(sheet.code, CourseCode):
        sheet.code.show_encoding(sheet, data, word)
    elif sheet.code.by_position:
        _place_data(sheet, word)
        _set_checks(sheet, word)
    else:
        _multiply_by_g(sheet, data, word)
    sheet.conclude(f"Codeword: {spelt(word)}")
    return word


def _place_data(sheet: Sheet, word: Bits) -> None:
    code = sheet.code
    sheet.step("Place the data")
    sheet.say(
        f"Parity bits (p) take positions {listed(code.check_names)}. Data bits (d) fill the rest. "
        "Each position is also shown in binary, from the top down."
    )
    # No numbered check covers the overall parity bit.
    overall = code.check_names[-1] if code.is_secded else None
    digits = [
        Row(f"has {1 << bit}", ["-" if at == overall else at >> bit & 1 for at in code.positions])
        for bit in reversed(range(check_bits(code.k)))
    ]
    blanks = ["_" if place in code.check_places else bit for place, bit in enumerate(word)]
    sheet.table([*digits, Row("data", blanks)])


def _set_checks(sheet: Sheet, word: Bits) -> None:
    code = sheet.code
    sheet.step(f"Make each check {parity_of(code)}")
    sheet.say("Check 1 covers the positions that have a 1, check 2 those that have a 2...")
    rows = []
    for row, (covered, own) in enumerate(zip(code.H, code.check_places, strict=True)):
        cells = covered_cells(word, covered)
        cells[own] = "_"
        remark = f"{counted(cells.count(1), 'one')}, so p{code.positions[own]} = {word[own]}"
        rows.append(Row(sheet.check_label(row), cells, remark))
    sheet.table([*rows, Row("word", word)])


def _multiply_by_g(sheet: Sheet, data: Bits, word: Bits) -> None:
    sheet.step("Multiply the data by G: c = d·G")
    sheet.say(f"d is {spelt(data)}. Add the rows of G at which it has a 1, modulo 2.")
    rows = [
        Row(f"G row {number}", row, f"d{number} = {bit}" + ": add" * bit)
        for number, (bit, row) in enumerate(zip(data.tolist(), sheet.code.G, strict=True), 1)
    ]
    sheet.table([*rows, Row("c", word)])
