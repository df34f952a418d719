"""Dimensions, spaces and constraints: what the form shows of them, and their edits."""

from __future__ import annotations

import re

from psl import definitions as d
from psl.dialect import split_names
from psl.editor.form import Form, dimension_key
from psl.editor.markup import Markup, New
from psl.editor.options import unused_name
from psl.editor.parsed_drafts import Reading
from psl.editor.row_texts import shown_path
from psl.editor.tag_positions import Tag
from psl.editor.value_slots import Json
from psl.errors import Error

_FIRST_SAMPLES = "100"


def dimensions_shown(form: Form) -> list[Json]:
    reading = form.reading
    declared = {name: tag for name, (_, tag) in reading.dimension_tags.items()}
    rows = [row.shown for row in form.rows.values()]
    used = {row["value"].get("attributes", {}).get("dimension") for row in rows}
    used |= {d.DEFAULT_DIMENSION, *(row["fieldDimension"] for row in rows)}
    names = sorted(reading.experiment.dimensions, key=lambda name: name == d.DEFAULT_DIMENSION)

    def written(name: str, attribute: str) -> str:
        return declared[name].get(attribute) if name in declared else ""

    return [
        {
            "key": dimension_key(name),
            "name": name,
            "search": written(name, "search") or "grid",
            "samples": written(name, "samples"),
            "seed": written(name, "seed"),
            "removable": name in declared and name not in used,
        }
        for name in names
    ]


def spaces_shown(reading: Reading) -> list[Json]:
    """List the spaces. A file that declares none has an implied one, whose position is None."""
    shown = []
    for position, space in enumerate(reading.spaces):
        tag = reading.tag(space.place)
        listed = None if space.dimensions is None else list(space.dimensions)
        given = {"root": tag.get("root"), "search": tag.get("search"), "dimensions": listed}
        shown.append({"position": position, "name": space_name(reading, space), **given})
    implied = {"position": None, "name": "", "root": "", "search": "", "dimensions": None}
    return shown or [implied]


def space_name(reading: Reading, space: d.Definition) -> str:
    return next((name for name, top in reading.experiment.named.items() if top is space), "")


def add_dimension(reading: Reading, markup: Markup, name: str) -> Tag:
    """Declare a dimension in the main file, whose markup is given."""
    if not re.fullmatch(r"[^\s,;]+", name):
        raise Error("A dimension's name is one word, without commas or semicolons.")
    if name in reading.dimension_tags:
        raise Error(f"There is already a dimension {name!r}. Choose another name.")
    # A file in the paper's spelling may declare no dimensions. Once it declares one, it needs all.
    implied = [] if reading.dimension_tags else implied_dimensions(reading)
    added = {}
    for each in dict.fromkeys([*implied, name]):
        root = markup.tags[0]
        before = [tag for tag in root.children if tag.kind in ("dimension", "description")]
        dimension = New("dimension", {"id": each})
        added[each] = markup.insert(root, dimension, before[-1] if before else None)
    return added[name]


def implied_dimensions(reading: Reading) -> list[str]:
    """List the dimensions that `ArrayValue` beans name, but that the file does not declare."""
    known = (d.DEFAULT_DIMENSION, *reading.dimension_tags)
    return [name for name in reading.experiment.dimensions if name not in known]


def set_search(markup: Markup, tag: Tag, given: Json) -> None:
    """Set a dimension's search, with the samples and seed that only a sampled one may have."""
    search = given["search"]
    if search != (tag.get("search") or "grid"):
        markup.set(tag, "search", search)
    if search in d.SEARCHES:
        markup.update(tag, {"samples": "", "seed": ""})
    else:
        samples = given.get("samples", tag.get("samples") or _FIRST_SAMPLES)
        markup.update(tag, {"samples": samples, "seed": given.get("seed", tag.get("seed"))})


def set_space(markup: Markup, tag: Tag, given: Json) -> None:
    if "dimensions" in given:
        written = tag.attributes.get("dimensions")
        if (before := None if written is None else list(split_names(written))) != given[
            "dimensions"
        ]:
            names = given["dimensions"]
            kept = [name for name in before or () if names and name in names]
            listed = None if names is None else ", ".join(dict.fromkeys([*kept, *names]))
            markup.set(tag, "dimensions", listed)
    markup.update(tag, {name: given[name] for name in ("root", "search") if name in given})


def add_space(reading: Reading, markup: Markup) -> Tag:
    return add_at_top(markup, New("space", {"id": unused_name("space", reading.ids)}))


def add_at_top(markup: Markup, new: New) -> Tag:
    """Add a top-level element at the end, but before nested `<beans>`, which Spring wants last."""
    root = markup.tags[0]
    before = [tag for tag in root.children if tag.kind != "beans"]
    return markup.insert(root, new, before[-1] if before else None)


def constraints_shown(form: Form) -> list[Json]:
    main = form.reading.experiment.file
    return [
        {
            "key": key,
            "test": slot.tag.attributes.get("test", ""),
            "remark": slot.tag.description
            or slot.tag.comment(form.reading.markups[slot.file].text),
            "notes": [f"Written in {shown_path(slot.file, main)}."] if slot.file != main else [],
        }
        for key, slot in form.constraints.items()
    ]


def add_constraint(markup: Markup, test: str) -> None:
    """Add a constraint after the file's last one, or else at the end of the file."""
    if not test.strip():
        raise Error("A constraint needs a test, such as shop.cost lt shop.price.")
    root, new = markup.tags[0], New("constraint", {"test": test.strip()})
    if others := [tag for tag in root.children if tag.kind == "constraint"]:
        markup.insert(root, new, others[-1])
    else:
        add_at_top(markup, new)
