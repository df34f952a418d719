"""A file sink of Repast Simphony, joined with the parameter map that lies beside it.

Text is in quotes, and quotes within it are not escaped. In the line format there is no header, and
each cell is `name: value`.
"""

from __future__ import annotations

import re
from pathlib import Path

import attrs

from psl.errors import Error, Place
from psl.tables.decoding import read_text
from psl.tables.logs.log import RUN, Log, columns_of, distinct, quoted_names, wrong_length

MAP = ".batch_param_map"

_RUN_AGAIN = "repast.simphony.batch.BatchConstantsbatch.name"
_LINE_FORMAT = re.compile(r'[^":]+: (?:"[^"]*"|[\w.+-]*)(?:(\W) |$)')


def map_of(sink: Path) -> Path:
    return sink.with_name(f"{sink.stem}{MAP}{sink.suffix}")


def recognises(start: str, file: Path) -> bool:
    if MAP in file.name:
        return False
    first = start.lstrip().partition("\n")[0]
    names = header[0] if (header := quoted_names(first)) else re.findall(r"(\w+): ", first)
    return {RUN, "tick"} <= set(names) or map_of(file).is_file()


def parse(text: str, file: Path) -> Log:
    sink = parse_one(text, file)
    if not map_of(file).is_file():
        return sink
    parameters = parse_one(read_text(map_of(file)), map_of(file))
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
    leading = [(name, own.pop(name)) for name in (RUN, "tick") if name in own]
    columns = distinct([*leading, *joined, *own.items()])
    added = tuple(columns)[len(leading) : len(leading) + len(joined)]
    return attrs.evolve(sink, columns=columns, parameters=added)


def parse_one(text: str, file: Path) -> Log:
    """A sink or a map on its own."""
    numbered = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    first = numbered[0][1] if numbered else f'"{RUN}"'
    header = quoted_names(re.sub(rf"^{RUN}\b", f'"{RUN}"', first))
    if header:
        names, separator = header
        # Workers' files that were joined by hand repeat the header.
        numbered = [(number, line) for number, line in numbered if line != first]
        labels = [""] * len(names)
    elif start := _LINE_FORMAT.match(first):
        separator = f"{start[1] or ','} "
        names = re.findall(rf'(?:^|{re.escape(separator)})([^":]+): ', re.sub('"[^"]*"', "", first))
        labels = [f"{name}: " for name in names]
    else:
        message = "This is neither a row of quoted names nor `name: value` pairs. Give the file "
        raise Error(f"{message}as Simphony wrote it.", Place(file, numbered[0][0]))
    if RUN not in names:
        raise Error("There is no column 'run'. Give the file of a batch run.", Place(file))
    # A text ends at the first quote after which the rest of the row still fits.
    cell = rf'(".*?"|(?:(?!{re.escape(separator)})[^"])*)'
    pattern = re.compile(re.escape(separator).join(re.escape(label) + cell for label in labels))
    rows = []
    for number, line in numbered:
        if header and '"' not in line:
            cells = line.split(separator)
        else:
            found = pattern.fullmatch(line)
            cells = [c[1:-1] if c[:1] == '"' else c for c in found.groups()] if found else []
        if len(cells) != len(names):
            raise wrong_length(line.count(separator) + 1, len(names), Place(file, number))
        rows.append(cells)
    columns = columns_of(names, rows)
    columns = {RUN: columns[RUN], **columns}
    lines = [number for number, _ in numbered]
    return Log("Repast Simphony", file, columns, lines, "tick", separator=separator.strip(" "))
