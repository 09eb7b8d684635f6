"""This module recognises text files for the demo, and shows the text that arrived."""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from PIL import Image, ImageDraw, ImageFont
from rich.text import Text

from hamnet.codes import decode_text

_UNREADABLE = "?"
_MAX_UNPRINTABLE_FRACTION = 0.01  # A file with more unprintable characters is not text.
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")  # A log that was saved from a terminal has these.
_TERMINAL_LINES = 12
_PICTURE_COLUMNS = 40
_PICTURE_LINES = 12
# These sizes are in pixels.
_FONT_SIZE = 15
_LINE_HEIGHT = 20
_MARGIN = 4

Line = list[tuple[str, bool]]  # A line has each received character, and whether it is wrong.


def text_in(raw: bytes) -> str | None:
    """Return a file's text with Unix line ends, or None if the file is not text."""
    text = decode_text(raw)
    if "\ufffd" in text[:-1]:  # The last character may be cut short.
        text = raw.decode("cp1252", "replace")
    text = unicodedata.normalize("NFC", _COLOUR_CODE.sub("", text))
    unprintable = sum(map(_is_unprintable, text))
    if not text.strip() or unprintable > _MAX_UNPRINTABLE_FRACTION * len(text):
        return None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _is_unprintable(character: str) -> bool:
    is_format = unicodedata.category(character) == "Cf"  # An emoji's joiner is an example.
    return character == "\ufffd" or not (
        character.isprintable() or character.isspace() or is_format
    )


@dataclass(frozen=True)
class Writing:
    """This is text to send, in UTF-8. What arrives is shown with the original's line breaks."""

    data: bytes
    description: str

    def show(self, received: bytes, width: int, colour: bool) -> Text:
        page = Text(no_wrap=True)
        for line in itertools.islice(self._lines(received, width - 1), _TERMINAL_LINES):
            for character, is_wrong in line:
                page.append(character, "reverse" + " red" * colour if is_wrong else None)
            page.append("\n")
        return page[:-1]

    def draw(self, received: bytes, width: int) -> Image.Image:
        picture = Image.new("RGB", (width, _PICTURE_LINES * _LINE_HEIGHT + 2 * _MARGIN), "#f8f8f4")
        pen, font = ImageDraw.Draw(picture), ImageFont.load_default(_FONT_SIZE)
        lines = itertools.islice(self._lines(received, _PICTURE_COLUMNS), _PICTURE_LINES)
        for number, line in enumerate(lines):
            left, top = float(_MARGIN), _MARGIN + number * _LINE_HEIGHT
            for character, is_wrong in line:
                right = left + pen.textlength(character, font)
                if is_wrong:
                    pen.rectangle((left, top, right, top + _LINE_HEIGHT - 1), "#c02020")
                pen.text((left, top), character, "white" if is_wrong else "black", font)
                left = right
        return picture

    def _lines(self, received: bytes, columns: int) -> Iterator[Line]:
        wrapper = textwrap.TextWrapper(
            columns, expand_tabs=False, replace_whitespace=False, drop_whitespace=False
        )
        start = 0
        for paragraph in self.data.decode().splitlines(keepends=True):
            for sent_line in wrapper.wrap(paragraph):
                line = []
                for character in sent_line:
                    sent = character.encode()
                    line.append(_as_shown(sent, received[start : start + len(sent)]))
                    start += len(sent)
                yield line


def _as_shown(sent: bytes, arrived: bytes) -> tuple[str, bool]:
    character, is_wrong = arrived.decode(errors="ignore"), arrived != sent
    if character.isspace() and not is_wrong:
        return " ", False
    is_readable = len(character) == 1 and character.isprintable()
    return character if is_readable else _UNREADABLE, is_wrong
