"""This module cuts a message into words, works each one, and puts the results together."""

from collections.abc import Sequence

from hamnet._errors import ArgumentError
from hamnet.codes import Bits, Convention, parse_bits
from hamnet.teaching._decoding import work_decoding
from hamnet.teaching._encoding import work_encoding
from hamnet.teaching._erasures import with_erasures, work_erasures
from hamnet.teaching._message import BYTE, Message
from hamnet.teaching._parity import ParityGrid
from hamnet.teaching._sheet import Row, Sheet, counted, marks_under, named, spelt

MAX_WORDS = 256
_ASCII = 7  # Textbooks put one ASCII character in a word, or in a row, of this many data bits.


def explain_message(code: Convention, message: Message, flips: Sequence[int]) -> str:
    """Return the working. The positions in `flips` are flipped in every word before decoding."""
    sheet = Sheet(code)
    sheet.count_checks()
    row_length = code.columns if isinstance(code, ParityGrid) else code.k
    size = _ASCII if row_length == _ASCII and message.text.isascii() else BYTE
    bits = _bits_of_text(sheet, message.text, size) if message.text else message.bits
    words = _cut(bits, code.n, "bits") if message.is_received else _cut(bits, code.k, "data bits")
    erasures = 0 * words if message.text else message.erased.reshape(words.shape)
    codewords, results = [], []
    for number, (word, erased) in enumerate(zip(words, erasures, strict=True), 1):
        if len(words) > 1:
            sheet.heading(f"Word {number} of {len(words)}: {''.join(with_erasures(word, erased))}")
        codewords.append(word if message.is_received else work_encoding(sheet, word))
        if flips:
            results.append(_flip_and_decode(sheet, codewords[-1], flips))
        elif erased.any():
            results.append(work_erasures(sheet, word, erased))
        elif message.is_received:
            results.append(work_decoding(sheet, word, with_double_error=len(words) == 1))
    if len(words) > 1:
        sheet.heading("All together")
        if not message.is_received:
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


def _flip_and_decode(sheet: Sheet, word: Bits, flips: Sequence[int]) -> Bits | None:
    damaged, right = sheet.code.flipped(word, flips), sheet.code.decode(word)
    sheet.step(f"Flip {named(flips)}")
    sheet.table([Row("sent", word), Row("received", damaged), marks_under(word, damaged)])
    data = work_decoding(sheet, damaged, with_double_error=False)
    if data is not None and not right.detected and (data != right.data).any():
        sheet.lines.append(f"That is wrong, and nothing shows it: {spelt(right.data)} was sent.")
    return data


def _put_together(sheet: Sheet, results: list[Bits | None], character_size: int) -> None:
    shown = ["?" * sheet.code.k if data is None else spelt(data) for data in results]
    sheet.lines.append(f"Data:      {' '.join(shown)}")
    if text := _as_text("".join(shown), character_size):
        sheet.lines.append(f"As text:   {text!r}")


def _as_text(digits: str, size: int) -> str:
    """Return the printable text that the bits spell, less any zeros at the end, or else nothing."""
    if "?" in digits:
        return ""
    codes = [digits[start : start + size] for start in range(0, len(digits), size)]
    raw = bytes(int(code, 2) for code in codes).rstrip(b"\0")
    text = raw.decode(errors="surrogateescape")
    return text if text.isprintable() and len(raw) * size <= len(digits) else ""
