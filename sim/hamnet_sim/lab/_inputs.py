"""This module validates an experiment's arguments, which may be text, or Python or NumPy values."""

import re
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, SupportsFloat

from hamnet import ArgumentError
from hamnet_sim.channels import count, duration, number

Amount = SupportsFloat | str
_LIST_OR_THOUSANDS = re.compile(r"\s*[1-9]\d{0,2},[1-9]\d\d\s*")


def listed(given: Any) -> list[Any]:
    """Return one item, or any collection of items, as a list. None gives an empty list."""
    if given is None:
        return []
    return [given] if _is_single(given) else list(given)


def several(given: Any) -> list[Any]:
    """Return one item, or any collection of items, as a list.

    A sequence of two or three integers, such as (7, 4), is taken as the size of one code.
    """
    if _is_single(given):
        return [given]
    items = list(given)
    if _is_size(items):
        items = [items]
    return [",".join(map(str, item)) if _is_size(item) else item for item in items]


def _is_single(given: object) -> bool:
    return isinstance(given, str) or not isinstance(given, Iterable) or hasattr(given, "encode")


def _is_size(item: object) -> bool:
    is_short = isinstance(item, list | tuple) and len(item) in (2, 3)
    return is_short and all(isinstance(part, Integral) for part in item)  # type: ignore[attr-defined]


def choice(name: str, given: object, choices: tuple[str, ...]) -> str:
    if (chosen := str(given).strip().lower()) not in choices:
        raise ArgumentError(f"{name} is {' or '.join(choices)}, not {given!r}")
    return chosen


def amount(name: str, given: Amount, low: float, high: float, *, counted: bool = False) -> float:
    """Return a plain int or float from `low` to `high`. `counted` allows text such as "1M"."""
    value: Any = given
    if isinstance(given, str):
        value = count(given) if counted else number(given)
    elif hasattr(given, "item") and getattr(given, "size", 0) == 1:
        value = given.item()
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise ArgumentError(f"{name} must be from {low:g} to {high:g}, not {given}")
    return value if isinstance(value, int) else float(value)


def in_seconds(name: str, given: Amount, high: float) -> float:
    """Return a time in seconds, from 0 to `high`. Text may have a unit."""
    return amount(name, duration(given) if isinstance(given, str) else given, 0, high)


def whole(name: str, given: Amount, low: int, high: int) -> int:
    if (value := amount(name, given, low, high, counted=True)) != int(value):
        raise ArgumentError(f"{name} must be a whole number, not {given}")
    if could_be_a_list(given):
        warnings.warn(f"{name} takes one number, so {given} is read as {value}", stacklevel=1)
    return int(value)


def could_be_a_list(given: Amount) -> bool:
    """Return whether `given` is text like `1,128`, which could be one number or two."""
    return isinstance(given, str) and bool(_LIST_OR_THOUSANDS.fullmatch(given))
