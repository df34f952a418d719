"""One experiment being edited: its drafts, the way back through them, and what the page shows."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path

import attrs

from psl.editor import edits, spaces, studies
from psl.editor.diagnostics import faults_shown, targets_shown
from psl.editor.drafts import Drafts
from psl.editor.form import Form, shown_path
from psl.editor.parsed_drafts import Opened, Reading
from psl.editor.validation import check, faults_of
from psl.editor.value_slots import Json
from psl.errors import Error, Place

_UNDO_STEPS = 200
_TYPED = ("set", "rename", "variables", "space", "search")


@attrs.frozen
class _Step:
    """The drafts before an edit, and what was edited."""

    edited: dict[Path, bytes]
    subject: str | None


class Editor:
    """Not safe for threads: the server takes one request at a time."""

    def __init__(self, opened: Opened) -> None:
        self.opened = opened
        self.revision = 0
        """Counts the changes, so that an edit made on an older form can be refused."""
        self.discard()

    def discard(self) -> None:
        self._drafts = Drafts()
        self._drafts.include([self.opened.file])
        self._forget_steps()
        self._refresh()

    def _forget_steps(self) -> None:
        self._steps: list[_Step] = []
        self._form_before: Form | None = None

    def edit(self, edit: Json) -> None:
        """Edits of one value in a row are one step, each made on the text from before the first.

        So nothing is left of the half-typed states, and typing the old value restores every byte.
        """
        named = [edit.get(part) for part in ("action", "key", "position")]
        named += [edit.get("name")] if edit["action"] == "search" else []
        named += list(edit["space"]) if edit["action"] == "space" else []
        subject = json.dumps(named) if edit["action"] in _TYPED else None
        again = bool(self._form_before and subject and self._steps[-1].subject == subject)
        form = self._form_before if again else self._form
        if form is None:
            raise Error("The file cannot be read as it is. Mend it in a text editor.")
        markups = edits.apply(form, edit)
        if not again:
            self._steps = [*self._steps[1 - _UNDO_STEPS :], _Step(self._drafts.edited, subject)]
        self._form_before = form
        self._drafts.edited = self._steps[-1].edited
        for markup in markups:
            self._drafts.put(markup.file, markup.data)
        self._refresh()

    def undo(self) -> None:
        now = self._drafts.edited
        while self._steps and self._drafts.edited == now:
            self._drafts.edited = self._steps.pop().edited
        self._form_before = None
        self._refresh()

    def save(self) -> None:
        """Checked once more, since the model's code may have changed."""
        self.notice_disk()
        self._refresh()
        if self._check.faults:
            raise Error("The experiment has mistakes, so nothing was saved. Mend them, or undo.")
        if self._drafts.edited:
            unsaved = self.unsaved
            try:
                self._drafts.save()
            finally:
                if self.unsaved != unsaved:  # the steps lead back to files that are gone
                    self._forget_steps()

    def notice_disk(self) -> list[Path]:
        """Take up files that changed on disk, and give those that have unsaved edits here."""
        changed = self._drafts.changed_on_disk()
        conflicts = [file for file in changed if file in self._drafts.edited]
        for file in set(changed) - set(conflicts):
            del self._drafts.read[file]
            self._drafts.include([file])
            self._forget_steps()
        if changed != conflicts or self._code_dates() != self._code:
            self._form_before = None
            self._refresh()
        return conflicts

    def _code_dates(self) -> dict[Path, int]:
        """Of the files that are never edited here, but decide what is right."""
        others = {fault.place.file for fault in self._check.faults if fault.place}
        for layout in list(self._check.layouts.values())[:1]:
            others |= {source.file for source in layout.plan.sources.values() if source.file}
        for ending in ("*.py", "*.properties"):
            others |= set(self.opened.file.parent.glob(ending))
        dates = {}
        for file in others - self._drafts.read.keys():
            with suppress(OSError):
                dates[file] = file.stat().st_mtime_ns
        return dates

    def _refresh(self) -> None:
        self.revision += 1
        self._form: Form | None = None
        unread: list[Error] = []
        try:
            self._form = Form(Reading(self.opened, self._drafts))
        except Error as problem:
            unread = faults_of(problem)
        self._check = check(self.opened, self._drafts.contents)
        self._check.faults = self._check.faults or unread
        self._code = self._code_dates()
        if self._form:
            studies.explain(self._form)

    @property
    def unsaved(self) -> list[Path]:
        return list(self._drafts.edited)

    def shown(self) -> Json:
        form, file = self._form, self.opened.file
        found = self._check
        shown: Json = {
            "revision": self.revision,
            "file": file.name,
            "folder": str(file.parent),
            "faults": faults_shown(form, found.faults, Place(file)),
            "obstacle": found.obstacle.message if found.obstacle else "",
            "changes": [
                {"file": shown_path(edited, file), "lines": self._drafts.differences(edited)}
                for edited in self._drafts.edited
            ],
            "canUndo": any(step.edited != self._drafts.edited for step in self._steps),
            "form": None,
        }
        if form:
            shown["form"] = {
                "description": form.reading.markups[file].tags[0].description,
                "tree": form.tree,
                "studies": form.studies,
                "models": form.models or form.free,
                "dimensions": spaces.dimensions_shown(form),
                "spaces": spaces.spaces_shown(form.reading),
                "targets": targets_shown(form, found),
            }
        return shown
