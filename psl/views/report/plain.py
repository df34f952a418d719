"""The report's part for a study that has no view of its own, and for beans that have none."""

from __future__ import annotations

from itertools import islice
from typing import Any

from psl.store import EXHIBITS, Record
from psl.studies import Result, notes_on_outputs
from psl.views.plain_summary import UNFINISHED, first_runs, named_values
from psl.views.report.figures import Grid
from psl.views.report.population import is_population, run_text

_MOST_FINDINGS = 500
_MOST_RUNS = 200
_BYTES_FOR_A_RUN = 3_000
_OF_THE_RUN = ("bean", "leaf", "replication", "point")


def view(result: Result, room: int) -> dict[str, Any]:
    """Give the values for plain.html."""
    findings = list(named_values(result.findings)) if result.finished else []
    warnings = [] if result.finished else [UNFINISHED]
    warnings += notes_on_outputs(result)
    if len(findings) > _MOST_FINDINGS:
        warnings.append(f"Only {_MOST_FINDINGS} of the {len(findings):,} findings are shown.")
    return {
        "warnings": warnings,
        "findings": findings[:_MOST_FINDINGS],
        "runs": Grid(*first_runs(result, min(_MOST_RUNS, room // _BYTES_FOR_A_RUN)), 0),
        "series": any(run.series for run in islice(result.iter_runs(), _MOST_RUNS)),
    }


def exhibits_of(record: Record) -> list[tuple[str, str, list[tuple[str, str]]]]:
    """List the user's `Reportable` beans, each with its id, its run and the values it shows."""
    found = []
    for exhibit in (record.summary or {}).get(EXHIBITS, ()):
        if not is_population(exhibit):
            shown = {name: value for name, value in exhibit.items() if name not in _OF_THE_RUN}
            found.append((exhibit["bean"], run_text(exhibit), list(named_values(shown))))
    return found
