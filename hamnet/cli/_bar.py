"""This module draws a progress bar on a terminal.

Rich's `Live` leaves the cursor at the end of the bar. This bar leaves the cursor at its start. A
line that another program prints, such as a receiver in the background, therefore overwrites the
whole bar, and the bar is drawn again below that line.
"""

import math
import time
from typing import Any

from rich import progress
from rich.console import Console, Group
from rich.control import Control
from rich.segment import ControlType, Segment, Segments
from rich.table import Column
from rich.text import Text

_MAX_LABEL_WIDTH = 32
_MIN_REDRAW_SECONDS = 0.1
_ERASE_LINE = Control((ControlType.ERASE_IN_LINE, 2))


class Bar:
    def __init__(self, *, in_bytes: bool, has_bar: bool) -> None:
        label = Column(no_wrap=True, max_width=_MAX_LABEL_WIDTH if has_bar else None)
        columns: list[progress.ProgressColumn] = [
            progress.TextColumn("{task.description}", markup=False, table_column=label)
        ]
        if has_bar:
            columns.append(progress.BarColumn())
            if in_bytes:
                columns.append(progress.DownloadColumn(binary_units=True))
                columns.append(progress.TransferSpeedColumn())
            else:
                columns.append(progress.TaskProgressColumn())
            columns.append(progress.TimeRemainingColumn(compact=True))
        self._screen = Console(stderr=True)
        self._progress = progress.Progress(*columns, console=self._screen)
        self._task = self._progress.add_task("", total=None)
        self._height, self._drawn_at = 0, -math.inf

    def update(
        self, description: str, below: str = "", has_jumped: bool = False, **amounts: Any
    ) -> None:
        if has_jumped:
            self._progress.reset(self._task, completed=amounts["completed"])
        self._progress.update(self._task, description=description or None, **amounts)
        if self._screen.is_interactive and time.monotonic() >= self._drawn_at + _MIN_REDRAW_SECONDS:
            self._drawn_at = time.monotonic()
            shown = Group(self._progress, Text(below, no_wrap=True)) if below else self._progress
            self._draw(self._screen.render_lines(shown, pad=False))

    def erase(self) -> None:
        self._draw([])

    def _draw(self, lines: list[list[Segment]]) -> None:
        """Replace what was drawn before, and move the cursor back to its start."""
        blank_lines = self._height - len(lines)
        self._height, lines = len(lines), lines + [[]] * blank_lines
        if not lines:
            return
        with self._screen:  # Rich buffers the whole block into one write.
            for number, line in enumerate(lines):
                self._screen.line(int(number > 0))
                self._screen.control(Control.move_to_column(0), _ERASE_LINE)
                self._screen.print(Segments(line), end="")
            self._screen.control(Control.move_to_column(0, y=1 - len(lines)))
