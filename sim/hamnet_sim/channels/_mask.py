"""Recorded errors, replayed."""

import copy
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hamnet import ArgumentError
from hamnet.carriers import read_whole
from hamnet.codes import Bits, decode_text, parse_bits, read_tables
from hamnet_sim.channels._channel import Channel, rebuilt
from hamnet_sim.channels._flips import Flips
from hamnet_sim.channels._model import Positions, between

MAX_MASK = 64 << 20
_NO_VALUE = re.compile(r"(?i)nan|[-+]?inf(inity)?|n/?a|null|#[A-Z].*")  # a bit is missing there
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f\x7f]")
_FEW_COLUMNS = (2, 3)  # under titles, so many are more likely sent, received and so on


@dataclass
class Mask(Flips):
    """Replays a file of sent XOR received bytes in a loop, from bit `offset`."""

    name = "mask"
    file: str
    offset: int = between(0, 1 << 62, default=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.pattern = read_mask(self.file)

    @property
    def reach(self) -> float:
        return 8 * len(self.pattern)

    def start(self) -> None:
        self._at = self.offset % (8 * len(self.pattern))

    def positions(self, bits: int) -> Positions:
        first, skip = divmod(self._at, 8)
        span = np.arange(first, first + (skip + bits + 7) // 8) % len(self.pattern)
        self._at = (self._at + bits) % (8 * len(self.pattern))
        mask = np.frombuffer(self.pattern, np.uint8)[span]
        return np.flatnonzero(np.unpackbits(mask)[skip : skip + bits])


def from_anywhere(channel: Channel, rng: np.random.Generator) -> Channel:
    """The channel with each mask starting at a random place, so that batches differ."""

    def moved(stage: Channel) -> Channel:
        if isinstance(stage := copy.copy(stage), Mask):
            stage.offset = int(rng.integers(8 * len(stage.pattern)))
        return stage

    return rebuilt(channel, moved)


def read_mask(file: str | Path) -> bytes:
    if not (raw := read_whole(file, MAX_MASK, f"the mask {file}")):
        raise ArgumentError(f"the mask {file} is empty")
    try:
        return parse_mask(raw)
    except ArgumentError as error:
        raise ArgumentError(f"the mask {file} is text, but not of 0s and 1s: {error}") from None


def parse_mask(raw: bytes) -> bytes:
    """Raw bytes stay as they are. Text holds 0s and 1s, which repeat to fill whole bytes."""
    text = decode_text(raw)
    if _CONTROL.search(text) or 2 * len(text.encode("ascii", "ignore")) <= len(text):
        return raw
    bits = parse_bits(text) if re.fullmatch(r"\s*[01][01\s,;]*", text) else _bits_in_table(text)
    return np.packbits(np.tile(bits, 8 // math.gcd(len(bits), 8))).tobytes()


def _bits_in_table(text: str) -> Bits:
    tables, _ = read_tables(text)
    if len(tables) != 1 or not (rows := list(tables[0].rows())):
        raise ArgumentError(f"it holds {len(tables) if len(tables) > 1 else 'no'} runs of bits")
    titles, first, last = tables[0].titles, rows[0][0], rows[-1][0]
    for number, title in titles:
        if first < number < last or _NO_VALUE.fullmatch(title.strip()):
            raise ArgumentError(f"line {number} is {title.strip()[:40]!r}")
    if titles and all(len(row) in _FEW_COLUMNS for _, row in rows):
        raise ArgumentError("it has several columns, so keep only that of sent XOR received")
    return np.concatenate([row for _, row in rows])
