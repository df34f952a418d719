"""The same search of runs that exist already: a store, a result, a table or a log."""

from __future__ import annotations

import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from psl.analysis.discovery.cases import Condition
from psl.analysis.discovery.regions import findings_for
from psl.analysis.discovery.result import DiscoverResult
from psl.effects.reading import Names, read_runs, record_in
from psl.effects.rows import REPLICATION
from psl.errors import Error
from psl.store import Record
from psl.studies import Result, record_of
from psl.validators import require
from psl.wording import listed


def discover(
    source: Any,
    when: str,
    *,
    parameters: Names = (),
    run: Names = (),
    time: str | None = None,
    aggregate: Any = None,
    warmup: int | None = None,
    seed: int = 0,
) -> DiscoverResult:
    """Find the regions in which a condition holds, in runs that exist already.

    Parameters
    ----------
    source : path, Result, TableFile, DataFrame or mapping of columns
        A store, a study's result, a table or a simulator's log.
    when : str
        A test of the outputs and aggregates, such as "lowest_stock lt 100". The name `failed` is
        true in a run that failed.
    parameters : sequence of str, optional
        The columns of a table that a region may limit. By default, all that `when` does not name.
    run : sequence of str, optional
        The columns that tell one run from another, where each has many rows.
    time : str, optional
        The column that orders the rows of a run.
    aggregate : mapping, optional
        Further outputs, each by a formula such as {"lowest": "min(stock)"}.
    warmup : int, optional
        How many steps to drop from the start of a series before it is aggregated.
    seed : int, default 0
        Decides which runs are held out.

    Returns
    -------
    DiscoverResult
    """
    condition = Condition(when)
    require("seed", seed, Integral, "a whole number, 0 or more")
    record = record_of(source) if isinstance(source, Result) else record_in(source)
    options: dict[str, Any] = {"run": run, "time": time, "aggregate": aggregate, "warmup": warmup}
    options["wanted"] = condition.names
    table = read_runs(record or source, parameters=parameters, **options)
    if not (record or table.parameters):
        formulas = aggregate if isinstance(aggregate, Mapping) else {}
        outputs = {*condition.names, *formulas, *re.findall(r"[\w.]+", str(formulas))}
        others = [name for name in table.columns if name not in outputs]
        others = [name for name in others if not REPLICATION.fullmatch(name)]
        if not others:
            raise Error("The table has no column that when does not name. Add the parameters.")
        table = read_runs(source, parameters=others, **options)
        table.notes.append(
            f"Taken as parameters: {listed(others, 12)}. If any is an output, name the true "
            "parameters in parameters (--parameters)."
        )
    about: dict[str, Any] = {"settings": {"when": condition.text, "seed": seed}}
    if record:
        about = {**record.description, **about}
        if record.kind not in ("sweep", "chi-square", DiscoverResult.kind):
            table.notes.append(
                f"The runs of this {record.kind} study are no even, independent sample of its "
                "space, so the proportions and their intervals may mislead. A Discover study "
                "draws such a sample."
            )
    findings = findings_for(table, condition, abs(seed))
    return DiscoverResult(Record.without_runs(DiscoverResult.kind, about, findings))
