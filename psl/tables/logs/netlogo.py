"""The table and spreadsheet outputs of BehaviorSpace: six lines of preamble, then CSV."""

from __future__ import annotations

import re
from pathlib import Path

from psl.errors import Error, Place
from psl.tables.delimited import split
from psl.tables.logs.log import RUN, Log, columns_of, two_logs, wrong_length
from psl.tables.logs.netlogo_spreadsheet import as_table, is_spreadsheet

_HEADER = re.compile(r'^[ \t]*"? *\[run number\] *"? *([,;\t|])', re.MULTILINE | re.IGNORECASE)


def recognises(start: str, file: Path) -> bool:
    return bool(_HEADER.search(start)) or start.lstrip('" \n').startswith("BehaviorSpace results")


def parse(text: str, file: Path) -> Log:
    header = _HEADER.search(text)
    if header is None:
        raise _not_a_table(file)
    separator = header[1]
    # The preamble becomes a sep= line and empty lines, so that each row keeps its line number.
    above = text.count("\n", 0, header.start())
    declared = f"sep={separator}" + "\n" * above if above else ""
    grid = split(declared + text[header.start() :], file)
    names, rows, lines = [name.strip() for name in grid.rows[0]], grid.rows[1:], grid.lines[1:]
    if is_spreadsheet(grid.rows):
        names, rows, lines = as_table(grid.rows, grid.lines, file)
    names = [name.lower() if name.lower() == "[step]" else name for name in names]
    if "[step]" not in names:
        raise _not_a_table(file)
    for cells, line in zip(rows, lines, strict=True):
        if cells[0].startswith(("BehaviorSpace results", "[run number]")):
            raise two_logs(Place(file, line))
        if len(cells) != len(names):
            raise wrong_length(len(cells), len(names), Place(file, line))
    # A metric may be named like a variable, so only its position tells them apart.
    step = names.index("[step]")
    order = [0, step, *range(1, step), *range(step + 1, len(names))]
    names[0], names[step] = RUN, "step"
    columns = columns_of([names[at] for at in order], [[row[at] for at in order] for row in rows])
    return Log("NetLogo", file, columns, lines, "step", tuple(columns)[2 : step + 1], separator)


def _not_a_table(file: Path) -> Error:
    return Error(
        "This is neither the table nor the spreadsheet output of BehaviorSpace, which have a row "
        "that starts with [run number]. psl does not read its stats and lists outputs. Give the "
        "file of Table output (--table), with its header as NetLogo wrote it.",
        Place(file),
    )
