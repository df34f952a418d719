"""The state of one experiment in the editor: its unsaved edits, undo, and what the page shows."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path

import attrs

from psl.editor import edits, spaces, studies
from psl.editor.diagnostics import faults_shown, targets_shown
from psl.editor.drafts import Drafts
from psl.editor.form import Form
from psl.editor.markup import Markup
from psl.editor.parsed_drafts import Opened, Reading
from psl.editor.row_texts import shown_path
from psl.editor.validation import check, faults_of
from psl.editor.value_slots import Json
from psl.errors import Error, Place
from psl.importing import Importer, activate

_UNDO_STEPS = 200
# The actions that the page sends at each keystroke.
_TYPED = ("set", "rename", "variables", "space", "search", "constraint")


@attrs.frozen
class _Step:
    """One step of undo: the drafts before an edit, and for typing, which value was typed in."""

    edited: dict[Path, bytes]
    subject: str | None


class Editor:
    """Applies, undoes and saves edits. It is not thread-safe, so the server holds a lock."""

    def __init__(self, opened: Opened) -> None:
        self.opened = opened
        self.revision = 0
        """Counts the changes, so that an edit made on an older form can be refused."""
        self.discard()

    def discard(self) -> None:
        """Drop all unsaved edits, and read the files again."""
        self._drafts = Drafts()
        self._drafts.include([self.opened.file])
        self._forget_steps()
        self._refresh()

    def _forget_steps(self) -> None:
        self._steps: list[_Step] = []
        self._form_before: Form | None = None

    def edit(self, edit: Json) -> None:
        """Apply an edit from the page, and check the result.

        Successive edits of the same value are one step of undo, and each is applied to the text
        from before the first. So half-typed values leave no trace in the file, and typing the old
        value again restores every byte.
        """
        named = [edit.get(part) for part in ("action", "key", "position")]
        named += [edit.get("name")] if edit["action"] == "search" else []
        named += list(edit["space"]) if edit["action"] == "space" else []
        subject = json.dumps(named) if edit["action"] in _TYPED else None
        again = bool(self._form_before and subject and self._steps[-1].subject == subject)
        form = self._form_before if again else self._form
        if form is None:
            raise Error("The file's XML cannot be read. Correct it in a text editor.")
        with activate(form.reading.importer.folder):
            markups = edits.apply(form, edit)
        if not again:
            self._steps = [*self._steps[1 - _UNDO_STEPS :], _Step(self._drafts.edited, subject)]
        self._form_before = form
        self._drafts.edited = self._steps[-1].edited
        self._take(markups)
        # The edit may have swept a value that a property with affects= holds, perhaps by a ref.
        may_sweep = self._form if edit["action"] in ("set", "add") else None
        if may_sweep and (mended := edits.drop_affects(may_sweep, self._check.faults)):
            self._take(mended)

    def _take(self, markups: list[Markup]) -> None:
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
        """Write the edited files. They are checked again, since the model may have changed."""
        self.notice_disk()
        self._refresh()
        if self._check.faults:
            raise Error("The experiment has mistakes, so nothing was saved. Correct them, or undo.")
        if self._drafts.edited:
            unsaved = self.unsaved
            try:
                self._drafts.save()
            finally:
                if self.unsaved != unsaved:  # undo cannot go back past a save
                    self._forget_steps()

    def notice_disk(self) -> list[Path]:
        """Reload the files that changed on disk, but return those with unsaved edits instead."""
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
        """Give the modification times of the code and data that the check depends on."""
        others = {fault.place.file for fault in self._check.faults if fault.place}
        for layout in list(self._check.layouts.values())[:1]:
            others |= {source.file for source in layout.plan.sources.values() if source.file}
        if self._form:
            others |= {table.contents.file for table in self._form.reading.tables}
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
        self._study_kinds: list[Json] = []
        importer = Importer(self.opened.file.parent)
        try:
            with activate(importer.folder):
                self._form = Form(Reading(self.opened, self._drafts, importer))
                studies.explain(self._form)
                self._study_kinds = studies.kinds_offered(self._form.reading)
        except Error as problem:
            unread = faults_of(problem)
        self._check = check(self.opened, self._drafts.contents)
        self._check.faults = self._check.faults or unread
        self._code = self._code_dates()

    @property
    def unused_setting(self) -> Error | None:
        return self._check.unused_setting

    @property
    def unsaved(self) -> list[Path]:
        return list(self._drafts.edited)

    def shown(self) -> Json:
        """Give all that the page draws. "form" is None while the XML cannot be parsed."""
        form, file = self._form, self.opened.file
        found = self._check
        shown: Json = {
            "revision": self.revision,
            "file": file.name,
            "folder": str(file.parent),
            "faults": faults_shown(form, found.faults, Place(file)),
            "warnings": faults_shown(form, found.warnings, Place(file)),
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
                "studyKinds": self._study_kinds,
                "models": form.models,
                "overrides": form.overrides.listed,
                "constraints": spaces.constraints_shown(form),
                "dimensions": spaces.dimensions_shown(form),
                "spaces": spaces.spaces_shown(form.reading),
                "targets": targets_shown(form, found),
            }
        return shown
