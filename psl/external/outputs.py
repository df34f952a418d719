"""Reading what a program printed or wrote: JSON, CSV, or `name=value` lines."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from psl.errors import Error
from psl.external.parameters import value_of
from psl.external.program import Row
from psl.tables import read_table

Format = Literal["json", "csv", "lines"]

_BY_SUFFIX: dict[str, Format] = {".json": "json", ".jsonl": "json", ".csv": "csv", ".tsv": "csv"}
_PAIR = re.compile(r"\s*([^\W\d][\w.?%/\[\]-]*)\s*=(.*)")
_ANOTHER_PAIR = re.compile(r"[\s,;][^\W\d][\w.-]*\s*=")
_JSON_START = re.compile(r'^(?:\{\s*"|\[\s*\{)', re.MULTILINE)


def rows_in(text: str, file: Path, format: Format | None, *, series: bool) -> list[Row]:
    """Read the rows of `file`, whose text is given. With no format, detect it."""
    format = format or _BY_SUFFIX.get(file.suffix.lower())
    if format == "csv":
        table = read_table(file)
        columns = [table.column(name) for name in table.names]
        return [dict(zip(table.names, row, strict=True)) for row in zip(*columns, strict=True)]
    if format == "json":
        return _json_rows(text)
    pairs = _pair_rows(text, series) if format or not _JSON_START.search(text) else []
    return pairs or ([] if format else _json_rows(text))


def _json_rows(text: str) -> list[Row]:
    """Read each JSON document that starts a line, and skip the lines of other text."""
    with suppress(ValueError):
        if type(alone := json.loads(text)) in (int, float):
            return [{"value": alone}]
    rows: list[Any] = []
    text, position = text.strip(), 0
    while start := _JSON_START.search(text, position):
        try:
            document, position = json.JSONDecoder().raw_decode(text, start.start())
        except ValueError as problem:
            raise Error(f"its JSON is not valid: {problem}.") from None
        rows += document if isinstance(document, list) else [document]
    if not all(isinstance(row, dict) for row in rows):
        raise Error("its JSON list holds more than objects.")
    return rows


def _pair_rows(text: str, series: bool) -> list[Row]:
    """Read `name=value` lines. A repeated name starts a series' next row, or else overwrites."""
    rows: list[Row] = []
    for pair in filter(None, map(_PAIR.fullmatch, text.splitlines())):
        name, value = pair[1], pair[2].strip()
        more = _ANOTHER_PAIR.search(value)
        if more and not isinstance(value_of(value[: more.start()].rstrip(",;")), str):
            raise Error(f"the line {pair[0].strip()!r} has several values. Print one a line.")
        if not rows or (series and name in rows[-1]):
            rows.append({})
        rows[-1][name] = value_of(value)
    return rows
