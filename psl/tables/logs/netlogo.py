"""The table output of NetLogo's BehaviorSpace: six lines about the experiment, then plain CSV."""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path

from psl.errors import Error, Place
from psl.tables.logs.log import RUN, Log, columns_of, two_logs, wrong_length

_HEADER = re.compile(r'^[ \t]*"?\[run number\]"? *([,;\t|])', re.MULTILINE)


def recognises(start: str, file: Path) -> bool:
    return bool(_HEADER.search(start)) or start.lstrip('" \n').startswith("BehaviorSpace results")


def parse(text: str, file: Path) -> Log:
    header = _HEADER.search(text)
    above = text.count("\n", 0, header.start()) if header else 0
    separator = header[1] if header else ","
    body = io.StringIO(text[header.start() :] if header else "")
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
    # A metric that lists every turtle's position is longer than the module allows at first.
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    rows, lines = [], []
    line = above + 1
    try:
        names = [name.strip() for name in next(reader, [])]
        if "[step]" not in names:
            raise Error(
                "This is not BehaviorSpace's table output, with [run number] and [step] in one "
                "row. Run the experiment with Table output (--table).",
                Place(file),
            )
        line = above + reader.line_num + 1
        for cells in reader:
            if any(cell.strip() for cell in cells):
                if cells[0].startswith(("BehaviorSpace results", "[run number]")):
                    raise two_logs(Place(file, line))
                if len(cells) != len(names):
                    raise wrong_length(len(cells), len(names), Place(file, line))
                rows.append(cells)
                lines.append(line)
            line = above + reader.line_num + 1
    except csv.Error:
        message = "The quotes of this row do not pair up. If it was cut short, remove it."
        raise Error(message, Place(file, line)) from None
    # A metric may be named like a variable, so only its position tells them apart.
    step = names.index("[step]")
    order = [0, step, *range(1, step), *range(step + 1, len(names))]
    names[0], names[step] = RUN, "step"
    columns = columns_of([names[at] for at in order], [[row[at] for at in order] for row in rows])
    return Log("NetLogo", file, columns, lines, "step", tuple(columns)[2 : step + 1], separator)
