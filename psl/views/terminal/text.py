"""Consoles, numbers and tables as every terminal view writes them."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

_PIPED_WIDTH = 160


def new_console(*, stderr: bool = False) -> Console:
    """Users' text is never taken for markup, and a pipe is not cut to 80 columns."""
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal and console.width == 80 and "COLUMNS" not in os.environ:
        console.width = _PIPED_WIDTH
    return console


def say(console: Console, text: str, style: str | None = None) -> None:
    """A line that the terminal wraps itself, so that paths and commands can be copied."""
    console.print(printable(text), style=style, soft_wrap=True)


def printable(text: str) -> str:
    """Without the control characters through which a value could steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def number(value: float, digits: int = 4) -> str:
    if math.isfinite(value) and 10**digits <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def new_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """Columns of numbers are set to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for position, header in enumerate(headers):
        numeric = all(re.match(r"$|[-+<]?[\d.]|nan|-?inf", row[position]) for row in cells)
        table.add_column(printable(header), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*row)
    return table


def column_width(header: str, cells: Iterable[str]) -> int:
    """What a column of `new_table` takes of the screen."""
    return 2 + max(map(cell_len, (*header.split("\n"), *cells)))
