"""The same analysis for runs that exist already: a store, a result, a table or a log."""

from __future__ import annotations

import os
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import attrs

from psl.analysis.chi_square.confounding import examine
from psl.analysis.chi_square.design import Design
from psl.analysis.chi_square.notes import SERIES_NOTE, repeats_note
from psl.analysis.chi_square.observations import Observations
from psl.analysis.chi_square.pair_status import PairSurvey
from psl.analysis.chi_square.result import ChiSquareResult
from psl.analysis.chi_square.stored_study import observations_of, stored_options
from psl.analysis.chi_square.summary import summarise
from psl.analysis.chi_square.table_runs import SEED, Runs, columns_named, numbered, runs_of
from psl.analysis.chi_square.variables import Options, Variable
from psl.errors import Error, InputWarning, Place
from psl.outputs import Aggregation
from psl.store import Record
from psl.studies import Result, record_of
from psl.tables import RUN, TableFile, as_table_file, is_log, open_log, read_table
from psl.validators import require
from psl.wording import counted, names_in

Names = Sequence[str] | str
_Found = tuple[Observations, Design, list[str]]

_DEFAULTS: dict[str, Any] = {"variables": None, "classes": 10, "merge": True, "merge_below": 0.25}
_MANY_VARIABLES = 150


def analyse(
    source: Any,
    *,
    variables: Sequence[str | Variable] | str | None = None,
    classes: int | None = None,
    merge: bool | None = None,
    merge_below: float | None = None,
    parameters: Names = (),
    strata: Names = (),
    run: Names = (),
    aggregate: Any = None,
    warmup: int | None = None,
) -> ChiSquareResult:
    """Find what drives what in runs that exist already. No model is needed.

    Options that are left out are those of the stored study, if the source is one.

    Parameters
    ----------
    source : path, Result, TableFile, DataFrame or mapping of columns
        A store, a study's result, a table or a simulator's log.
    variables : sequence of str or Variable, optional
        The parameters and outputs to test. `*` stands for any text, and the default is all.
    classes : int, optional
        The number of classes for each numeric variable. By default it is 10, and a pair whose runs
        cannot fill so many gets fewer.
    merge : bool, default True
        Join a rare class to its smaller neighbour.
    merge_below : float, default 0.25
        The share of a variable's mean class below which a class is rare.
    parameters : sequence of str, optional
        The columns of a table that are parameters. Only these can be drivers.
    strata : sequence of str, optional
        The columns within whose values the rows were drawn alike.
    run : sequence of str, optional
        The columns that tell one run from another, where each has many rows.
    aggregate : mapping, optional
        Further outputs, each by a formula that reduces a series, an array or a table to a number,
        such as {"peak": "max(sick)"}.
    warmup : int, optional
        How many steps to drop from the start of a series before it is aggregated.

    Returns
    -------
    ChiSquareResult

    Examples
    --------
    >>> from psl.analysis import analyse
    >>> price = [5, 6, 7, 8] * 10
    >>> runs = {"price": price, "sold": [100 - 6 * p + n % 7 for n, p in enumerate(price)]}
    >>> [driver] = analyse(runs, parameters=["price"]).drivers("sold")
    >>> driver.a, driver.direction, round(driver.share, 1)
    ('price', 'falls', 0.9)
    """
    asked: dict[str, Any] = {
        "variables": variables,
        "classes": classes,
        "merge": merge,
        "merge_below": merge_below,
    }
    given = {name: value for name, value in asked.items() if value is not None}
    roles = {"parameters": parameters, "strata": strata, "run": run}
    for role, names in roles.items():
        require(role, names, Iterable, "a list of the names of columns")
    columns = {role: list(names_in(names)) for role, names in roles.items()}
    record = _record_in(source)
    if record is None:
        options = Options(**_DEFAULTS | given, first=1, fewer_if_sparse=classes is None)
        found = _from_table(source, options, Aggregation.of(aggregate, warmup or 0), **columns)
        return _result(found, attrs.evolve(options, first=len(found[0])), {})
    within = columns.pop("strata") if record.kind == "sweep" else []
    if named := [name for name, value in columns.items() if value]:
        raise _error(record, f"{named[0]} is for a table. A store knows its own: leave it out.")
    stored, record = record, record.with_aggregate(aggregate, warmup)
    unchanged = not given and record.aggregation == stored.aggregation
    if record.kind == ChiSquareResult.kind and record.summary is not None and unchanged:
        return ChiSquareResult(record)
    if not record.counts[0]:
        raise _error(record, "This study holds no runs. Analyse its table, or run it first.")
    if record.kind == ChiSquareResult.kind:
        # The study made enough runs for its own outputs, but perhaps not for new aggregates.
        fewer = classes is None and record.aggregation != stored.aggregation
        options = Options(**stored_options(record.settings) | given, fewer_if_sparse=fewer)
        found = _from_study(record)
    else:
        fewer = classes is None
        options = Options(**_DEFAULTS | given, first=record.counts[0], fewer_if_sparse=fewer)
        found = _from_sweep(record, within)
    found[2].extend(record.output_notes.for_summary())
    return _result(found, options, {**record.description, **record.aggregation.described()})


def is_store(path: Path) -> bool:
    if path.suffix.lower() in (".sqlite", ".sqlite3", ".db"):
        return True
    try:
        with path.open("rb") as stream:
            return stream.read(15) == b"SQLite format 3"
    except OSError:  # the reader of tables says why
        return False


