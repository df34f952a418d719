"""The same analysis for runs that exist already: a store, a result, a table or a log."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from psl.analysis.chi_square.result import ChiSquareResult, stored_options, stored_table
from psl.analysis.chi_square.weights import estimated_weights
from psl.effects.confounding import examine
from psl.effects.findings import METHOD, summarise
from psl.effects.pairs import PairSurvey
from psl.effects.reading import Names, read_runs, record_in, refusal, refuse_columns
from psl.effects.runs import RunTable
from psl.effects.variables import Options, Variable
from psl.errors import InputWarning
from psl.store import Record
from psl.studies import Result, record_of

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
    time: str | None = None,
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
        The columns that tell one run from another, where each has many rows. "row" says that every
        row is a run.
    time : str, optional
        The column that orders the rows of a run.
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
    asked = {"variables": variables, "classes": classes, "merge": merge, "merge_below": merge_below}
    given: dict[str, Any] = {name: value for name, value in asked.items() if value is not None}
    options = Options(**given, fewer_if_sparse=classes is None)
    columns: dict[str, Any] = {"parameters": parameters, "strata": strata, "run": run, "time": time}
    stored = record_of(source) if isinstance(source, Result) else record_in(source)
    if stored is None:
        columns["wanted"] = [variable.name for variable in options.variables]
        table = read_runs(source, aggregate=aggregate, warmup=warmup, **columns)
        return _result(_findings(examine(table), options), options, {})
    record = stored.with_aggregate(aggregate, warmup)
    about = {**record.description, **record.aggregation.described()}
    if record.kind != ChiSquareResult.kind:
        _check_independent(record)
        return _result(_findings(examine(read_runs(record, **columns)), options), options, about)
    refuse_columns(record, **columns)
    # The study made enough runs for its own outputs, but perhaps not for new aggregates.
    new_outputs = record.aggregation != stored.aggregation
    fewer = classes is None and new_outputs
    options = Options(**stored_options(record.settings) | given, fewer_if_sparse=fewer)
    if record.summary is None:
        return _result(_findings(_unfinished(record), options), options, about)
    unchanged = not given and not new_outputs
    if unchanged and (record.summary.get("method") == METHOD or not record.counts[0]):
        return ChiSquareResult(record)
    if not record.counts[0]:
        raise refusal(record, "This study holds no runs. Analyse its table, or run it first.")
    table = stored_table(ChiSquareResult(record))
    table.notes += [*record.notes, *record.output_notes.for_summary()]
    findings = _findings(table, options)
    if unchanged:  # it keeps its runs and its history
        return ChiSquareResult(attrs.evolve(record, summary={**record.summary, **findings}))
    return _result(findings, options, about)


def _findings(table: RunTable, options: Options) -> dict[str, Any]:
    options.check_known(list(table.columns))
    if table.biased and table.strata.min() < table.strata.max():
        table.weights = estimated_weights(table)
        table.notes.append("The batches' biases are estimated from the runs, to weigh them back.")
    survey = PairSurvey(table, options)
    if (count := len(survey.variables)) > _MANY_VARIABLES:
        warnings.warn(
            f"{count:,} variables make {count * (count - 1) // 2:,} pairs, which will take a while "
            "and much memory. Name those that matter in variables (--variables).",
            InputWarning,
            stacklevel=3,
        )
    return summarise(survey, "Make more runs, or use fewer classes.")


def _result(
    findings: dict[str, Any], options: Options, about: Mapping[str, Any]
) -> ChiSquareResult:
    about = {**about, "settings": {**about.get("settings", {}), **options.plain()}}
    return ChiSquareResult(Record.without_runs(ChiSquareResult.kind, about, findings))


def _unfinished(record: Record) -> RunTable:
    """Which batches were biased is not yet stored, so each is a stratum."""
    table = read_runs(record)
    if record.settings["bias"]:
        table.strata, table.biased = table.position // record.settings["batch"], True
    table.notes.append("The study has not yet run to its end. Run it again to finish it.")
    return examine(table)


def _check_independent(record: Record) -> None:
    if record.kind != "sweep":
        fault = "chooses its runs by their results"
        if record.kind == "sobol":
            fault = "has runs that share values and random numbers"
        raise refusal(
            record,
            f"A {record.kind} study {fault}, so they cannot be tested "
            "for independence. Run a ChiSquare study or a sweep on its space.",
        )
    if record.settings.get("common_random_numbers"):
        raise refusal(
            record,
            "This sweep used common random numbers, so its runs are not independent observations. "
            "Run it again without them, or see its drivers in its own report.",
        )
