"""Where a report's numbers come from: the study, its settings, and the files that declared it."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

from psl.store import Record
from psl.views.report.numbers import label, shortened

_MOST_LETTERS = 60_000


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
    room, found = _MOST_LETTERS, []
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
