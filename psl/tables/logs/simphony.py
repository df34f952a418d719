"""A file sink of Repast Simphony, joined with the parameter map that lies beside it.

Text is in quotes, and quotes within it are not escaped. In the line format there is no header, and
each cell is `name: value`.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import attrs

from psl.errors import Error, Place
from psl.tables.delimited import split
from psl.tables.grid import frame
from psl.tables.grid import numbered as in_words
from psl.tables.logs.log import RUN, Log, columns_of, distinct, quoted_names, text_of, wrong_length
from psl.tables.table_file import TableFile

MAP = ".batch_param_map"

_SUFFIXES = (".txt", ".csv", ".xlsx")
_OWN = (RUN, "tick")
_RUN_AGAIN = "repast.simphony.batch.BatchConstantsbatch.name"
_UNQUOTED = re.compile(r'^[ "]*run[ "]*[,;\t|][ "]*tick\b[ "]*[,;\t|]', re.I | re.MULTILINE)
_LINE_FORMAT = re.compile(r'[^":]+: (?:"[^"]*"|[\w.+-]*)(?:(\W) |$)')


def map_of(sink: Path) -> Path:
    """The parameter map of a sink. Only one of the two may have been saved in another format."""
    maps = [sink.with_name(f"{sink.stem}{MAP}{end}") for end in (sink.suffix, *_SUFFIXES)]
    return next((one for one in maps if one.is_file()), maps[0])


def recognises(start: str, file: Path) -> bool:
    if MAP in file.name:
        return False
    first = start.lstrip().partition("\n")[0]
    names = header[0] if (header := quoted_names(first)) else re.findall(r"(\w+): ", first)
    saved_again = _UNQUOTED.search(start[:1000])
    has_map = map_of(file).suffix == file.suffix and map_of(file).is_file()
    return set(_OWN) <= set(names) or bool(saved_again) or has_map


def parse(text: str, file: Path) -> Log:
    """Read a sink, and give each row its run's parameters from the map, if there is one."""
    sink = parse_one(text, file)
    if not map_of(file).is_file():
        return sink
    parameters = parse_one(text_of(TableFile(map_of(file)))[0], map_of(file))
    known = parameters.runs()
    source = [0] * len(sink.lines)
    for run, rows in sink.runs().items():
        if len(known.get(run, ())) != 1:
            raise Error(
                f"Run {run} has {len(known.get(run, ()))} rows in {parameters.file.name}, so its "
                "parameters are unknown. Keep each sink with the map that was written beside it.",
                Place(file, sink.lines[rows[0]]),
            )
        for row in rows:
            source[row] = known[run][0]
    names = [name for name in parameters.columns if name not in (RUN, _RUN_AGAIN)]
    joined = [(name, [parameters.columns[name][row] for row in source]) for name in names]
    own = dict(sink.columns)
    leading = [(name, own.pop(name)) for name in _OWN if name in own]
    columns = distinct([*leading, *joined, *own.items()])
    added = tuple(columns)[len(leading) : len(leading) + len(joined)]
    return attrs.evolve(sink, columns=columns, parameters=added)


def parse_one(text: str, file: Path) -> Log:
    """Read a sink or a parameter map, without joining the two."""
    numbered = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    first = numbered[0][1] if numbered else f'"{RUN}"'
    notes: list[str] = []
    if header := quoted_names(first):
        names, separator = header
        # Workers' files that were joined by hand repeat the header.
        if again := [n for n, line in numbered[1:] if line == first]:
            notes = [f"Left out {in_words('line', again)} as the header again."]
        numbered = [(n, line) for n, line in numbered if line != first and line.strip(separator)]
        columns = columns_of(names, _cells(numbered, [""] * len(names), separator, file))
        lines = [number for number, _ in numbered]
    elif (start := _LINE_FORMAT.match(first)) and f"{RUN}: " in first:
        separator = f"{start[1] or ','} "
        names = re.findall(rf'(?:^|{re.escape(separator)})([^":]+): ', re.sub('"[^"]*"', "", first))
        columns = columns_of(names, _cells(numbered, [f"{n}: " for n in names], separator, file))
        lines = [number for number, _ in numbered]
    else:  # it has been through a spreadsheet
        cells = split(text, file)
        (columns, lines, notes), separator = frame(cells), cells.separator
    if RUN not in columns:
        columns = distinct((n.lower() if n.lower() in _OWN else n, columns[n]) for n in columns)
    if RUN not in columns:
        raise Error("There is no column 'run'. Give the file of a batch run.", Place(file))
    columns = {RUN: columns[RUN], **columns}
    return Log(
        "Repast Simphony",
        file,
        columns,
        lines,
        "tick",
        separator=separator.strip(" "),
        notes=tuple(notes),
    )


def _cells(
    numbered: Sequence[tuple[int, str]], labels: Sequence[str], separator: str, file: Path
) -> list[list[str]]:
    # A text ends at the first quote after which the rest of the row still fits.
    cell = rf'(".*?"|(?:(?!{re.escape(separator)})[^"])*)'
    pattern = re.compile(re.escape(separator).join(re.escape(label) + cell for label in labels))
    rows = []
    for number, line in numbered:
        if not labels[0] and '"' not in line:
            cells = line.split(separator)
        elif line.count(separator) < len(labels) - 1:  # the pattern would take long to give up
            cells = []
        else:
            found = pattern.fullmatch(line)
            cells = [c[1:-1] if c[:1] == '"' else c for c in found.groups()] if found else []
        if len(cells) != len(labels):
            raise wrong_length(line.count(separator) + 1, len(labels), Place(file, number))
        rows.append(cells)
    return rows
