"""Finding a model's outputs in a log of earlier runs, for `psl import --results`."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from psl.errors import Error, Place
from psl.external.designs import Design, shown
from psl.tables import Log

_SHOWN_VALUES = 5


def designs_behind(log: Log, designs: Sequence[Design]) -> list[Design]:
    """Return the designs that could have written the log."""
    tool = designs[0].tool
    if log.simulator != tool.title:
        raise Error(
            f"This is a log of {log.simulator}, but the parameters are for {tool.title}. "
            "Give the log of the same model.",
            Place(log.file),
        )
    if len(designs) == 1:
        return list(designs)
    parameters, outputs = set(map(_plain, log.parameters)), set(map(_plain, log.outputs))
    fitting = [
        design
        for design in designs
        if _parameters(design) == parameters
        and set(map(_plain, design.settings["metrics"])) == outputs
    ]
    if not fitting:
        raise Error(
            "No experiment has exactly the variables and metrics of this log. "
            "Name the one that it is for with --experiment.",
            Place(log.file),
        )
    return fitting


def observed_in(log: Log, design: Design) -> dict[str, str]:
    """Return each output's name in psl, with a summary of its values in the runs' last rows."""
    table = log.table(last=True)
    place = Place(log.file)
    parameters = _parameters(design) | set(map(_plain, log.parameters))
    if "metrics" in design.settings:
        metrics = {_plain(metric): metric for metric in design.settings["metrics"]}
        names = {column: metrics.get(_plain(column)) for column in log.outputs}
    else:
        names = {column: column for column in log.outputs if _plain(column) not in parameters}
    observed = {}
    if log.clock in table.names and len(set(table.column(log.clock))) > 1:
        observed[log.clock] = _described(table.column(log.clock))
    for column, name in names.items():
        if name is None:
            design.notes.add(f"{column!r} is no metric of the experiment: it is not tested.", place)
        else:
            observed[name] = _described(table.column(column))
    if not observed:
        raise Error(
            "The log has no output to test. Record one, or leave --results out.",
            place,
        )
    _note_doubts(log, design)
    return observed


def _note_doubts(log: Log, design: Design) -> None:
    logged = set(map(_plain, log.columns))
    swept = [s.name for grid in design.runs.grids for s in grid.series if s.count > 1]
    missing = [name for name in dict.fromkeys(swept) if _plain(name) not in logged]
    if missing:
        message = f"The log has no column for {', '.join(missing)}. Is it the log of this file?"
        design.notes.add(message, Place(log.file))
    for axis in (axis for grid in design.runs.grids for axis in grid.axes):
        together = [series for series in axis if not design.tool.is_seed(series.name)]
        if len(together) > 1:
            design.notes.add(
                f"{' and '.join(series.name for series in together)} move in step, so no test can "
                "tell their effects apart. Remove their dimension to vary each on its own.",
                together[0].place,
            )
    if design.runs.points is not None:
        message = "The chi-square study draws from the whole grid, not from the sweep's points."
        design.notes.add(message, Place(design.runs.grids[0].series[0].place.file))


def _parameters(design: Design) -> set[str]:
    return {_plain(series.name) for grid in design.runs.grids for series in grid.series}


def _plain(name: str) -> str:
    """Normalise a name: no letter case, no extra spaces, and no ` (2)` of a repeated column."""
    return " ".join(re.sub(r" \(\d+\)$", "", name).casefold().split())


def _described(column: Sequence[object]) -> str:
    values = [cell for cell in dict.fromkeys(column) if isinstance(cell, bool | int | float | str)]
    numbers = [v for v in values if not isinstance(v, bool | str) and math.isfinite(v)]
    if not values:
        return "no values"
    if len(values) == 1:
        return f"always {shown(values[0])[:40]}"
    if len(numbers) == len(values):
        return f"{min(numbers):.4g} to {max(numbers):.4g}"
    more = f" and {len(values) - _SHOWN_VALUES:,} more" if len(values) > _SHOWN_VALUES else ""
    return " | ".join(shown(value)[:20] for value in values[:_SHOWN_VALUES]) + more
