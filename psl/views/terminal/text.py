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

from psl.studies import Estimate

_PIPED_WIDTH = 160


def new_console(*, stderr: bool = False) -> Console:
    """Make a console that never takes users' text for markup, nor cuts a pipe to 80 columns."""
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal and console.width == 80 and "COLUMNS" not in os.environ:
        console.width = _PIPED_WIDTH
    return console


def say(console: Console, text: str, style: str | None = None) -> None:
    """Print a line that the terminal wraps itself, so that paths and commands can be copied."""
    console.print(printable(text), style=style, soft_wrap=True)


def printable(text: str) -> str:
    """Replace the control characters, with which a value could send commands to the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def number(value: float, digits: int = 4) -> str:
    """Write a number with this many significant digits, or with all those before the point."""
    if math.isfinite(value) and 10**digits <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def to_precision(value: float, unit: float) -> str:
    """Write the digits down to that of `unit`, so that 1,000,001 and 1,000,002 stay apart."""
    if not (math.isfinite(value) and 0 < unit < math.inf):
        return number(value + 0.0, 6)
    last = math.floor(math.log10(unit) + 1e-9)
    if -7 <= last <= 8 and abs(value) < 1e15:
        return f"{value:z,.{max(0, -last)}f}"
    if abs(value) < 10.0**last / 2:
        return "0"
    digits = math.floor(math.log10(abs(value))) - last
    return f"{value:.{min(max(digits, 0), 16)}e}"


def with_margin(mean: float, margin: float, spread: float = 0.0, digits: int = 6) -> str:
    """Write mean ± margin, with two digits of the margin and the mean to the same place.

    If the margin is NaN or 0, the mean has `digits` digits, or more if it takes more to show the
    `spread` among the means that it is compared with.
    """
    if math.isnan(mean):
        return "no value"
    if margin > abs(mean) * 1e-14:  # anything less is only the rounding of floats
        return f"{to_precision(mean, margin / 10)} ± {to_precision(margin, margin / 10)}"
    close = 0 < spread < abs(mean) / 100
    written = to_precision(mean, spread / 1000) if close else number(mean + 0.0, digits)
    return written if math.isnan(margin) else f"{written} ± 0"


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
    cells = [[printable(cell) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for position, header in enumerate(headers):
        numeric = all(re.match(r"$|[-+<]?[\d.]|nan|-?inf", row[position]) for row in cells)
        table.add_column(printable(header), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*row)
    return table


def column_width(header: str, cells: Iterable[str]) -> int:
    """Give the width on the screen of a column of `new_table`."""
    return 2 + max(map(cell_len, (*header.split("\n"), *cells)))
