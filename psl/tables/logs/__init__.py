"""The logs of RePast 3, Repast Simphony and NetLogo, as tables."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

from psl.errors import Error, InputWarning, Place
from psl.tables.decoding import read_text
from psl.tables.logs import netlogo, repast3, simphony
from psl.tables.logs.log import Log
from psl.tables.reading import UserTable
from psl.tables.table_file import TableFile
from psl.validators import require

__all__ = ["Log", "is_log", "open_log", "read_log"]

_START_BYTES = 200_000


def is_log(path: str | os.PathLike[str] | TableFile) -> bool:
    """Whether a file starts as a simulator's log does. False also if it cannot be read."""
    source = _source(path)
    try:
        with source.path.open("rb") as stream:
            start = stream.read(_START_BYTES)
    except OSError:
        return False
    # What marks a log is ASCII, which shows through any encoding once the zero bytes are gone.
    text = start.replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")
    return any(reader.recognises(text, source.path) for reader in (netlogo, repast3, simphony))


def _source(path: str | os.PathLike[str] | TableFile) -> TableFile:
    require("path", path, (str, os.PathLike, TableFile), "the path of a log, or a psl.TableFile")
    return path if isinstance(path, TableFile) else TableFile(Path(path))


def open_log(path: str | os.PathLike[str] | TableFile) -> Log:
    source = _source(path)
    file = source.path
    text = read_text(file, source.encoding)
    for reader in (netlogo, repast3, simphony):
        if reader.recognises(text[:_START_BYTES], file):
            log: Log = reader.parse(text, file)
            if log.cut_short:
                message = "The log has no End Time, so its last run may not have finished."
                warnings.warn(f"{Place(file)}: {message}", InputWarning, stacklevel=2)
            return log
    raise Error(
        "This is not a log of RePast 3, Repast Simphony or NetLogo. Give the file that the "
        "DataRecorder, the file sink or BehaviorSpace's table output wrote.",
        Place(file),
    )


def read_log(path: str | os.PathLike[str] | TableFile, *, last: bool = False) -> UserTable:
    """Every row of a log with its run's parameters, or with `last` each run's final row."""
    return open_log(path).table(last=last)
