"""What the form knows of psl's studies: help for their options, and a chi-square's variables."""

from __future__ import annotations

from psl.dialect import split_commas
from psl.docstrings import option_help
from psl.editor import value_slots
from psl.editor.form import Form, Row
from psl.editor.markup import Markup, New
from psl.editor.tag_positions import Tag
from psl.editor.value_slots import Json, Slot
from psl.editor.value_writer import put, set_texts, write
from psl.errors import Error
from psl.studies import Study

KINDS = {"sweep": "psl.Sweep", "chi-square": "psl.analysis.ChiSquare"}

_VARIABLE = "psl.analysis.Variable"
_SETTINGS = ("classes", "low", "high", "outside", "edges")
_MAIN = ("space", "seed", "replications", "variables", "classes", "max_runs", "agents", "cycles")
_FOR_PYTHON = ("progress", "isolate", "points")
# A run from the editor has other defaults than the class, as it has from the command line.
_OTHER_DEFAULTS = {"workers": "every core", "store": "beside this file"}


def explain(form: Form) -> None:
    """Add to the rows of the studies what their classes do not say."""
    for study in form.studies:
        bean = form.reading.beans[form.rows[study["key"]].slot.tag]
        lineage = getattr(form.reading.signature(bean).product, "__mro__", ())
        if Study in lineage:
            study["bean"]["fields"] = _explained(study["bean"]["fields"], lineage[0])
        # By name, so that a file without one does not import the analysis.
        is_chi_square = Study in lineage and any(cls.__name__ == "ChiSquare" for cls in lineage)
        for row in study["bean"]["fields"]:
            if row["name"] == "space" and row["value"]["mode"] == "ref":
                row["spaces"] = form.reading.space_names
            if row["name"] == "variables" and is_chi_square:
                _as_table(form, form.rows[row["key"]])


def _as_table(form: Form, row: Row) -> None:
    """The variables take the place of the rows beneath, and so get their faults."""
    if (variables := read_variables(row.slot)) is not None:
        row.shown |= {"variables": variables, "items": []}
        for tag in row.slot.holder.walk() if row.slot.holder else ():
            form.rows_at[tag] = [row]


def _explained(rows: list[Json], study: type) -> list[Json]:
    for row in rows:
        name, mode = row["name"], row["value"]["mode"]
        row["help"] = row["help"] or option_help(study, name)
        row["default"] = _OTHER_DEFAULTS.get(name, row["default"])
        row["minor"] = mode == "unset" and not row["required"] and name not in _MAIN
        _keep_constant(row)
    return [r for r in rows if r["name"] not in _FOR_PYTHON or r["value"]["mode"] != "unset"]


def _keep_constant(row: Json) -> None:
    """A study would take only the default of an option that is swept."""
    mode = row["value"]["mode"]
    row["modes"] = [offered for offered in row["modes"] if offered in ("constant", mode)]
    if mode in ("bean", "ref"):
        row["additions"] = []
    for inner in (*row.get("items", ()), *row.get("bean", {}).get("fields", ())):
        _keep_constant(inner)


def new_study(kind: str, name: str, space: str) -> New:
    given = New("property", {"name": "space", "ref": space})
    return New("bean", {"id": name, "class": KINDS[kind]}, [given])


def read_variables(slot: Slot) -> list[Json] | None:
    """Each as its name and settings. None if they are written in a way that only rows can show."""
    value = value_slots.read(slot)
    if value["mode"] in ("unset", "null"):
        return [{"name": "*"}]
    if value["mode"] == "constant":
        return [{"name": name.strip()} for name in value_slots.split_options(value["text"])]
    if value["mode"] != "list" or slot.element is None or slot.element.get("merge") == "true":
        return None
    variables = [_variable(Slot(slot.file, item)) for item in slot.element.content]
    names = {variable["name"] for variable in variables if variable}
    return [v for v in variables if v] if len(names) == len(variables) else None


def _variable(slot: Slot) -> Json | None:
    tag = slot.tag
    if tag.kind == "value":
        return {"name": tag.text.strip()}
    if tag.attributes.keys() - {"id", "class"} or tag.get("class") != _VARIABLE:
        return None
    variable = {}
    for child in tag.content:
        name, given = child.get("name"), Slot(slot.file, child)
        value = value_slots.read(given)
        if name == "edges" and value["mode"] == "list" and given.element:
            texts = [edge.text.strip() for edge in given.element.content]
            plain = value_slots.are_texts(given.element.content)
            value = {"mode": "constant" if plain else "list", "text": ", ".join(texts)}
        if name not in ("name", *_SETTINGS) or value["mode"] != "constant":
            return None
        variable[name] = value["text"].strip()
    return variable if "name" in variable else None


def write_variables(markup: Markup, slot: Slot, variables: list[Json]) -> None:
    """Those that stay keep their place and their lines."""
    wanted = {
        variable["name"].strip(): {n: variable[n].strip() for n in _SETTINGS if variable.get(n)}
        for variable in variables
    }
    listed = slot.element
    if listed is None or value_slots.read(slot)["mode"] != "list":
        if variables != read_variables(slot):
            put(markup, slot, New("list", {}, [_new(*pair) for pair in wanted.items()]))
        return
    before = [variable["name"] for variable in read_variables(slot) or ()]
    for name, settings in wanted.items():
        if name not in before:
            markup.append(listed, _new(name, settings))
    for name, item in reversed(list(zip(before, listed.content, strict=True))):
        if name not in wanted:
            markup.remove(item)
        elif item.kind == "bean":
            _set_settings(markup, item, wanted[name])
        elif wanted[name]:
            markup.replace(item, _new(name, wanted[name]))


def _new(name: str, settings: Json) -> New:
    if not settings:
        return New("value", {}, name)
    given = [
        New("property", {"name": n, "value": v}) for n, v in {"name": name, **settings}.items()
    ]
    return New("bean", {"class": _VARIABLE}, given)


def _set_settings(markup: Markup, bean: Tag, settings: Json) -> None:
    for name in _SETTINGS:
        holder = value_slots.property_of(markup.now(bean), name)
        slot = Slot(markup.file, holder) if holder else Slot(markup.file, markup.now(bean), name)
        value = value_slots.read(slot)
        if name not in settings:
            write(markup, slot, {"mode": "unset"})
        elif value["mode"] == "list" and slot.element and (edges := _edges(settings[name])):
            set_texts(markup, slot.element, edges)
        elif value.get("text", "").strip() != settings[name]:
            write(markup, slot, {"mode": "constant", "text": settings[name]})


def _edges(text: str) -> list[str]:
    """Empty if they are no list. They are then written as typed, and the check says why not."""
    try:
        return split_commas(text)
    except Error:
        return []