def _record_in(source: Any) -> Record | None:
    if isinstance(source, Result):
        return record_of(source)
    if isinstance(source, str | os.PathLike) and is_store(Path(source)):
        return Record.open(Path(source))
    if isinstance(source, TableFile) and is_store(Path(source.path)):
        message = (
            "This is a store, and the options for reading a table do not apply. Leave them out."
        )
        raise Error(message, Place(Path(source.path)))
    return source if isinstance(source, Record) else None


def _error(record: Record, message: str) -> Error:
    return Error(message, Place(record.path) if record.path else None)


def _result(found: _Found, options: Options, description: Any) -> ChiSquareResult:
    observations, design, notes = found
    options.check_known(list(observations.columns))
    remedy = "Make more runs, or use fewer classes."
    survey = PairSurvey(observations, design, options)
    if (count := len(survey.variables)) > _MANY_VARIABLES:
        warnings.warn(
            f"{count:,} variables make {count * (count - 1) // 2:,} pairs, which will take a while "
            "and much memory. Name those that matter in variables (--variables).",
            InputWarning,
            stacklevel=3,
        )
    summary = summarise(survey, notes, remedy)
    about = {**description, "settings": {**description.get("settings", {}), **options.plain()}}
    return ChiSquareResult(Record.without_runs(ChiSquareResult.kind, about, summary))


def _from_table(
    source: Any, options: Options, aggregation: Aggregation, **columns: list[str]
) -> _Found:
    log = None
    if as_table_file(source) and is_log(source):
        with warnings.catch_warnings(action="ignore"):  # the result's notes say it
            log = open_log(source)
    numbers_tell_runs = all(name.lower() == RUN for name in columns["run"])
    if log and aggregation and numbers_tell_runs:
        columns["run"] = [RUN]
    table = log.table(last=numbers_tell_runs and not aggregation) if log else read_table(source)
    if not len(table):
        raise Error("The table has no rows.", Place(table.file) if table.file else None)
    wanted = [*(variable.name for variable in options.variables), *(log.parameters if log else ())]
    runs = runs_of(
        table, wanted=wanted, reduce=aggregation.of_log if aggregation else None, **columns
    )
    aggregation.check_names(runs.parameters)
    runs.notes += table.notes
    if aggregation.warmup:
        left_out = f"The aggregates leave out a warm-up of {counted(aggregation.warmup, 'step')}."
        runs.notes.append(left_out if aggregation else "warmup has no effect without aggregate.")
    if log:
        runs.parameters += [n for n in log.parameters if n in runs.cells.keys() - runs.parameters]
        runs.notes += [SERIES_NOTE] if len(table) < len(log.lines) else []
        runs.notes += ["The log is cut short: its last run may be unfinished."] * log.cut_short
    return examine(runs)


def _from_study(record: Record) -> _Found:
    if record.summary is None:
        return _from_unfinished_study(record)
    return *observations_of(ChiSquareResult(record)), []


def _from_unfinished_study(record: Record) -> _Found:
    """Which batches were biased is not yet stored, so each is a stratum."""
    runs, _ = _runs_in(record)
    if record.settings["bias"]:
        labels = ChiSquareResult(record).run_labels
        runs.strata = [labels(run)["stratum"] for run in islice(record.runs(), len(runs.failed))]
        runs.biased = True
    runs.notes.append("The study has not yet run to its end. Run it again to finish it.")
    return examine(runs, record.description["parameters"])


def _from_sweep(record: Record, strata: Sequence[str]) -> _Found:
    if record.kind != "sweep":
        fault = "chooses its runs by their results"
        if record.kind == "sobol":
            fault = "has runs that share values and random numbers"
        raise _error(
            record,
            f"A {record.kind} study {fault}, so they cannot be tested "
            "for independence. Run a ChiSquare study or a sweep on its space.",
        )
    if record.settings.get("common_random_numbers"):
        raise _error(
            record,
            "This sweep used common random numbers, so its runs are not independent observations. "
            "Run it again without them.",
        )
    runs, positions = _runs_in(record)
    within = columns_named(strata, list(runs.cells))
    runs.strata = numbered([runs.cells.pop(name) for name in within], len(positions))
    runs.parameters = [name for name in runs.parameters if name not in within]
    runs.streams = {name: runs.cells[name] for name in runs.parameters if SEED.fullmatch(name)}
    if (missing := (record.planned or 0) - len(positions)) > 0:
        runs.notes.append(f"The sweep still lacks {counted(missing, 'run')}.")
    replications = record.settings.get("max_replications") or record.settings["replications"]
    if replications > 1 and record.settings.get("method", "given") != "given":
        last = {position // replications: row for row, position in enumerate(positions)}
        runs = runs.only(list(last.values()), repeats_note(len(last)))
    elif record.settings.get("precision"):
        fewest = min(Counter(position // replications for position in positions).values())
        first = [row for row, at in enumerate(positions) if at % replications < fewest]
        note = (
            f"Only the first {fewest:,} runs of each leaf count, or noisy leaves would weigh more."
        )
        runs = runs.only(first, note) if len(first) < len(positions) else runs
    return examine(runs, record.description["parameters"])


def _runs_in(record: Record) -> tuple[Runs, list[int]]:
    """The runs, and their positions in the study."""
    rows, positions, failed, series = [], [], [], False
    for run in record.runs(series=False):
        rows.append(run.point | run.outputs)
        positions.append(run.position)
        failed.append(run.failure is not None)
        series = series or bool(run.series)
    names = dict.fromkeys([*record.names, *(name for row in rows for name in row)])
    cells = {name: [row.get(name) for row in rows] for name in names}
    notes = [SERIES_NOTE] if series else []
    return Runs(cells, record.names, [0] * len(rows), failed, notes), positions
