"""Reading a study's result from its store, as the class of result that its kind has."""

from __future__ import annotations

import os
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path

from psl.store import Record
from psl.studies import Result
from psl.validators import require
from psl.views.view import result_of


def read_store(
    path: str | os.PathLike[str],
    study: int | None = None,
    *,
    aggregate: Mapping[str, str] | None = None,
    warmup: int | None = None,
) -> Result:
    """Read a result from a store. The model is not needed, and nothing is run or changed.

    Parameters
    ----------
    path : path
        A store, or an experiment file, which stands for the store beside it.
    study : int, optional
        The study's number, as `psl export --list` shows it. By default, the one that ran last.
    aggregate : mapping, optional
        Formulas for further outputs, as a study takes them. By default, those last given to it.
    warmup : int, optional
        How many steps to drop before a series is aggregated. By default, as last given.

    Returns
    -------
    Result
        Of the class that the study gave, such as `SweepResult`.

    Examples
    --------
    >>> xml = '<beans><bean id="m" class="math.cos"><constructor-arg values="1, 6"/></bean></beans>'
    >>> _ = psl.Sweep(psl.loads(xml).space(), store="cosine.sqlite").run()
    >>> psl.read_store("cosine.sqlite")
    <SweepResult: 2 runs, 0 failed>
    """
    require("path", path, (str, os.PathLike), "the path of a store")
    require("study", study, Integral | None, "its number, which `psl export --list` shows")
    file = Path(path)
    file = file.with_suffix(".sqlite") if file.suffix.lower() == ".xml" else file
    result = result_of(Record.open(file, study))
    return (
        result if aggregate is None and warmup is None else result.with_aggregate(aggregate, warmup)
    )
