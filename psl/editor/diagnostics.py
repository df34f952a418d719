"""What the check found, laid on the form: faults, leaf counts and warnings, each at its row."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from psl.editor.form import Form, Row, shown_path
from psl.editor.validation import Check
from psl.editor.value_slots import Json
from psl.errors import Error, Place
from psl.plan import Parameter
from psl.space import Layout, flat_size, never_varied

_LISTED = 6


def faults_shown(form: Form | None, faults: list[Error], main: Place) -> list[Json]:
    shown = []
    for fault in faults:
        place, message = fault.place or main, fault.message
        rows = _rows_of(form, fault) if form else []
        if rows and rows[0].shown["value"]["mode"] == "unset":
            message = f"{rows[0].shown['name']} has no default. Give it a value."
        where = shown_path(place.file, main.file) + (f":{place.line}" if place.line else "")
        keys = [row.shown["key"] for row in rows]
        shown.append({"message": message, "where": where, "path": fault.path, "keys": keys})
    return shown


def _rows_at(form: Form, place: Place | None) -> list[Row]:
    if place is None or place.element is None or place.file not in form.reading.markups:
        return []
    return form.rows_at.get(form.reading.tag(place), [])


def _rows_of(form: Form, fault: Error) -> list[Row]:
    """A shortcut and a missing field have only their bean's place, so they are found by name."""
    rows = _rows_at(form, fault.place)
    for row in rows:
        for field in row.shown.get("bean", {}).get("fields", ()):
            slot = (inner := form.rows[field["key"]]).slot
            if slot.shortcut and fault.path[-1:] == (slot.field,):
                return [inner]
            if slot.field and f" needs {slot.field!r}. Add" in fault.message:
                return [inner]
    return rows


def targets_shown(form: Form, check: Check) -> list[Json]:
    """What Run can start: each study, and a sweep of each space that no study has."""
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
    """Counts go as text, since JavaScript would round a large one."""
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
        for row in _rows_at(form, parameter.place) if parameter.place not in used else ():
            yield row.shown["key"], {"warning": "Never varied: no leaf uses this value."}


def _facts(form: Form, layout: Layout) -> Iterator[tuple[str, Json]]:
    remedies = {parameter.slot: remedy for parameter, remedy in never_varied(layout)}
    # An inherited value is one element, but a parameter for each child: no one count is its own.
    uses = Counter(parameter.place for parameter in layout.parameters.values())
    for slot, fork in layout.forks.items():
        parameter = layout.parameters[slot]
        for row in _rows_at(form, parameter.place):
            warning = ""
            if slot in remedies and fork.search:
                warning = f"Never varied. {remedies[slot]}"
            elif slot in remedies:
                warning = (
                    f"Held at its default: the dimension {parameter.dimension} is not in the "
                    "space. Choose another here, or tick it under Spaces."
                )
            facts = {"dimension": parameter.dimension, "warning": warning}
            yield row.shown["key"], {**facts, "numbers": _numbers(parameter)}
            for option, item in enumerate(row.shown.get("items", ())):
                if uses[parameter.place] == 1 and item["value"]["mode"] != "choice":
                    used = fork.search or option == fork.default
                    leaves = layout.tree.leaves_using(fork, option) if used else 0
                    yield item["key"], {"leaves": _count(leaves)}


def _numbers(parameter: Parameter) -> str:
    count = parameter.count
    if parameter.distribution or isinstance(parameter.labels, tuple):
        return ""
    if count <= _LISTED:
        texts = [str(parameter.cell(option)) for option in range(count)]
    else:
        texts = [*(str(parameter.cell(n)) for n in range(3)), "…", str(parameter.cell(count - 1))]
    return f"{_count(count)} {'value' if count == 1 else 'values'}: {', '.join(texts)}"
