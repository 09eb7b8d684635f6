"""One visitor's line: what it sends, and a tick of its time."""

import asyncio
import base64
import binascii
import time

from hamnet import ArgumentError
from hamnet_sim.demo import NO_CODE, USUAL_CODE, landscape
from hamnet_sim.lab import word_code
from hamnet_sim.web._noise import MOST_BER, Noise
from hamnet_sim.web._question import Answer, Question
from hamnet_sim.web._ways import Alone, FullLink

TICKS_A_SECOND = 10
MAX_TEXT = 400  # characters
_PAGE_BYTES = 600  # a short text is repeated to about this size, or few errors would show
_PICTURE_BAUD, _TEXT_BAUD = 57_600, 9_600  # slow enough to watch
_BITS_A_BYTE = 10
_PICTURE, _HAMMING = landscape(), word_code(USUAL_CODE)
_SLICE = 0.005  # seconds of work, after which other visitors have their turn
_SLIDER = 0, 10_000, 5000, 2000, 1000, 500, 200, 100, 50, 20, 10  # one bit in so many flips
_LEVELS = [{"oneIn": n, "ber": (ber := n and 1 / n), "limit": Noise(ber).limit} for n in _SLIDER]


class LiveLine:
    """It sends the question's `text`, its `pixels`, or else a generated picture."""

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
        rate = baud / _BITS_A_BYTE
        self._alone = Alone(data, rate, NO_CODE), Alone(data, rate, _HAMMING)
        self._link = FullLink(data, rate, seed)
        self._seed, self._ticks, self._limit = seed, 0, 1.0
        self._noise: Noise | None = None

    async def tick(self, question: Question) -> Answer:
        """The outcome depends on the seed and the questions, and not on when they come."""
        ways = *self._alone, self._link
        noise = Noise(
            question.number("ber", MOST_BER),
            question.field("bursts", bool),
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
        link = self._link
        return {
            "seconds": until,
            "ways": [
                {"arrived": _as_text(way.take_arrived()), "end": way.position, **way.counts}
                for way in ways
            ],
            "limit": self._limit,
            "share": 0.0 if noise.is_cut else link.share,
            "link": {"ber": link.ber, "code": link.code, "error": link.error},
        }

    def _run_a_slice(self, until: float) -> bool:
        pause_at = time.perf_counter() + _SLICE
        return self._link.run(until, lambda: time.perf_counter() > pause_at)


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
