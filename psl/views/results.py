"""From a stored study to the result of its kind."""

from __future__ import annotations

import pkgutil

from psl.errors import Error, Place
from psl.running.records import Record
from psl.running.study import Result

# By name, so that showing a sweep does not import the other studies.
_RESULTS = {
    "sweep": "psl.running:SweepResult",
    "chi-square": "psl.analysis:ChiSquareResult",
    "calibration": "psl.calibration:CalibrationResult",
}


def result_of(record: Record) -> Result:
    if record.summary is None and record.kind != "sweep":
        raise Error(
            f"This {record.kind} study has not yet run to its end. Run the same command again to "
            "finish it, or get its runs so far with `psl export --runs`.",
            Place(record.path) if record.path else None,
        )
    result: Result = pkgutil.resolve_name(_RESULTS[record.kind])(record)
    return result
