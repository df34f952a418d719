"""The edits that the page may ask for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from psl import definitions as d
from psl.editor import options, spaces, studies
from psl.editor.form import Form, Row
from psl.editor.markup import Markup
from psl.editor.value_slots import Json, Slot, is_paper_array
from psl.editor.value_writer import write
from psl.errors import AffectsError, Error

_DOES_NOT_FIT = "This edit does not fit the experiment as it now is, so it was not made."


def apply(form: Form, edit: Json) -> list[Markup]:
    """Make an edit in copies of the form's files, and give those. The form can be used again."""
    editing = _Editing(form)
    _ACTIONS[edit["action"]](editing, edit)
    return list(editing.markups.values())


def drop_affects(form: Form, faults: Sequence[Error]) -> list[Markup]:
    """Remove `affects` wherever the check refused it because the property holds a swept value."""
    editing = _Editing(form)
    for fault in faults:
        if fault.place and isinstance(fault, AffectsError):
            tag = form.reading.tag(fault.place)
            if tag.written:
                editing._markup(fault.place.file).set(tag, "affects", None)
    return list(editing.markups.values())


class _Editing:
    """One edit. Each public method is an action that the page may name, with - in place of _."""

    def __init__(self, form: Form) -> None:
        self._form = form
        self._reading = form.reading
        self.markups: dict[Path, Markup] = {}

    def _markup(self, file: Path | None = None) -> Markup:
        file = file or self._reading.experiment.file
        if file not in self.markups:
            self.markups[file] = Markup(file, self._reading.contents[file])
        return self.markups[file]

    def _row(self, edit: Json, allows: Callable[[Json], object]) -> tuple[Markup, Row]:
        row = self._form.rows.get(edit["key"])
        if row is None or not allows(row.shown):
            raise Error(_DOES_NOT_FIT)
        return self._markup(row.slot.file), row

    def _constraint(self, edit: Json) -> tuple[Markup, Slot]:
        slot = self._form.constraints.get(edit["key"])
        if slot is None:
            raise Error(_DOES_NOT_FIT)
        return self._markup(slot.file), slot

    def set(self, edit: Json) -> None:
        mode = edit["value"]["mode"]

        def allows(shown: Json) -> object:
            if mode == "unset":
                return shown["removable"]
            if mode in ("choice", "table"):  # only the dimension and the default are set
                return mode == shown["value"]["mode"]
            return mode in shown["modes"]

        markup, row = self._row(edit, allows)
        write(markup, row.slot, edit["value"])
        was_paper = is_paper_array(row.slot.element)
        if was_paper and sum(map(is_paper_array, markup.tags)) < self._paper_arrays(markup.file):
            self._declare_dimensions()

    def _paper_arrays(self, file: Path) -> int:
        return sum(map(is_paper_array, self._reading.markups[file].tags))

    def _declare_dimensions(self) -> None:
        """An `ArrayValue` bean needs no `<dimension>`, but the value that replaces it does."""
        for name in spaces.implied_dimensions(self._reading)[:1]:
            spaces.add_dimension(self._reading, self._markup(), name)

    def add(self, edit: Json) -> None:
        markup, row = self._row(edit, lambda s: edit["id"] in (a["id"] for a in s["additions"]))
        options.add(markup, row.slot, row.additions[edit["id"]].new, edit.get("dimension", ""))

    def copy(self, edit: Json) -> None:
        markup, row = self._row(edit, lambda shown: shown.get("copyable"))
        is_option = row.shown["role"] == "option"
        options.duplicate(markup, row.slot.tag, self._reading.ids, is_option=is_option)

    def remove(self, edit: Json) -> None:
        markup, row = self._row(edit, lambda shown: shown.get("role"))
        options.remove(markup, row.slot.tag)

    def rename(self, edit: Json) -> None:
        markup, row = self._row(edit, lambda shown: shown.get("renamable"))
        options.rename(markup, row.slot.tag, edit["name"])

    def variables(self, edit: Json) -> None:
        markup, row = self._row(edit, lambda shown: "variables" in shown)
        studies.write_variables(markup, row.slot, edit["variables"])

    def study_space(self, edit: Json) -> None:
        markup, row = self._row(edit, lambda shown: edit["name"] in shown.get("spaces", ()))
        if element := row.slot.element:
            markup.set(element, "local" if element.get("local") else "bean", edit["name"])
        else:
            markup.set(row.slot.tag, row.slot.shortcut or "ref", edit["name"])

    def add_study(self, edit: Json) -> None:
        reading, markup = self._reading, self._markup()
        named = filter(None, (spaces.space_name(reading, space) for space in reading.spaces))
        space = next(named, None) or spaces.add_space(reading, markup).get("id")
        spaces.add_at_top(markup, studies.new_study(reading, edit["kind"].strip(), space))

    def remove_study(self, edit: Json) -> None:
        markup, row = self._row(edit, lambda shown: shown in self._form.studies)
        markup.remove(row.slot.tag, keep_remarks=False)

    def add_constraint(self, edit: Json) -> None:
        spaces.add_constraint(self._markup(), edit["test"])

    def constraint(self, edit: Json) -> None:
        markup, slot = self._constraint(edit)
        markup.set(slot.tag, "test", edit["test"])

    def remove_constraint(self, edit: Json) -> None:
        markup, slot = self._constraint(edit)
        markup.remove(slot.tag, keep_remarks=False)

    def add_dimension(self, edit: Json) -> None:
        """Declare a dimension, and list it in the first space, or its values would not vary."""
        name = edit["name"].strip()
        for space in reversed(self._reading.spaces[:1]):
            tag = self._reading.tag(space.place)
            if space.dimensions is not None and "${" not in tag.get("dimensions"):
                listed = {"dimensions": [*space.dimensions, name]}
                spaces.set_space(self._markup(space.place.file), tag, listed)
        spaces.add_dimension(self._reading, self._markup(), name)

    def remove_dimension(self, edit: Json) -> None:
        name = edit["name"]
        file, tag = self._reading.dimension_tags[name]
        for space in self._reading.spaces:
            if space.dimensions and name in space.dimensions:
                listed = {"dimensions": [other for other in space.dimensions if other != name]}
                markup = self._markup(space.place.file)
                spaces.set_space(markup, self._reading.tag(space.place), listed)
        self._markup(file).remove(tag)

    def search(self, edit: Json) -> None:
        name, search = edit["name"], edit["search"]
        if name in self._reading.dimension_tags:
            file, tag = self._reading.dimension_tags[name]
            spaces.set_search(self._markup(file), tag, edit)
        elif search != "grid" and search in (*d.SEARCHES, *d.METHODS):
            tag = spaces.add_dimension(self._reading, self._markup(), name)
            spaces.set_search(self._markup(), tag, edit)

    def space(self, edit: Json) -> None:
        if self._reading.spaces:
            place = self._reading.spaces[edit["position"]].place
            markup, tag = self._markup(place.file), self._reading.tag(place)
        else:
            markup = self._markup()
            tag = spaces.add_space(self._reading, markup)
        spaces.set_space(markup, tag, edit["space"])


_ACTIONS: dict[str, Callable[[_Editing, Json], None]] = {
    name.replace("_", "-"): action for name, action in vars(_Editing).items() if name[0] != "_"
}
