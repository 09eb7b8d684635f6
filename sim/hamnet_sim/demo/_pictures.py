"""This module makes or loads the picture that the demo sends, and draws what arrived."""

import io
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps
from rich.text import Text

from hamnet import ArgumentError
from hamnet.files import read_start
from hamnet_sim.demo._bare_words import wrong_bytes
from hamnet_sim.demo._texts import Writing, text_in

MAX_DEMO_BYTES = 1 << 19
_SIZE = (120, 80)
_SHADES = " .:-=+*#%@"


@dataclass(frozen=True)
class Subject:
    """A subject is the bytes to send.

    If it has a `size`, the bytes are RGB pixels. Otherwise they are drawn as a map of the errors.
    """

    data: bytes
    description: str
    size: tuple[int, int] | None = None

    def show(self, received: bytes, width: int, colour: bool) -> Text:
        return _as_text(self.draw(received, width), colour)

    def draw(self, received: bytes, width: int) -> Image.Image:
        if self.size:
            pixels = received[: len(self.data)].ljust(len(self.data), b"\0")
            height = max(2, round(width * self.size[1] / self.size[0]))
            return Image.frombytes("RGB", self.size, pixels).resize(
                (width, height), Image.Resampling.NEAREST
            )
        # Each cell stands for consecutive bytes. More wrong bytes make it redder.
        columns = min(width, _SIZE[0])
        rows = columns * 2 // 3
        run = math.ceil(len(self.data) / (rows * columns))
        wrong = wrong_bytes(self.data, received)
        starts = np.arange(rows * columns) * len(wrong) // (rows * columns)
        fraction = np.add.reduceat(wrong, starts, dtype=np.int64).reshape(rows, columns, 1) / run
        heat = np.where(fraction > 0, 0.3 + 0.7 * np.minimum(1, 5 * fraction), 0)
        cells = (1 - heat) * [24, 40, 72] + heat * [255, 96, 64]
        picture = Image.fromarray(cells.astype(np.uint8))
        return picture.resize((width, width * 2 // 3), Image.Resampling.NEAREST)


def landscape() -> Subject:
    """Return a sunset behind hills, which is smooth enough that every wrong pixel shows."""
    y, x = np.mgrid[0 : 1 : _SIZE[1] * 1j, 0 : 1.5 : _SIZE[0] * 1j]
    sky = np.minimum(1, y / 0.7)[..., None]
    pixels = (1 - sky) * [25, 35, 95] + sky * [250, 150, 90]
    pixels[np.hypot(x - 0.95, y - 0.45) < 0.17] = (255, 235, 170)
    for level, waves, phase, colour in (
        (0.60, 5.0, 1.0, (120, 70, 110)),
        (0.72, 3.5, 3.0, (65, 50, 90)),
        (0.86, 2.5, 0.0, (25, 30, 55)),
    ):
        ridge = level + 0.06 * np.sin(waves * x + phase) + 0.015 * np.sin(4 * waves * x)
        pixels[y > ridge] = colour
    return Subject(pixels.astype(np.uint8).tobytes(), "a generated picture", _SIZE)


def from_file(path: Path) -> Subject | Writing:
    """Return a picture's pixels at the demo's size, or the start of a text or of any other file."""
    if not (data := read_start(path, MAX_DEMO_BYTES + 1, str(path))):
        raise ArgumentError(f"{path} is empty")
    try:
        with Image.open(path, formats=["PNG", "JPEG", "GIF", "BMP", "WEBP", "PPM"]) as image:
            picture = _as_shown(ImageOps.exif_transpose(image))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        part = f"the first {MAX_DEMO_BYTES >> 10} KiB of " * (len(data) > MAX_DEMO_BYTES)
        if text := text_in(data[:MAX_DEMO_BYTES]):
            return Writing(text.encode(), f"{part}{path.name}")
        return Subject(data[:MAX_DEMO_BYTES], f"{part}{path.name}")
    picture = ImageOps.pad(picture, (2 * _SIZE[0], 2 * _SIZE[1]))
    return Subject(picture.tobytes(), f"the pixels of {path.name}", picture.size)


def _as_shown(image: Image.Image) -> Image.Image:
    """Convert to 8-bit RGB on white. Pillow alone would drop alpha, and clip 16-bit greys."""
    if image.mode.startswith("I"):
        image = Image.fromarray((np.asarray(image).clip(0, 0xFFFF) >> 8).astype(np.uint8))
    paper = Image.new("RGBA", image.size, "white")
    return Image.alpha_composite(paper, image.convert("RGBA")).convert("RGB")


def _as_text(picture: Image.Image, colour: bool) -> Text:
    """Draw two pixels in each character, as a coloured half block or else as an ASCII shade."""
    pixels, text = np.asarray(picture), Text(no_wrap=True)
    for upper, lower in zip(pixels[::2].tolist(), pixels[1::2].tolist(), strict=False):
        for top, bottom in zip(upper, lower, strict=True):
            if colour:
                text.append("\u2580", "rgb({},{},{}) on rgb({},{},{})".format(*top, *bottom))
            else:
                text.append(_SHADES[sum(top + bottom) * len(_SHADES) // 1536])
        text.append("\n")
    return text[:-1]


def as_png(pictures: list[Image.Image], heading: str, table: list[list[str]]) -> bytes:
    """Return a PNG of the pictures side by side, each above its column of the table."""
    font, gap, line, labels = ImageFont.load_default(18), 16, 28, 230
    width, height = pictures[0].size
    top = 2 * gap + line
    size = (labels + len(pictures) * (width + gap), top + height + 2 * gap + line * len(table))
    sheet = Image.new("RGB", size, "white")
    draw = ImageDraw.Draw(sheet)
    draw.text((gap, gap), heading, "black", font)
    for column, picture in enumerate(pictures):
        sheet.paste(picture, (labels + column * (width + gap), top))
    for number, (label, *cells) in enumerate(table):
        y = top + height + gap + number * line
        if number % 2:
            draw.rectangle((0, y - 3, size[0], y + line - 4), "#f0f0f4")
        draw.text((gap, y), label, "black", font)
        for column, cell in enumerate(cells):
            draw.text((labels + column * (width + gap) + width // 2, y), cell, "black", font, "ma")
    png = io.BytesIO()
    sheet.save(png, "PNG", optimize=True)
    return png.getvalue()
