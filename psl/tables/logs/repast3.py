"""The file that RePast 3's DataRecorder writes.

Under a time stamp come the parameters that never vary, then quoted names, then rows in which
nothing is quoted or escaped. An older writer puts `# name: value` lines and names above each run.
"""

from __future__ import annotations

import csv
import re
from pathlib import Path

from psl.errors import Error, Place
from psl.tables.grid import numbered
from psl.tables.logs.log import RUN, Log, columns_of, distinct, quoted_names, two_logs, wrong_length

_STAMP = re.compile(r'^\s*"?Timestamp: ', re.MULTILINE)
_HEADER = re.compile(r'^\s*(?:"run"[^"\n]+)?"tick"', re.MULTILINE)
# A spreadsheet drops the header's quotes, quotes cells as CSV does, and pads short lines.
_SAVED_AGAIN = re.compile(r"^(?:run([,;\t]) ?)?tick([,;\t])", re.MULTILINE | re.IGNORECASE)
_SETTING = re.compile(r"(?:# )?([^\s:]+): ?(.*)")


def recognises(start: str, file: Path) -> bool:
    stamp = _STAMP.search(start)
    return bool(stamp and any(one.search(start, stamp.end()) for one in (_HEADER, _SAVED_AGAIN)))


def parse(text: str, file: Path) -> Log:
    stamp = _STAMP.search(text)
    if stamp is None:
        raise Error("This has no Timestamp line, so no DataRecorder wrote it.", Place(file))
    first = text.count("\n", 0, stamp.end()) + 1
    constants: dict[str, str] = {}
    block: dict[str, str] = {}
    names: list[str] = []
    separator, ended = ",", False
    rows: list[list[str]] = []
    lines = []
    everything = text.split("\n")
    left_out = [n for n, line in enumerate(everything[: first - 1], 1) if line.strip(",;\t ")]
    saved_again = None if _HEADER.search(text, stamp.end()) else _SAVED_AGAIN.search(text)
    for number, line in enumerate(everything[first:], first + 1):
        cells = None
        if saved_again:
            line, cells = _as_written(line, saved_again[2], len(names))
        word = line.strip()
        if not word:
            continue
        if word.startswith("End Time:"):
            ended = True
        elif word.startswith("Timestamp: "):
            raise two_logs(Place(file, number))
        elif word[0] == '"' and (header := quoted_names(word)):
            if rows and header[0] != names:
                raise two_logs(Place(file, number))
            names, separator = header
        elif word[0] == "#" or not names:
            if setting := _SETTING.fullmatch(word):
                (block if word[0] == "#" else constants)[setting[1]] = setting[2]
            else:
                left_out.append(number)
        else:
            cells = cells or line.split(separator)
            if len(cells) != len(names):
                cells = _rejoined(line, len(names), separator, Place(file, number))
            rows.append([*block.values(), *cells] if block else cells)
            lines.append(number)
            ended = False
    # RePast 3.0 leaves a mark of its own on the name of a boolean parameter.
    columns = columns_of([*block, *(name.removesuffix("***0") for name in names)], rows)
    run = columns.pop(RUN, ["1"] * len(rows))  # outside batch mode there is one run
    tick = columns.pop("tick", [""] * len(rows))
    fixed = [(name, [value] * len(rows)) for name, value in constants.items()]
    columns = distinct([(RUN, run), ("tick", tick), *fixed, *columns.items()])
    parameters = (*constants, *(name for name in block if name != RUN))
    notes = (f"Left out {numbered('line', left_out)} as comments.",) if left_out else ()
    return Log("RePast 3", file, columns, lines, "tick", parameters, separator, not ended, notes)


def _as_written(line: str, separator: str, width: int) -> tuple[str, list[str]]:
    """A line that a spreadsheet saved, as RePast wrote it, and its cells."""
    cells = next(csv.reader([line], delimiter=separator), [])
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if _SAVED_AGAIN.match(line):
        names = (cell.lower() if cell.lower() in (RUN, "tick") else cell for cell in cells)
        return separator.join(f'"{name}"' for name in names), cells
    return separator.join(cells).rstrip(separator), cells


def _rejoined(line: str, count: int, separator: str, place: Place) -> list[str]:
    """Split a row whose text holds the separator. Only in text does a space follow it."""
    cells = re.split(f"{re.escape(separator)}(?! )", line)
    if len(cells) != count:
        raise wrong_length(line.count(separator) + 1, count, place)
    return cells
