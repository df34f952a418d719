"""What follows a report's findings: the failed runs by cause, and the provenance."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

import attrs

from psl.formats import label, shortened
from psl.store import Record
from psl.studies import Result

_MOST_CAUSES = 12
_MOST_RUNS = 10
_MOST_LETTERS = 6000
_MOST_OF_FILES = 60_000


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


def facts(record: Record) -> list[tuple[str, str]]:
    """List the facts by name. Files are named without their folders, since reports are shared."""
    about = record.description.get("provenance", {})
    store = f"{record.path.name}, study {record.number}" if record.path else ""
    ended = _time(record.finished) if record.finished else "not yet"
    versions = about.get("versions", {})
    found = [
        ("Experiment", about.get("experiment", "")),
        ("Store", store),
        ("Started", _time(record.started)),
        ("Finished", ended),
        *(_setting(name, value) for name, value in record.settings.items()),
        ("Placeholders", _value(about.get("properties"))),
        ("Profiles", _value(about.get("profiles"))),
        ("Software", ", ".join(f"{name} {version}" for name, version in versions.items())),
    ]
    return [(name, shortened(value, 2000)) for name, value in found if value]


def files(record: Record) -> list[tuple[str, str]]:
    """Give the name and text of each experiment file as it was run, cut if it is very long."""
    room, found = _MOST_OF_FILES, []
    for name, text in record.description.get("provenance", {}).get("files", {}).items():
        cut = "\n… The store has the whole file." if len(text) > room else ""
        found.append((name, text[:room] + cut))
        room = max(0, room - len(text))
    return found


def _setting(name: str, value: Any) -> tuple[str, str]:
    hashed = " (hash)" if re.fullmatch("[0-9a-f]{32}", str(value)) else ""
    return name.replace("_", " ").capitalize() + hashed, _value(value)


def _time(stamp: str) -> str:
    return f"{stamp[:19].replace('T', ' ')} UTC"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_inner(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_inner, value))
    return "" if value is None else label(value)


def _inner(value: Any) -> str:
    if isinstance(value, Mapping) and isinstance(name := value.get("name"), str):
        rest = {key: item for key, item in value.items() if key != "name"}
        return f"{name} ({_value(rest)})" if rest else name
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
