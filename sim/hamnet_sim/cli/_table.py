"""This module fits the tables of `hamnet ber` to the terminal."""

from rich import box
from rich.table import Table
from rich.text import Text

from hamnet_sim.lab import TEXT_COLUMNS, Columns

_MIN_COLUMNS = 4


def fitted_table(columns: Columns, width: int) -> Table:
    """Return a table of the first columns that fit in `width`. The last matter least."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False)
    shown: list[list[str]] = []
    for header, cells in columns.items():
        width -= max(map(len, [header, *cells])) + 2
        if width < -2 and len(shown) >= _MIN_COLUMNS:
            table.caption = "--output saves every column."
            break
        table.add_column(
            header, justify="left" if header in TEXT_COLUMNS else "right", overflow="fold"
        )
        shown.append(cells)
    for row in zip(*shown, strict=True):
        table.add_row(*map(Text, row))
    return table
