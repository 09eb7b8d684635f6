"""A bounded number of open pages, shared fairly among the computers that open them."""

from collections import Counter
from typing import Generic, TypeVar

_Page = TypeVar("_Page")


class Seats(Generic[_Page]):
    """A whole class may have one address, so none has a limit until all seats are taken."""

    def __init__(self, count: int) -> None:
        self._count = count
        self.taken: dict[_Page, str] = {}  # each page's address, the oldest first

    def take(self, page: _Page, address: str) -> _Page | None:
        """Returns any page that has to go: the newest from the address that has the most."""
        self.taken[page] = address
        if len(self.taken) <= self._count:
            return None
        held = Counter(self.taken.values())
        leaving = max(reversed(self.taken), key=lambda other: held[self.taken[other]])
        self.leave(leaving)
        return leaving

    def leave(self, page: _Page) -> None:
        self.taken.pop(page, None)
