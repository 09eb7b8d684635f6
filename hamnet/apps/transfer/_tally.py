"""This module counts the progress of a transfer."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(slots=True)
class Counts:
    """These are the totals for one file or for many. Sizes are in bytes, before compression."""

    moved: int = 0  # These bytes were sent over the link.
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
    """A tally tracks a whole transfer. `say` prints a line for each file that is left out.

    `progress` counts everything that has been processed. `stored` counts only the files that are
    complete at the receiver, so its final value is the same at both ends.
    """

    say: Callable[[str], object]
    name: str = ""  # This is the name of the current file.
    total: int | None = None
    total_files: int = 1
    progress: Counts = field(default_factory=Counts)
    stored: Counts = field(default_factory=Counts)
    problems: int = 0

    def on_problem(self, text: str) -> None:
        self.problems += 1
        self.say(text)
