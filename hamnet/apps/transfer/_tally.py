"""How far a transfer has come."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(slots=True)
class Counts:
    """The amounts for one file, or for many. Sizes are in bytes, before compression."""

    moved: int = 0
    kept: int = 0  # The receiver had these bytes already.
    moved_files: int = 0
    kept_files: int = 0

    def add(self, other: "Counts") -> None:
        self.moved += other.moved
        self.kept += other.kept
        self.moved_files += other.moved_files
        self.kept_files += other.kept_files


@dataclass
class Tally:
    """`say` gets a line for each file that is left out.

    `progress` counts all that has been dealt with. `stored` counts only the files that the receiver
    has whole, so in the end it is the same at both ends.
    """

    say: Callable[[str], object]
    name: str = ""  # of the file in hand
    total: int | None = None
    total_files: int = 1
    progress: Counts = field(default_factory=Counts)
    stored: Counts = field(default_factory=Counts)
    problems: int = 0

    def on_problem(self, text: str) -> None:
        self.problems += 1
        self.say(text)
