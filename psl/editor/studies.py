"""Studies in the form: adding one, the help for its options, and a chi-square's variables."""

from __future__ import annotations

import re
from pathlib import Path

import psl.analysis
from psl.dialect import split_commas
from psl.docstrings import option_help
from psl.editor import fields, value_slots
from psl.editor.form import Form, Row
from psl.editor.markup import Markup, New
from psl.editor.options import unused_name
from psl.editor.parsed_drafts import Reading
from psl.editor.tag_positions import Tag
from psl.editor.validation import faults_of
from psl.editor.value_slots import Json, Slot
from psl.editor.value_writer import put, set_texts, write
from psl.errors import Error
from psl.signatures import Signature, alternatives, mapping_types
from psl.studies import Study
from psl.sweeps import Sweep

_VARIABLE = "psl.analysis.Variable"
_SETTINGS = ("classes", "low", "high", "outside", "edges")
_FOR_PYTHON = ("progress", "isolate")
# Like `psl run`, the editor gives these options other defaults than the class has.
_OTHER_DEFAULTS = {"workers": "every core", "store": "beside this file"}


def explain(form: Form) -> None:
    """Adapt the rows of each study: add help, fold rare options away, and tabulate variables."""
    for study in form.studies:
        signature = form.reading.signature(form.reading.beans[form.rows[study["key"]].slot.tag])
        if signature.makes(Study):
            study["bean"]["fields"] = _explained(study["bean"]["fields"], signature)
        is_chi_square = signature.makes(psl.analysis.ChiSquare)
        for row in (row for row in study["bean"]["fields"] if not row["replaced"]):
            if row["name"] == "space" and row["value"]["mode"] == "ref":
                row["spaces"] = form.reading.space_names
            if row["name"] == "variables" and is_chi_square:
                _as_table(form, form.rows[row["key"]])


def _as_table(form: Form, row: Row) -> None:
    """Show the variables as one table. Faults in the rows that it replaces are shown at it."""
    if (variables := read_variables(row.slot)) is not None:
        row.shown |= {"variables": variables, "items": []}
        for tag in row.slot.holder.walk() if row.slot.holder else ():
            form.rows_at[tag] = [row]


def _explained(rows: list[Json], signature: Signature) -> list[Json]:
    study = signature.product or Study
    common = Signature(Study).parameters.keys() - {"space"}
    shown = []
    for row in rows:
        name = row["name"]
        unset = row["value"]["mode"] == "unset" and not row["override"]
        row["help"] = row["help"] or option_help(study, name)
        row["default"] = _OTHER_DEFAULTS.get(name, row["default"])
        row["minor"] = unset and name in common and name != "seed"
        _keep_constant(row)
        kind = signature.field(name).type
        if unset and mapping_types(kind) and {str, Path}.isdisjoint(alternatives(kind)):
            row["modes"] = []  # it takes entries, not text
        if not (unset and name in _FOR_PYTHON):
            shown.append(row)
    # The options that set this study apart come before those that all studies have.
    return sorted(shown, key=lambda row: row["name"] in common)


def _keep_constant(row: Json) -> None:
    """Do not offer to sweep a study's option, since the study would use only its default."""
    mode = row["value"]["mode"]
    row["modes"] = [offered for offered in row["modes"] if offered in ("constant", mode)]
    if mode in ("bean", "ref"):
        row["additions"] = []
    for inner in (*row.get("items", ()), *row.get("bean", {}).get("fields", ())):
        _keep_constant(inner)


def _built_in() -> dict[str, tuple[str, type]]:
    """Give psl's own studies by the id that a new one gets, each with its dotted name."""
    named = {f"psl.analysis.{name}": getattr(psl.analysis, name) for name in psl.analysis.__all__}
    return {
        re.sub("(?<=.)(?=[A-Z])", "-", cls.__name__).lower(): (dotted, cls)
        for dotted, cls in {"psl.Sweep": Sweep, **named}.items()
        if isinstance(cls, type) and issubclass(cls, Study)
    }


def kinds_offered(reading: Reading) -> list[Json]:
    """List psl's studies, and the user's own in the modules that the experiment uses."""
    makers = [reading.signature(bean).factory for bean in reading.beans.values()]
    kinds = {kind: cls for kind, (_, cls) in _built_in().items()}
    kinds |= fields.classes_for(Study, list(dict.fromkeys(makers)), ())
    return [
        {"kind": kind, "title": _title(cls), "about": fields.summary_of(cls)}
        for kind, cls in kinds.items()
    ]


def _title(study: type) -> str:
    title = vars(study).get("title")
    return title if isinstance(title, str) else f"the study {study.__name__}"


def new_study(reading: Reading, kind: str, space: str) -> New:
    """Make a study's bean. `kind` is one of psl's, or the dotted name of a subclass of `Study`."""
    if built_in := _built_in().get(kind):
        name, dotted = kind, built_in[0]
    else:
        name, dotted = kind.rpartition(".")[2], kind
        try:
            made = reading.importer.find(dotted)
        except (Exception, SystemExit) as problem:
            raise faults_of(problem)[0] from None
        if not (isinstance(made, type) and issubclass(made, Study)):
            raise Error(f"{dotted} is not a subclass of psl.Study. Name one, as module.Class.")
    given = New("property", {"name": "space", "ref": space})
    return New("bean", {"id": unused_name(name, reading.ids), "class": dotted}, [given])


def read_variables(slot: Slot) -> list[Json] | None:
    """Give each variable's name and settings, or None if the table cannot show their spelling."""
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
    """Write a study's variables. Those already listed keep their order and their text."""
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
    """Split edges at commas. If that fails, give none, so that the text is written as typed."""
    try:
        return split_commas(text)
    except Error:
        return []
