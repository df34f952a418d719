"""The terminal: its console, its tables, the tree, and the renderer of blocks."""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import rich.table
import rich.text
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.tree import Tree

from psl.blocks import Group, Table, Text, Widget, checked
from psl.charts import wrapped
from psl.formats import printable
from psl.space import Layout, Outline, flat_size, outline_of
from psl.views.cells import Column, columns_of
from psl.wording import counted, listed

_PIPED_WIDTH = 160
_STYLES = {"answer": "bold", "body": None, "warning": "yellow", "note": "dim"}
_SHORT, _FEW_ROWS = 40, 16
_WIDEST_NUMBER = 60
_WRAPPED_TEXT, _SQUEEZED_TEXT = 28, 14
"""The widths to which a column of text is wrapped: usually, and if that keeps a table whole."""


def new_console(*, stderr: bool = False) -> Console:
    """Make a console that never takes users' text for markup, nor cuts a pipe to 80 columns."""
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal and console.width == 80 and "COLUMNS" not in os.environ:
        console.width = _PIPED_WIDTH
    return console


def say(console: Console, text: str, style: str | None = None) -> None:
    """Print a line that the terminal wraps itself, so that paths and commands can be copied."""
    console.print(rich.text.Text(printable(text)), style=style, soft_wrap=True)


def new_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> rich.table.Table:
    """Make a table in which the columns of numbers are aligned to the right."""
    lines = [[printable(cell) for cell in row] for row in (headers, *rows)]
    table = rich.table.Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
    )
    columns = []
    for header, *cells in zip(*lines, strict=True):
        width = max(map(cell_len, (*header.split("\n"), *cells)))
        if is_numeric := Column(header, cells).is_numeric and width <= _WIDEST_NUMBER:
            # Padded here, since rich would strip the space that stands in for a missing mark.
            header = "\n".join(" " * (width - cell_len(line)) + line for line in header.split("\n"))
            cells = [cell.rjust(width) for cell in cells]
        table.add_column(rich.text.Text(header), overflow="fold", no_wrap=is_numeric)
        columns.append(map(rich.text.Text, cells))
    for row in zip(*columns, strict=True):
        table.add_row(*row)
    return table


def show_tree(layout: Layout, console: Console) -> None:
    outline = outline_of(layout)
    console.print(_branch(outline))
    leaves = counted(outline.leaves, "leaf", "leaves")
    say(console, f"\n{leaves}, where a flat grid has {flat_size(layout):,}")


def _branch(outline: Outline) -> Tree:
    label = rich.text.Text(
        printable(outline.title), style="" if outline.kind == "parameter" else "bold"
    )
    if outline.values:
        label.append(f" = {printable(outline.values)}", style="cyan")
    if outline.note:
        label.append(f"  [{printable(outline.note)}]", style="dim")
    if outline.kind != "parameter":
        label.append(f"  {counted(outline.leaves, 'leaf', 'leaves')}", style="not bold green")
    tree = Tree(label)
    tree.children = [_branch(child) for child in outline.children]
    return tree


class _Heading(NamedTuple):
    title: str


class _Parts(NamedTuple):
    """A table, broken into parts that each fit the width."""

    parts: list[list[Column]]
    left_out: list[str]
    caption: str

    @property
    def cost(self) -> tuple[int, int]:
        return len(self.left_out), len(self.parts)


def show_blocks(blocks: Iterable[object], console: Console, rows: int | None = None) -> None:
    """Print the blocks that a terminal can show. `rows` replaces its limit on a table's rows."""
    last: Text | Table | _Heading | None = None
    for block in _shown(blocks):
        starts_a_part = isinstance(last, Table) or not isinstance(block, Text)
        if last and starts_a_part and not isinstance(last, _Heading):
            console.print()
        if isinstance(block, Table):
            _show_table(block, console, rows)
        elif isinstance(block, _Heading):
            say(console, block.title, "bold underline")
        else:
            _show_text(block, console)
        last = block


