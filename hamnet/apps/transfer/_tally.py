"""How far a transfer has come."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Tally:
    """Sizes are of the files themselves, in bytes. `say` gets a line for each that is left out."""

    say: Callable[[str], object]
    name: str = ""  # of the file in hand
    total: int | None = None
    moved: int = 0
    kept: int = 0  # which the receiver had already
    total_files: int = 1
    moved_files: int = 0
    kept_files: int = 0
    problems: int = 0

    def on_problem(self, text: str) -> None:
        self.problems += 1
        self.say(text)
