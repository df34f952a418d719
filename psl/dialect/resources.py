"""The files that an experiment names: imports, properties files and scenario tables."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from psl.dialect import documents
from psl.dialect.placeholders import parse_properties
from psl.errors import Error, InputWarning, Place

TABLE_OPTIONS = (
    *("sheet", "header", "last-line", "encoding", "separator", "decimal", "hidden"),
    "scenarios",
)

# A value with single backslashes, after a drive letter or before a file name with an extension.
_WINDOWS_PATH = re.compile(
    r"(?m)^[ \t]*[^#!\s=:][^=:\n]*[=:][ \t]*"
    r"(?:[A-Za-z]:\\[^\\\n]|[^\n]*[^\\\s]\\(?!u[0-9a-fA-F]{4})[\w-]+\.[A-Za-z]\w{1,6}[ \t]*$)"
)


def absolute(file: Path) -> Path:
    """Make a path absolute without following links, so that a linked file keeps its folder."""
    return Path(os.path.abspath(file))  # noqa: PTH100


def locate(resource: str, named_in: Path) -> Path:
    """Find a file by the path that another gives for it, written for any system."""
    if re.match(r"[A-Za-z][\w*+.-]+:", resource):
        raise Error(
            f"psl does not read classpath: or URL resources such as {resource!r}. "
            "Write a path relative to this file."
        )
    file = absolute(named_in.parent / resource.replace("\\", "/"))
    if os.path.isfile(file):  # noqa: PTH113 (this one never raises, as for a share that is down)
        return file
    if os.name != "nt" and re.match(r"[A-Za-z]:|\\\\", resource):
        raise Error(
            f"There is no file {resource}: that is a path on a Windows drive or share. "
            "Write a path relative to this file, which works on every system."
        )
    raise Error(f"There is no file {resource!r}. Paths are relative to this file.")


def read_properties(file: Path, encoding: str | None) -> dict[str, str]:
    """Read a properties file. An encoding that is not stated is found as a table's is."""
    from psl.tables import decode

    text = decode(documents.read_bytes(file), file, encoding)
    for found in _WINDOWS_PATH.finditer(text) if "\\" in text else ():
        place = Place(file, text.count("\n", 0, found.start()) + 1)
        message = (
            "This looks like a Windows path, but in a properties file a backslash starts an "
            "escape, such as \\n. Write / or \\\\ between folders."
        )
        warnings.warn(f"{place}: {message}", InputWarning, stacklevel=2)
    return parse_properties(text)


def read_scenarios(file: Path, written: Mapping[str, str]) -> Any:
    """Read the file of a `<table>`, with those of `TABLE_OPTIONS` that it states."""
    from psl.tables import TableFile, read_table, read_transposed

    options: dict[str, Any] = {name.replace("-", "_"): text for name, text in written.items()}
    layout = options.pop("scenarios", "rows")
    if layout not in ("rows", "columns"):
        raise Error(f'scenarios is {layout!r}. Write "rows" or "columns".')
    for name in options.keys() & {"header", "last_line"}:
        options[name] = int(options[name]) if options[name].isdecimal() else options[name]
    if "hidden" in options:
        options["hidden"] = {"true": True, "false": False}.get(options["hidden"], options["hidden"])
    source = TableFile(file, **options)
    if layout == "columns":
        return read_transposed(source)
    try:
        return read_table(source)
    except Error as problem:
        with suppress(Error), warnings.catch_warnings(action="ignore"):
            read_transposed(source)
            problem.message += ' If each column is a scenario, write scenarios="columns".'
        raise