def _show_text(text: Text, console: Console) -> None:
    """Wrap it where the width is known. A warning may hold a command, which stays on one line."""
    lines = text.text.split("\n")
    if text.role != "warning" and (console.is_terminal or "COLUMNS" in os.environ):
        fill = partial(textwrap.fill, width=console.width, break_on_hyphens=False)
        lines = [fill(line, subsequent_indent="    " * line.startswith(" ")) for line in lines]
    say(console, "\n".join(lines), _STYLES[text.role])


def _shown(blocks: Iterable[object], *, hidden: bool = False) -> Iterator[Text | Table | _Heading]:
    for block in checked(blocks):
        if isinstance(block, Group):
            is_hidden = hidden or block.folded or not block.in_terminal
            if is_hidden and not isinstance(block.blocks, Sequence):
                continue
            inner = list(_shown(block.blocks, hidden=is_hidden))
            if inner and block.title and not is_hidden:
                yield _Heading(block.title)
            yield from inner
        elif isinstance(block, Widget) and not hidden:
            yield from _shown(block.in_terminal)
        elif isinstance(block, Text):
            yield from [block] if block.text and (block.role == "warning" or not hidden) else ()
        elif isinstance(block, Table) and any(block.rows) and not hidden:
            yield block


def _show_table(table: Table, console: Console, rows: int | None) -> None:
    """A short table is shown whole, and a long one is cut to the screen."""

    def broken(most: int) -> _Parts:
        forms = (form for form in (table, table.narrow) if form)
        ways = (_broken(form, most, console.width) for form in forms)
        return min(ways, key=lambda way: way.cost)

    screen = max(_FEW_ROWS, console.height - 7)
    most = rows or (_SHORT if len(table.rows) <= _SHORT else screen)
    parts, left_out, caption = broken(most)
    if len(parts) > 1 and len(table.rows) > _FEW_ROWS and not rows:
        most = max(_FEW_ROWS // 2, screen // 2 - 2)
        parts, left_out, caption = broken(most)
    if table.title:
        say(console, table.title, "bold")
    for position, part in enumerate(parts):
        if position:
            console.print()
        headers, cells = zip(*part, strict=True)
        console.print(new_table(headers, zip(*cells, strict=True)))
    cuts = [f"Only {most:,} of {len(table.rows):,} rows are shown."] * (len(table.rows) > most)
    cuts += [f"Not shown: {listed(left_out, 3)}."] * bool(left_out)
    if caption:
        _show_text(Text(caption, "note"), console)
    if cuts:
        remedy = "--report shows more, and --output writes everything that the study exports."
        say(console, " ".join([*cuts, remedy]), "dim")


def _broken(table: Table, most: int, width: int) -> _Parts:
    """Columns that do not fit go into further parts, each of which repeats the first column."""
    columns, keys = columns_of(table, most), table.keys
    names = [column.header for column in columns]
    is_tight = sum(map(_width, columns)) > width
    columns = [
        Column(_stacked(header) if is_tight or 0 < place < keys else header, cells)
        for place, (header, cells) in enumerate(columns)
    ]
    if not table.narrow and sum(_width(column, _SQUEEZED_TEXT) for column in columns) <= width:
        return _Parts([columns], [], table.caption)
    parts, left_out = [[columns[0]]], []
    for place, column in enumerate(columns[1:], 1):
        if len(parts[-1]) == 1 or sum(map(_width, (*parts[-1], column))) <= width:
            parts[-1].append(column)
        elif len(parts) < (4 if len(table.rows) <= _FEW_ROWS else 2) and place >= keys:
            parts.append([columns[0], column])
        else:
            left_out.append(names[place])
    return _Parts(parts, left_out, table.caption)


def _stacked(header: str) -> str:
    """Put each part of a name on its own line, which keeps the column narrow."""
    parts = re.split(r"(?<=\.)(?=[^\d\s])|(?<=.)(?=\[)|\n", header)
    return "\n".join(wrapped(p, _WRAPPED_TEXT, 9) if len(p) > _WRAPPED_TEXT else p for p in parts)


def _width(column: Column, text: int = _WRAPPED_TEXT) -> int:
    width = max(map(cell_len, column.cells))
    if not column.is_numeric:
        width = min(width, text)
    return 2 + max(width, *map(cell_len, column.header.split("\n")))
