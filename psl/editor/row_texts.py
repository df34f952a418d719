"""The texts that a row shows beside its controls: remarks, notes, summaries and a table's cells."""

from __future__ import annotations

import json
from pathlib import Path

from psl import definitions as d
from psl.editor import value_slots
from psl.editor.options import label_of
from psl.editor.parsed_drafts import Given, Reading
from psl.editor.tag_positions import Tag
from psl.editor.value_slots import Json, Slot

_TABLE_ROWS = 20
_TABLE_COLUMNS = 30
_AFFECTS = {
    "outputs": "Changing it leaves the random numbers the same",
    "nothing": "Changing it does not make any run again",
}


def shown_path(file: Path, main: Path) -> str:
    """Give a file's path relative to the main file's folder, if it lies within that."""
    return (file.relative_to(main.parent) if file.is_relative_to(main.parent) else file).as_posix()


def remark_on(reading: Reading, slot: Slot) -> str:
    """Give the `<description>` or the comment that the file has for a value."""
    if slot.field:
        return ""
    comment = slot.tag.comment(reading.markups[slot.file].text)
    return slot.tag.description or (slot.element or slot.tag).description or comment


def notes_on(reading: Reading, given: Given, refs: int) -> list[str]:
    """List what to know before editing a value. `refs` is how often the file refers to its name."""
    slot, experiment = given.slot, reading.experiment
    notes = []
    if given.inherited:
        parent = slot.tag if slot.field else slot.tag.parent or slot.tag
        notes.append(f"Inherited from {label_of(parent)}: a change applies to all its children.")
    if slot.is_top and refs > 1:
        notes.append(f"Used in {refs} places: a change applies to all of them.")
    if slot.file != experiment.file and (given.inherited or slot.is_top):
        notes.append(f"Written in {shown_path(slot.file, experiment.file)}.")
    if slot.holder and (affects := slot.holder.get("affects")) in _AFFECTS:
        notes.append(f'{_AFFECTS[affects]} (affects="{affects}"). Sweeping it removes affects.')
    written = json.dumps(value_slots.read(slot), ensure_ascii=False)
    for name, text in experiment.properties.items():
        if f"${{{name}}}" in written or f"${{{name}:" in written:
            notes.append(f"${{{name}}} is set outside this file, to {text}.")
    return notes


def run_notes(bean: d.Bean) -> list[str]:
    """Describe a bean's `run-method` and `outputs`."""
    notes = [f"A run calls its method {bean.run_method}()."] if bean.run_method else []
    return [*notes, f"Its outputs are {', '.join(bean.outputs)}."] if bean.outputs else notes


def summary_of(element: Tag) -> str:
    """Describe a value that the form has no controls for."""
    return {
        "rng": "the run's own random generator",
        "folder": "the run's own folder",
        "seed": "the run's own seed",
        "live": "the run's live configuration",
        "space": "a space of its own, shown under Spaces",
        "provider": f"makes a new {element.get('bean')} on each call",
        "idref": f"the name {label_of(element)}",
        "constant": element.get("static-field"),
        "table": f"each row of {element.get('resource')}",
        "properties": f"the properties in {element.get('location')}",
    }.get(element.kind, f"<{element.name}>")


def table_preview(table: d.Table) -> Json:
    """Give the first rows and columns of a `<table>`, as its file spells them."""
    contents = table.contents
    names = contents.names[:_TABLE_COLUMNS]
    columns = [contents.texts(name)[:_TABLE_ROWS] for name in names]
    return {
        "columns": list(names),
        "rows": [[cell or "" for cell in row] for row in zip(*columns, strict=True)],
        "rowCount": len(contents),
        "columnCount": len(contents.names),
    }
