"""Constraints: what the form shows of them, and adding one."""

from __future__ import annotations

from psl.editor.form import Form
from psl.editor.markup import Markup, New
from psl.editor.row_texts import shown_path
from psl.editor.spaces import add_at_top
from psl.editor.value_slots import Json
from psl.errors import Error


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
