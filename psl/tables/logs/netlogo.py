"""The table output of NetLogo's BehaviorSpace: six lines about the experiment, then plain CSV."""

from __future__ import annotations

import re
from pathlib import Path

from psl.errors import Error, Place
from psl.tables.delimited import split
from psl.tables.logs.log import RUN, Log, columns_of, two_logs, wrong_length

_HEADER = re.compile(r'^[ \t]*"? *\[run number\] *"? *([,;\t|])', re.MULTILINE)


def recognises(start: str, file: Path) -> bool:
    return bool(_HEADER.search(start)) or start.lstrip('" \n').startswith("BehaviorSpace results")


def parse(text: str, file: Path) -> Log:
    header = _HEADER.search(text)
    if header is None:
        raise _not_a_table(file)
    separator = header[1]
    # The lines above give way to the separator's name, and each row keeps its number.
    above = text.count("\n", 0, header.start())
    declared = f"sep={separator}" + "\n" * above if above else ""
    grid = split(declared + text[header.start() :], file)
    names, rows, lines = [name.strip() for name in grid.rows[0]], grid.rows[1:], grid.lines[1:]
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
        "No row starts with [run number] and has [step], as in BehaviorSpace's table output. "
        "Run the experiment with Table output (--table), and keep its header as it is.",
        Place(file),
    )
