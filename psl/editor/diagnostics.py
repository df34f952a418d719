"""Matching the check's faults, warnings and leaf counts to the rows of the form."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from psl import definitions as d
from psl.editor.form import Form, Row
from psl.editor.row_texts import shown_path
from psl.editor.tag_positions import Tag
from psl.editor.validation import Check
from psl.editor.value_slots import Json
from psl.errors import Error, Place
from psl.plan import Parameter, numbers_of
from psl.space import Layout, flat_size, never_varied

_LISTED = 6


def faults_shown(form: Form | None, faults: list[Error], main: Place) -> list[Json]:
    """Give each fault or warning with the keys of the rows at which the page shows it."""
    shown = []
    for fault in faults:
        place, message = fault.place or main, fault.message
        rows = _rows_of(form, fault) if form else []
        if rows and rows[0].shown["value"]["mode"] == "unset" and not rows[0].shown["override"]:
            message = f"{rows[0].shown['name']} has no default. Give it a value."
        where = shown_path(place.file, main.file) + (f":{place.line}" if place.line else "")
        keys = [row.shown["key"] for row in rows]
        if form and not keys and (tag := _tag_at(form, fault.place)):
            keys = form.keys_at(tag)
        elif form and not keys and (keys := _keys_of_tables(form, place)):
            message = f"{where}: {message}"
        shown.append({"message": message, "where": where, "path": fault.path, "keys": keys})
    return shown


def _tag_at(form: Form, place: Place | None) -> Tag | None:
    if place is None or place.element is None or place.file not in form.reading.markups:
        return None
    return form.reading.tag(place)


def _rows_at(form: Form, place: Place | None) -> list[Row]:
    return form.rows_at.get(tag, []) if (tag := _tag_at(form, place)) else []


def _keys_of_tables(form: Form, place: Place) -> list[str]:
    """A faulty cell has its place in the table's own file. Find the rows that show that file."""
    tables = [table for table in form.reading.tables if table.contents.file == place.file]
    return [row.shown["key"] for table in tables for row in _rows_at(form, table.place)]


def _rows_of(form: Form, fault: Error) -> list[Row]:
    """Find a fault's rows. A field with no element of its own has its bean's place, or none."""
    for row in form.rows.values() if form.overrides.listed else ():
        if (override := row.shown["override"]) and f"set as {override['key']}" in fault.path[-1:]:
            return [row]
    rows = _rows_at(form, fault.place)
    for row in rows:
        for field in row.shown.get("bean", {}).get("fields", ()):
            slot = (inner := form.rows[field["key"]]).slot
            if slot.shortcut and fault.path[-1:] == (slot.field,):
                return [inner]
            if slot.field and inner.shown["required"] and repr(slot.field) in fault.message:
                return [inner]
    return rows


def targets_shown(form: Form, check: Check) -> list[Json]:
    """List what Run can start: each study, and a sweep of each space that no study uses."""
    reading = form.reading
    titles = {study["name"]: study["name"] for study in form.studies}
    given = [row["value"] for study in form.studies for row in study["bean"]["fields"]]
    studied = {reading.name_of(value["name"]) for value in given if value["mode"] == "ref"}
    titles |= {name: f"space {name}" for name in reading.space_names if name not in studied}
    titles = titles or {"": "every leaf"}
    return [
        {"name": name, "title": title, **_counts(form, check, name)}
        for name, title in titles.items()
    ]


def _counts(form: Form, check: Check, name: str) -> Json:
    """Give the counts for one target. They are text, since JavaScript would round a large one."""
    layout = check.layouts.get(name)
    if layout is None:
        return {}
    return {
        "leaves": _count(layout.tree.size),
        "flat": _count(flat_size(layout)),
        "runs": _count(check.runs[name]) if name in check.runs else None,
        "parameters": [p.name for axis in layout.axes for p in axis],
        "dimensions": [n for n, search in layout.searches.items() if search != "zip"],
        "rows": dict(_unused(form, check)) | dict(_facts(form, layout)),
    }


