"""This module reads the page's questions, which are JSON. It trusts nothing in them."""

import json
from typing import Any, TypeVar

from hamnet import ArgumentError

Answer = dict[str, Any]
_Kind = TypeVar("_Kind")
_MAX_COUNT = 1 << 53  # JavaScript holds whole numbers exactly up to here.


class Question:
    def __init__(self, text: str | bytes) -> None:
        try:
            self._fields = json.loads(text)
        except (ValueError, RecursionError):
            self._fields = None
        if not isinstance(self._fields, dict):
            raise ArgumentError("a question is a JSON object")

    def __contains__(self, name: str) -> bool:
        return name in self._fields

    def field(self, name: str, kind: type[_Kind]) -> _Kind:
        if not isinstance(value := self._fields.get(name), kind):
            raise ArgumentError(f"{name} must be a {kind.__name__}")
        return value

    def number(self, name: str, maximum: float) -> float:
        value = self._fields.get(name)
        if not (isinstance(value, int | float) and 0 <= value <= maximum):
            raise ArgumentError(f"{name} must be a number from 0 to {maximum:g}")
        return value

    def counts(self, name: str, size: int) -> list[int]:
        given = self.field(name, list)
        if len(given) != size or not all(type(n) is int and 0 <= n <= _MAX_COUNT for n in given):
            raise ArgumentError(f"{name} must be {size} whole numbers from 0 to {_MAX_COUNT}")
        return given

    def members(self, name: str, among: range | list[int]) -> list[int]:
        """Return a field that lists some of the numbers in `among`, in the order of `among`."""
        given = self.field(name, list)
        if len(given) > len(among) or not all(type(n) is int and n in among for n in given):
            raise ArgumentError(f"{name} must be numbers from {min(among)} to {max(among)}")
        return [number for number in among if number in given]
