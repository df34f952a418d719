"""Failed runs, gathered by cause."""

from __future__ import annotations

import re

import attrs

from psl.studies import Result
from psl.views.report.numbers import shortened

_MOST_CAUSES = 12
_MOST_RUNS = 10
_MOST_LETTERS = 6000


@attrs.define
class Cause:
    """The runs that failed for one cause.

    `detail` and `printed` are the first run's traceback and the end of what it printed. `runs` has
    the place and the message of the first few, and `varies` says whether the messages differ.
    """

    title: str
    detail: str
    printed: str = ""
    count: int = 0
    varies: bool = False
    runs: list[tuple[str, str]] = attrs.Factory(list)


def causes_of(result: Result) -> list[Cause]:
    """Give the causes, commonest first. Messages that differ only in numbers have one cause."""
    causes: dict[str, Cause] = {}
    for failure in result.failures() if result.failed else ():
        key = re.sub(r"-?\d[\d.e+-]*", "0", failure.cause)
        if key not in causes and len(causes) >= _MOST_CAUSES:
            key = ""
        if key not in causes:
            title, detail = shortened(failure.cause, 300), shortened(failure.detail, _MOST_LETTERS)
            printed = failure.printed[-_MOST_LETTERS:]
            causes[key] = Cause(title, detail, printed) if key else Cause("Other causes", "")
        cause = causes[key]
        cause.count += 1
        cause.varies |= bool(key) and shortened(failure.cause, 300) != cause.title
        if len(cause.runs) < _MOST_RUNS:
            cause.runs.append((shortened(failure.where, 600), shortened(failure.cause, 300)))
    return sorted(causes.values(), key=lambda cause: -cause.count)