def _count(number: int) -> str:
    if number < 10**24:
        return f"{number:,}"
    from decimal import Decimal

    return f"about {Decimal(number):.2e}"


def _unused(form: Form, check: Check) -> Iterator[tuple[str, Json]]:
    layouts = list(check.layouts.values())
    used = {parameter.place for layout in layouts for parameter in layout.parameters.values()}
    for parameter in layouts[0].plan.parameters:
        unused = parameter.place not in used and not parameter.derived
        for row in _rows_at(form, parameter.place) if unused else ():
            yield row.shown["key"], {"warning": "Never varied: no leaf uses this value."}


def _facts(form: Form, layout: Layout) -> Iterator[tuple[str, Json]]:
    """Give, by row, a swept value's dimension, numbers and warning, and each option's leaves."""
    remedies = {parameter.slot: remedy for parameter, remedy in never_varied(layout)}
    # An inherited element gives each child its own parameter, so it has no single count to show.
    uses = Counter(parameter.place for parameter in layout.parameters.values())
    for slot, fork in layout.forks.items():
        parameter = layout.parameters[slot]
        for row in _rows_of_parameter(form, parameter):
            warning = ""
            if slot in remedies and fork.search:
                warning = f"Never varied. {remedies[slot]}"
            elif slot in remedies:
                warning = (
                    f"Held at its default: the dimension {parameter.dimension} is not in the "
                    "space. Choose another dimension, or tick that one under Spaces."
                )
            facts = {"dimension": parameter.dimension, "warning": warning}
            yield row.shown["key"], {**facts, "numbers": _numbers(parameter)}
            if uses[parameter.place] == 1 and not row.shown["override"]:
                for key, options in _options_of_items(form, row, parameter):
                    yield key, {"leaves": _count(_leaves_taking(layout, parameter, options))}


def _rows_of_parameter(form: Form, parameter: Parameter) -> list[Row]:
    """A parameter from `--set` or a shortcut such as p:rate may have the place of its bean."""
    rows = _rows_at(form, parameter.place)
    if not any("bean" in row.shown for row in rows):
        return rows
    inner = [form.rows[field["key"]] for row in rows for field in row.shown["bean"]["fields"]]
    return [row for row in inner if parameter.name in row.names]


def _options_of_items(form: Form, row: Row, parameter: Parameter) -> Iterator[tuple[str, range]]:
    """Give the key of each item of a choice, with the numbers of the options that it gives."""
    choice = form.reading.definitions.get(row.slot.element) if row.slot.element else None
    if not isinstance(choice, d.Values) or row.shown["value"]["mode"] != "choice":
        return
    counts = [_option_count(option) for option in choice.options]
    if sum(counts) == parameter.count:
        start = 0
        for item, count in zip(row.shown["items"], counts, strict=False):
            yield item["key"], range(start, start := start + count)


def _option_count(option: d.Definition) -> int:
    if isinstance(option, d.Values):
        return sum(map(_option_count, option.options))
    return numbers_of(option, Any).count if isinstance(option, d.Range) else 1


def _leaves_taking(layout: Layout, parameter: Parameter, options: Sequence[int]) -> int:
    fork = layout.forks[parameter.slot]
    if not fork.search:
        return layout.tree.leaves_using(fork) if fork.default in options else 0
    if parameter.world:  # its fork is over the worlds, and not over its own options
        worlds = layout.worlds[parameter.world]
        options = [w for w in range(fork.count) if worlds.choices(w)[fork.slot] in options]
    if len(options) == 1:
        return layout.tree.leaves_using(fork, options[0])
    return layout.tree.leaves_among(fork, options)


def _numbers(parameter: Parameter) -> str:
    """List the numbers of a range, or for any other parameter, give an empty text."""
    count = parameter.count
    if parameter.distribution or isinstance(parameter.labels, tuple):
        return ""
    if count <= _LISTED:
        texts = [str(parameter.cell(option)) for option in range(count)]
    else:
        texts = [*(str(parameter.cell(n)) for n in range(3)), "…", str(parameter.cell(count - 1))]
    return f"{_count(count)} {'value' if count == 1 else 'values'}: {', '.join(texts)}"
