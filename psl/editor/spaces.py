"""Dimensions and spaces: what the form shows of them, and their edits."""

from __future__ import annotations

import re

from psl import definitions as d
from psl.dialect import split_names
from psl.editor.form import Form
from psl.editor.markup import Markup, New
from psl.editor.options import unused_name
from psl.editor.parsed_drafts import Reading
from psl.editor.tag_positions import Tag
from psl.editor.value_slots import Json
from psl.errors import Error


def dimensions_shown(form: Form) -> list[Json]:
    reading = form.reading
    declared = reading.dimension_tags
    rows = [row.shown for row in form.rows.values()]
    used = {row["value"].get("attributes", {}).get("dimension") for row in rows}
    used |= {d.DEFAULT_DIMENSION, *(row["fieldDimension"] for row in rows)}
    names = sorted(reading.experiment.dimensions, key=lambda name: name == d.DEFAULT_DIMENSION)
    return [
        {
            "name": name,
            "search": (declared[name][1].get("search") if name in declared else "") or "grid",
            "removable": name in declared and name not in used,
        }
        for name in names
    ]


def spaces_shown(reading: Reading) -> list[Json]:
    """A file that declares no space has one all the same, with the position None."""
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


def add_dimension(reading: Reading, markup: Markup, name: str, search: str = "") -> None:
    """`markup` is the main file's."""
    if not re.fullmatch(r"[^\s,;]+", name):
        raise Error("A dimension's name is one word, without commas or semicolons.")
    if name in reading.dimension_tags:
        raise Error(f"There is already a dimension {name!r}. Choose another name.")
    new = {name: search}
    if not reading.dimension_tags:  # the paper's spelling declares none, or else all
        new = dict.fromkeys(implied_dimensions(reading), "") | new
    for each, its_search in new.items():
        root = markup.tags[0]
        before = [tag for tag in root.children if tag.kind in ("dimension", "description")]
        dimension = New("dimension", {"id": each, "search": its_search})
        markup.insert(root, dimension, before[-1] if before else None)


def implied_dimensions(reading: Reading) -> list[str]:
    known = (d.DEFAULT_DIMENSION, *reading.dimension_tags)
    return [name for name in reading.experiment.dimensions if name not in known]


def set_search(markup: Markup, tag: Tag, search: str) -> None:
    if search != (tag.get("search") or "grid"):
        markup.set(tag, "search", search)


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
    """After the rest, but for nested `<beans>`, which Spring wants last."""
    root = markup.tags[0]
    before = [tag for tag in root.children if tag.kind != "beans"]
    return markup.insert(root, new, before[-1] if before else None)
