"""This module parses typed numbers, and the ranges and lists of numbers that define a sweep."""

import math
import re
import unicodedata
from itertools import pairwise

import numpy as np

from hamnet import ArgumentError

MAX_POINTS = 1000
_SUPERSCRIPT = re.compile("[\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_MULTIPLES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_UNITS_PER_SECOND = {"s": 1, "sec": 1, "ms": 1e3, "us": 1e6, "\u03bcs": 1e6, "min": 1 / 60}
_THOUSANDS = r"[1-9]\d{0,2}(?:[,']\d{3})+"
_DECIMAL_COMMA = r"-?\d+,\d+(?:e[-+]?\d+)?%?"


def _plain(text: str) -> str:
    """Normalise typed text: fold case and Unicode, and remove `dB` and NumPy's wrappers."""
    text = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(r"^\g<0>", text)).lower()
    text = re.sub(r"(?:np|numpy)\.\w+\((.*?)\)", r"\1", text)
    return re.sub(r"\s*db\b", "", text).replace("\u2212", "-").replace("**", "^").strip()


def number(text: str) -> float:
    """Parse a number such as `0.001`, `1e-3`, `1x10^-3`, `2^20`, `4/7`, `0.1%` or `6 dB`."""
    plain = re.sub(r"\s", "", _plain(text))
    if plain.count(",") > 1 and re.fullmatch(_THOUSANDS, plain):
        plain = plain.replace(",", "")
    if re.fullmatch(_DECIMAL_COMMA, plain):
        raise _ambiguous(plain)
    plain = re.sub(r"\^[({](.*)[)}]$", r"^\1", plain)
    plain = re.sub(r"^10\^(?=[-+]?\d+$)", "1e", re.sub(r"(?<=.)[x*\u00d7\u00b7]10\^", "e", plain))
    try:
        value = _arithmetic(plain)
    except (ValueError, ArithmeticError):
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentError(f"{text!r} is not a number: write it as 0.001 or 1e-3")
    return value


def _arithmetic(plain: str) -> float:
    if plain.endswith("%"):
        return float(plain[:-1]) / 100
    left, operator, right = re.split(r"([/^]|$)", plain, maxsplit=1)
    if operator == "/":
        return float(left) / float(right)
    return math.pow(float(left), float(right)) if operator else float(left)


def count(text: str) -> int:
    """Parse a whole number, which may also be written like `100,000` or `1M`."""
    parts = re.fullmatch(r"(?s)(.*?)\s*([kmgt]?)\s*(?:bits?|b)?", _plain(text))
    assert parts
    digits = re.sub("[,']", "", parts[1]) if re.fullmatch(_THOUSANDS, parts[1]) else parts[1]
    try:
        return round(number(digits) * _MULTIPLES[parts[2]])
    except (ArgumentError, OverflowError):
        raise ArgumentError(f"{text!r} is not a count: write it as 100000, 1e5 or 100k") from None


def duration(text: str) -> float:
    """Parse a time, which may have a unit, and return it in seconds.

    >>> duration("0.02"), duration("20ms"), duration("2 min")
    (0.02, 0.02, 120.0)
    """
    units = "|".join(_UNITS_PER_SECOND)
    parts = re.fullmatch(rf"(?s)(.*?)\s*({units})?", _plain(text))
    assert parts
    try:
        return number(parts[1]) / _UNITS_PER_SECOND[parts[2] or "s"]
    except ArgumentError:
        raise ArgumentError(f"{text!r} is not a time: write it as 0.02, 20ms or 2s") from None


def _ambiguous(text: str) -> ArgumentError:
    return ArgumentError(
        f"{text!r} is ambiguous: write {text.replace(',', '.')} for one number, "
        "or put a space after the comma for two"
    )


def values(text: str, linear: bool) -> list[float]:
    """Parse one number, a list, `low..high[/points]`, or MATLAB's `first:step:last`.

    A range of positive numbers with no step is spaced logarithmically, unless `linear` is set.

    >>> values("0:2:6", True), values("1e-3,1e-2", False), values("1e-3..1e-1/3", False)
    ([0.0, 2.0, 4.0, 6.0], [0.001, 0.01], [0.001, 0.01, 0.1])
    """
    plain = re.sub(r"(?s)^[\[({](.*)[\])}]$", r"\1", _plain(text))
    if len(ends := re.split(r"\.{2,}", plain, maxsplit=1)) > 1:
        last, _, points = ends[1].partition("/")
        return _range(ends[0], last, points, linear)
    if ":" in plain:
        return _steps(plain, linear)
    if re.fullmatch(_THOUSANDS, plain) and plain.count(",") > 1:
        return [number(plain)]
    items = plain.split(",")
    for pair in map(",".join, pairwise(items)):
        is_no_list = re.search(r",0\d", pair) or (len(items) == 2 and not linear)
        if re.fullmatch(_DECIMAL_COMMA, pair) and is_no_list:
            raise _ambiguous(pair)
    # A list in brackets may be separated by spaces, as in MATLAB and NumPy.
    is_bracketed = plain != _plain(text)
    items = re.split(r"[\s,;]+" if is_bracketed else "[,;]", plain.strip())
    _check_size(len(items))
    return list(dict.fromkeys(map(number, items)))


def _range(first: str, last: str, points: str, linear: bool) -> list[float]:
    low, high = number(first), number(last)
    linear = linear or min(low, high) <= 0
    if points:
        size = number(points)
    elif linear:
        size = abs(high - low) + 1 if abs(high - low) > 1 else 11
    else:
        size = max(2, 3 * abs(math.log10(high) - math.log10(low)) + 1)
    _check_size(size)
    spread = (np.linspace if linear else np.geomspace)(low, high, round(size))
    digits = 3 if size < 30 and abs(high - low) > 0.5 * abs(low) else 8
    inner = [float(f"{value:.{digits}g}") for value in spread[1:-1]]
    return list(dict.fromkeys([low, *inner, high][: round(size)]))


def _steps(text: str, linear: bool) -> list[float]:
    match text.split(":"):
        case [first, last]:
            return _range(first, last, "", linear)
        case [first, step, last] if number(step):
            start, stride = number(first), number(step)
            _check_size(size := round((number(last) - start) / stride, 9) + 1)
            # The user probably typed Python's order, first:last:step.
            if int(size) == 1 and start != number(last):
                raise ArgumentError(f"{text} has a step that passes its end: write first:step:last")
            return [float(f"{round(start + i * stride, 15):.12g}") for i in range(int(size))]
    raise ArgumentError(f"{text!r} is not a range: write first:step:last, or low..high")


def _check_size(size: float) -> None:
    if not 1 <= size <= MAX_POINTS:
        raise ArgumentError(f"a sweep has 1 to {MAX_POINTS} points, not {size:g}")
