"""What can be said of any study: its findings as lines of text, and its first runs."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from psl.studies import Result, record_of
from psl.tables import is_array

UNFINISHED = "The study has not yet run to its end, so it has no findings. Run it again to finish."

_MOST_LETTERS = 400


def named_values(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """A line for each value. Those of an inner mapping get its name in front of theirs."""
    for name, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from named_values(value, f"{prefix}{name} > ")
        else:
            yield f"{prefix}{name}", value_text(value)


def value_text(value: Any) -> str:
    """A value in a few words. An array is shown by its shape and type."""
    if isinstance(value, float):
        return f"{value:.6g}"
    if is_array(value):
        return f"{' × '.join(f'{length:,}' for length in value.shape)} {value.dtype.name}"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    cut = len(text) > _MOST_LETTERS
    return f"{text[:_MOST_LETTERS]}… ({len(text):,} characters in all)" if cut else text


def first_runs(result: Result, count: int) -> tuple[list[str], list[list[str]]]:
    """The headers and rows of a table of runs. A time series is shown by its last row."""
    runs = list(islice(record_of(result).runs(series=False), count))
    rows = [
        {"leaf": run.leaf, "replication": run.replication, **run.point, **run.outputs}
        | {"status": "failed" if run.failure else "ok"}
        for run in runs
    ]
    outputs = dict.fromkeys(name for run in runs for name in run.outputs)
    names = ["leaf", "replication", *record_of(result).names, *outputs, "status"]
    return names, [[value_text(row.get(name, "")) for name in names] for row in rows]
