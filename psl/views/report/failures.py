"""Failed runs, gathered by cause."""

from __future__ import annotations

import re

import attrs

from psl.studies import Result
from psl.views.report.numbers import shortened

_MOST_CAUSES = 12
_MOST_RUNS = 10


@attrs.define
class Cause:
    """`detail` is the traceback of the first run, and `runs` the first few, with their causes."""

    title: str
    detail: str
    count: int = 0
    varies: bool = False
    runs: list[tuple[str, str]] = attrs.Factory(list)


def causes_of(result: Result) -> list[Cause]:
    """The commonest first. Messages that differ only in their numbers have one cause."""
    causes: dict[str, Cause] = {}
    for failure in result.failures() if result.failed else ():
        key = re.sub(r"-?\d[\d.e+-]*", "0", failure.cause)
        if key not in causes and len(causes) >= _MOST_CAUSES:
            key = ""
        if key not in causes:
            title, detail = shortened(failure.cause, 300), shortened(failure.detail, 6000)
            causes[key] = Cause(title, detail) if key else Cause("Other causes", "")
        cause = causes[key]
        cause.count += 1
        cause.varies |= bool(key) and shortened(failure.cause, 300) != cause.title
        if len(cause.runs) < _MOST_RUNS:
            cause.runs.append((shortened(failure.where, 600), shortened(failure.cause, 300)))
    return sorted(causes.values(), key=lambda cause: -cause.count)
