"""What the user gave, as bits or as text: cut into words, each worked, and put together again."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes import Bits, Convention, Decoded, parse_bits
from hamnet.teaching._decoding import work_decoding
from hamnet.teaching._encoding import work_encoding
from hamnet.teaching._sheet import Row, Sheet, counted, marks_under, named, spelt

MAX_WORDS = 256
_BYTE, _ASCII = 8, 7  # bits in a character; textbooks give a code of 7 data bits one of ASCII


class Message(NamedTuple):
    """It has either bits or text."""

    bits: Bits
    text: str = ""


def read_message(given: str, *, is_text: bool, may_be_text: bool) -> Message:
    """What starts with a letter and is not hexadecimal is text. The rest is bits, or a mistake."""
    if not is_text:
        try:
            return Message(parse_bits(given))
        except ArgumentError as error:
            if not may_be_text:
                raise
            if not re.match(r"\W*[^\W\d_]", given):
                raise ArgumentError(f"{error}; for text, add --text") from None
    return Message(np.zeros(0, np.uint8), given)


def explain_message(
    code: Convention, message: Message, *, is_received: bool, flips: Sequence[int]
) -> str:
    """The `flips` are positions, which are flipped in every word before it is decoded."""
    sheet = Sheet(code)
    sheet.count_checks()
    size = _ASCII if code.k == _ASCII and message.text.isascii() else _BYTE
    bits = _bits_of_text(sheet, message.text, size) if message.text else message.bits
    words = _cut(bits, code.n if is_received else code.k, "bits" if is_received else "data bits")
    codewords, results = [], []
    for number, word in enumerate(words, 1):
        if len(words) > 1:
            sheet.heading(f"Word {number} of {len(words)}: {spelt(word)}")
        codewords.append(word if is_received else work_encoding(sheet, word))
        if flips:
            results.append(_flip_and_decode(sheet, codewords[-1], flips))
        elif is_received:
            results.append(work_decoding(sheet, word, with_double_error=len(words) == 1))
    if len(words) > 1:
        sheet.heading("All together")
        if not is_received:
            sheet.lines.append(f"Codewords: {' '.join(map(spelt, codewords))}")
        if results:
            _put_together(sheet, results, size)
    return str(sheet)


def _bits_of_text(sheet: Sheet, text: str, size: int) -> Bits:
    sheet.step("Write the text as bits")
    sheet.say(f"Each character is {size} bits of ASCII." if text.isascii() else "It is in UTF-8.")
    digits = ""
    for character in text:
        own = [f"{byte:0{size}b}" for byte in character.encode(errors="surrogateescape")]
        sheet.say(f"{character!r} is {' '.join(own)}")
        digits += "".join(own)
    if spare := -len(digits) % sheet.code.k:
        sheet.say(f"The last word is filled up with {counted(spare, 'zero')}.")
    return parse_bits(digits + "0" * spare)


def _cut(bits: Bits, size: int, what: str) -> Bits:
    if len(bits) % size:
        raise ArgumentError(f"a word needs {size} {what}, and {len(bits)} do not make whole words")
    if len(bits) > MAX_WORDS * size:
        raise ArgumentError(f"explain works up to {MAX_WORDS} words, not {len(bits) // size}")
    return bits.reshape(-1, size)


def _flip_and_decode(sheet: Sheet, word: Bits, flips: Sequence[int]) -> Decoded:
    damaged, right = sheet.code.flipped(word, flips), sheet.code.decode(word)
    sheet.step(f"Flip {named(flips)}")
    sheet.table([Row("sent", word), Row("received", damaged), marks_under(word, damaged)])
    decoded = work_decoding(sheet, damaged, with_double_error=False)
    if not (decoded.detected or right.detected) and (decoded.data != right.data).any():
        sheet.lines.append(f"That is wrong, and nothing shows it: {spelt(right.data)} was sent.")
    return decoded


def _put_together(sheet: Sheet, results: list[Decoded], character_size: int) -> None:
    shown = ["?" * len(one.data) if one.detected else spelt(one.data) for one in results]
    sheet.lines.append(f"Data:      {' '.join(shown)}")
    if text := _as_text("".join(shown), character_size):
        sheet.lines.append(f"As text:   {text!r}")


def _as_text(digits: str, size: int) -> str:
    """Empty unless the bits spell printable characters, and then at most some zeros."""
    if "?" in digits:
        return ""
    codes = [digits[start : start + size] for start in range(0, len(digits), size)]
    raw = bytes(int(code, 2) for code in codes).rstrip(b"\0")
    text = raw.decode(errors="surrogateescape")
    return text if text.isprintable() and len(raw) * size <= len(digits) else ""
