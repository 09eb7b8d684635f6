"""This module makes frames under a code that the user names, for uses with no return path."""

import re
from bisect import bisect_right
from itertools import count
from typing import Protocol

from hamnet._errors import ArgumentError
from hamnet.codes import Hamming, is_rateless, parse_code, tidy
from hamnet.framing._body import frame_size
from hamnet.framing._codec import encode
from hamnet.framing._header import MAX_PAYLOAD, code_name, code_number
from hamnet.framing.rateless import (
    LARGEST_FRAME,
    LONGEST_HEADER,
    MAX_BLOCK_PAYLOAD,
    Block,
    Strength,
    contains_false_header,
    fading_strength,
    sure_strength,
)

# Frame sizes do not rise steadily, so this many lengths below the longest are also checked.
_LENGTHS_RECHECKED = 1024
# Nothing is retransmitted, so a lost header is taken to cost as much as this many frames.
_LOSS_COST_FRAMES = 30
# In that cost, a frame is worth this many bytes more than its payload.
_FRAME_BASE_COST_BYTES = 64
# One frame in 100,000 contains a false header by chance. Another block number gives other bytes, so
# up to this many numbers are tried.
_BLOCK_NUMBERS_TRIED = 4
_MAX_BER = 0.1
_MAX_SLIP_RATE = 0.03
_MAX_WIRE_BER = 0.015
_MAX_FADED_SHARE = 0.3
# An error on a bare UART wire can garble whole bytes. These factors turn the wire's BER into the
# BER and the slips (lost or added bytes) per byte that the receiver sees.
_UART_BER_FACTOR = 4
_UART_SLIP_FACTOR = 2
_RATE = r"([0-9.]+(?:e[-+]?\d+)?%?)"
_RATELESS = re.compile(
    rf"rateless[:=](?:(?:ber=)?{_RATE}(?:[,;]slips?={_RATE})?|uart[=:]{_RATE})"
    rf"(?:[,;]fades?={_RATE})?"
)


class Framer(Protocol):
    """A framer makes frames under one code. Its limits on payloads and frames are in bytes."""

    name: str
    most_payload: int
    max_frame: int | None

    def size(self, length: int) -> int:
        """Return the bytes on the line for a payload of this length."""

    def encode(self, payload: bytes, kind: int) -> bytes: ...


def framer(code: str | Hamming) -> Framer:
    return _Rateless(code) if isinstance(code, str) and is_rateless(code) else _Plain(code)


def longest_payload(frames: Framer, max_frame: int | None) -> int:
    """Return the length up to which every payload fits in a frame, or -1 if none does."""
    caps = [cap for cap in (max_frame, frames.max_frame) if cap]
    if not caps:
        return frames.most_payload
    cap = min(caps)
    longest = bisect_right(range(min(cap, frames.most_payload) + 1), cap, key=frames.size) - 1
    near = range(max(0, longest - _LENGTHS_RECHECKED), longest)
    return next((length - 1 for length in near if frames.size(length) > cap), longest)


class _Plain:
    most_payload = MAX_PAYLOAD
    max_frame: int | None = None

    def __init__(self, code: str | Hamming) -> None:
        self._code = code_number(parse_code(code))
        self.name = code_name(self._code)

    def size(self, length: int) -> int:
        return frame_size(self._code, length)

    def encode(self, payload: bytes, kind: int) -> bytes:
        return encode(payload, self._code, kind)


class _Rateless:
    most_payload = MAX_BLOCK_PAYLOAD
    max_frame: int | None = LARGEST_FRAME

    def __init__(self, name: str) -> None:
        if not (given := _RATELESS.fullmatch(tidy(name))):
            raise ArgumentError(
                f"{name!r} needs the line that it must survive: write rateless:1e-2 for that BER, "
                "rateless:1e-2,slips=1e-3 with bytes lost or added, or rateless:uart=1e-3. "
                "Add ,fades=0.1 if a tenth of the bytes may be lost in runs"
            )
        self._ber = _rate(given[1], "BER", _MAX_BER)
        self._slips = _rate(given[2], "rate of slips", _MAX_SLIP_RATE)
        self.name = f"rateless:{self._ber:g}" + f",slips={self._slips:g}" * bool(self._slips)
        if given[3]:
            wire = _rate(given[3], "BER on a bare wire", _MAX_WIRE_BER)
            self._ber, self._slips = _UART_BER_FACTOR * wire, _UART_SLIP_FACTOR * wire
            self.name = f"rateless:uart={wire:g}"
        self._fades = _rate(given[4], "share of faded bytes", _MAX_FADED_SHARE)
        self.name += f",fades={self._fades:g}" * bool(self._fades)
        # Each block gets a new number, so that a repeated payload is not sent as the same bytes.
        self._numbers = count()
        self._tail = b""  # The tail is the last bytes that were encoded.

    def _strength(self, length: int) -> Strength:
        loss_cost = _LOSS_COST_FRAMES * (length + _FRAME_BASE_COST_BYTES)
        if self._fades:
            return fading_strength(length, self._ber, self._slips, self._fades, loss_cost)
        return sure_strength(length, self._ber, self._slips, loss_cost)

    def size(self, length: int) -> int:
        strength = self._strength(length)
        return strength.frame_size(length) + len(strength.filler(length))

    def encode(self, payload: bytes, kind: int) -> bytes:
        strength = self._strength(len(payload))
        for _ in range(_BLOCK_NUMBERS_TRIED):
            block = Block(payload, kind, next(self._numbers), kept=False)
            frame = block.frame(strength) + strength.filler(len(payload))
            if not contains_false_header(self._tail, frame, strength.copies):
                break
        self._tail = (self._tail + frame)[-LONGEST_HEADER:]
        return frame


def _rate(text: str | None, name: str, most: float) -> float:
    try:
        rate = float((text or "0").removesuffix("%")) / (100 if text and text.endswith("%") else 1)
    except ValueError:
        raise ArgumentError(f"{text!r} is not a number: write it as 0.001 or 1e-3") from None
    if rate > most:
        raise ArgumentError(f"the rateless code takes a {name} of up to {most:g}, not {rate:g}")
    return rate
