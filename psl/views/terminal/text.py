"""Consoles, numbers and tables as every terminal view writes them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from psl.effects import Estimate
from psl.formats import number as number
from psl.formats import printable as printable
from psl.formats import to_precision as to_precision
from psl.formats import with_margin as with_margin
from psl.views.cells import Column

_PIPED_WIDTH = 160


def new_console(*, stderr: bool = False) -> Console:
    """Make a console that never takes users' text for markup, nor cuts a pipe to 80 columns."""
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal and console.width == 80 and "COLUMNS" not in os.environ:
        console.width = _PIPED_WIDTH
    return console


def say(console: Console, text: str, style: str | None = None) -> None:
    """Print a line that the terminal wraps itself, so that paths and commands can be copied."""
    console.print(Text(printable(text)), style=style, soft_wrap=True)


def with_interval(estimate: Estimate, spread: float = 0.0, digits: int = 6) -> str:
    """Write a mean with its interval. That of a share is not symmetric, so its ends are given."""
    if not (estimate.share and estimate.margin > 0):
        return with_margin(estimate.mean, estimate.margin, spread, digits)
    unit = estimate.margin / 10
    mean, low, high = (to_precision(v, unit) for v in (estimate.mean, estimate.low, estimate.high))
    return f"{mean} ({low} to {high})"


def signed(difference: float, margin: float, digits: int = 6) -> str:
    """Write a difference with its sign and its margin."""
    return "+" * (difference > 0) + with_margin(difference, margin, digits=digits)


def new_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """Make a table in which the columns of numbers are aligned to the right."""
    lines = [[printable(cell) for cell in row] for row in (headers, *rows)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    columns = []
    for header, *cells in zip(*lines, strict=True):
        if is_numeric := Column(header, cells).is_numeric:
            # Padded here, since rich would strip the space that stands in for a missing mark.
            width = max(map(cell_len, (*header.split("\n"), *cells)))
            header = "\n".join(" " * (width - cell_len(line)) + line for line in header.split("\n"))
            cells = [cell.rjust(width) for cell in cells]
        table.add_column(Text(header), overflow="fold", no_wrap=is_numeric)
        columns.append(map(Text, cells))
    for row in zip(*columns, strict=True):
        table.add_row(*row)
    return table


def column_width(header: str, cells: Iterable[str]) -> int:
    """Give the width on the screen of a column of `new_table`."""
    return 2 + max(map(cell_len, (*header.split("\n"), *cells)))
