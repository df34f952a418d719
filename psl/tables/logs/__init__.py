"""The logs of RePast 3, Repast Simphony and NetLogo, as tables."""

from __future__ import annotations

import os
from pathlib import Path

import attrs

from psl.errors import Error, Place
from psl.tables.grid import warn
from psl.tables.limits import check_cells, within_memory
from psl.tables.logs import netlogo, repast3, simphony
from psl.tables.logs.log import Log, text_of
from psl.tables.reading import UserTable
from psl.tables.table_file import TableFile, refuse_options
from psl.tables.workbook import is_workbook
from psl.validators import require, require_flag

__all__ = ["Log", "is_log", "open_log", "read_log"]

_READERS = (netlogo, repast3, simphony)
_START_BYTES = 200_000
_START_ROWS = 1000


def is_log(path: str | os.PathLike[str] | TableFile) -> bool:
    """Whether a file starts as a simulator's log does. False also if it cannot be read."""
    source = _source(path)
    try:
        with source.path.open("rb") as stream:
            start = stream.read(_START_BYTES)
        if is_workbook(start):
            start = text_of(source, _START_ROWS)[0].encode()
    except (OSError, Error, MemoryError):  # whoever reads it next says why
        return False
    # What marks a log is ASCII, which shows through any encoding once the zero bytes are gone.
    text = start.replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")
    return any(reader.recognises(text, source.path) for reader in _READERS)


@within_memory
def open_log(path: str | os.PathLike[str] | TableFile) -> Log:
    """Read a log, and warn of anything in it that was left out or cut short."""
    source = _source(path)
    file = source.path
    text, notes = text_of(source)
    reader = next((one for one in _READERS if one.recognises(text[:_START_BYTES], file)), None)
    if reader is None:
        refuse_options(source, "a log whose first lines are needed", "header")
        raise Error(
            "This is not a log of RePast 3, Repast Simphony or NetLogo. Give the file that the "
            "DataRecorder, the file sink or BehaviorSpace wrote.",
            Place(file),
        )
    check_cells(source, max(map(text.count, ",;\t")))
    log: Log = reader.parse(text, file)
    if source.separator not in (None, log.separator):
        raise Error(
            f"The log's header shows that {log.separator!r} separates its cells, not "
            f"{source.separator!r}. Leave separator out.",
            Place(file),
        )
    log = attrs.evolve(log, notes=(*notes, *log.notes), decimal=source.decimal)
    warn(source, log.notes)
    if log.cut_short:
        warn(source, ["The log has no End Time, so its last run may not have finished."])
    return log


def read_log(path: str | os.PathLike[str] | TableFile, *, last: bool = False) -> UserTable:
    """Read the log of RePast 3, Repast Simphony or NetLogo's BehaviorSpace as a table.

    Parameters
    ----------
    path
        The log, as the simulator wrote it or as a spreadsheet saved it. A `psl.TableFile` also
        states how to read it.
    last
        Keep only the final row of each run.

    Returns
    -------
    UserTable
        A row for each row of the log, with its run's number, its time and its run's parameters.
        A name that comes twice becomes ``name (2)``.
    """
    require_flag("last", last)
    return open_log(path).table(last=last)


def _source(path: str | os.PathLike[str] | TableFile) -> TableFile:
    require("path", path, (str, os.PathLike, TableFile), "the path of a log, or a psl.TableFile")
    return path if isinstance(path, TableFile) else TableFile(Path(path))
