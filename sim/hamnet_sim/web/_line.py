"""This module runs one visitor's line, a tick at a time."""

import asyncio
import base64
import binascii
import time

import numpy as np

from hamnet import ArgumentError
from hamnet_sim.demo import NO_CODE, USUAL_CODE, landscape
from hamnet_sim.lab import word_code
from hamnet_sim.network import BITS_A_BYTE
from hamnet_sim.web._noise import MAX_BER, Noise
from hamnet_sim.web._question import Answer, Question
from hamnet_sim.web._ways import COUNTS, Alone, FullLink, Way

TICKS_A_SECOND = 10
MAX_TEXT = 400  # A visitor's text has at most this many characters.
_PAGE_BYTES = 600  # A short text is repeated to about this size, or few errors would show.
# These rates are slow enough to watch.
_PICTURE_BAUD = 57_600
_TEXT_BAUD = 9_600
_PICTURE, _HAMMING = landscape(), word_code(USUAL_CODE)
_SLICE = 0.005  # After this many seconds of work, other visitors have their turn.
_SLIDER = 0, 10_000, 5000, 2000, 1000, 500, 200, 100, 50, 20, 10  # One bit in so many flips.
_LEVELS = [{"oneIn": n, "ber": (ber := n and 1 / n), "limit": Noise(ber).limit} for n in _SLIDER]
_TOTALS = "end", *COUNTS
_WAYS = 3


class LiveLine:
    """A line sends the question's `text`, its `pixels`, or else a generated picture.

    Each tick gives the page a `bookmark`, which is the time in ticks and then each way's totals. A
    page that has lost its connection hands that back, and a new line carries on from there.
    """

    def __init__(self, question: Question, seed: int) -> None:
        data, baud = _PICTURE.data, _PICTURE_BAUD
        if "text" in question:
            data, baud = _page_of(question.field("text", str)), _TEXT_BAUD
        elif "pixels" in question:
            data = _pixels_of(question.field("pixels", str), len(data))
        self.description: Answer = {
            "sent": _as_text(data),
            "size": _PICTURE.size,
            "baud": baud,
            "tick": 1 / TICKS_A_SECOND,
            "levels": _LEVELS,
        }
        rate = baud / BITS_A_BYTE
        size = 1 + _WAYS * len(_TOTALS)
        bookmark = question.counts("bookmark", size) if "bookmark" in question else [0] * size
        self._earlier_ticks, self._earlier = bookmark[0], np.reshape(bookmark[1:], (_WAYS, -1))
        bare, coded, linked = (_from(data, int(end)) for end in self._earlier[:, 0])
        self._alone = Alone(bare, rate, NO_CODE), Alone(coded, rate, _HAMMING)
        self._link = FullLink(linked, rate, seed)
        self._seed, self._ticks, self._limit = seed, 0, 1.0
        self._noise: Noise | None = None

    async def tick(self, question: Question) -> Answer:
        """Run one tick. The result depends on the seed and the questions, not on their timing."""
        ways: list[Way] = [*self._alone, self._link]
        noise = Noise(
            question.number("ber", MAX_BER),
            question.field("bursts", bool),
            question.field("fades", bool),
            question.field("cut", bool),
        )
        if noise != self._noise:
            self._noise, self._limit = noise, noise.limit
            for number, way in enumerate(ways):
                way.set_noise(noise, [self._seed, self._ticks, number])
        self._ticks += 1
        until = self._ticks / TICKS_A_SECOND
        for alone in self._alone:
            alone.run(until)
        while not self._run_a_slice(until):
            await asyncio.sleep(0)
        link, ticks = self._link, self._earlier_ticks + self._ticks
        totals = self._earlier + [[way.position, *way.counts.values()] for way in ways]
        return {
            "seconds": ticks / TICKS_A_SECOND,
            "bookmark": [ticks, *totals.ravel().tolist()],
            "ways": [
                {"arrived": _as_text(way.take_arrived()), **dict(zip(_TOTALS, own, strict=True))}
                for way, own in zip(ways, totals.tolist(), strict=True)
            ],
            "limit": self._limit,
            "share": 0.0 if noise.is_cut else link.share,
            "link": {"ber": link.ber, "code": link.code, "error": link.error},
        }

    def _run_a_slice(self, until: float) -> bool:
        pause_at = time.perf_counter() + _SLICE
        return self._link.run(until, lambda: time.perf_counter() > pause_at)


def _from(data: bytes, position: int) -> bytes:
    """Rotate the data, so that sending it over and over carries on from `position`."""
    start = position % len(data)
    return data[start:] + data[:start]


def _page_of(text: str) -> bytes:
    if not 0 < len(text) <= MAX_TEXT or text.isspace():
        raise ArgumentError(f"type 1 to {MAX_TEXT} characters to send")
    sentence = f"{' '.join(text.split())} ".encode(errors="replace")
    return sentence * max(1, _PAGE_BYTES // len(sentence))


def _pixels_of(text: str, size: int) -> bytes:
    try:
        pixels = base64.b64decode(text.encode(errors="replace"), validate=True)
    except binascii.Error:
        pixels = b""
    if len(pixels) != size:
        raise ArgumentError(f"a picture is {size:,} bytes of red, green and blue, in base 64")
    return pixels


def _as_text(data: bytes) -> str:
    return base64.b64encode(data).decode()
