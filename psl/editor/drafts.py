"""The drafts: the experiment's XML files with their unsaved edits, and saving them."""

from __future__ import annotations

import difflib
import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from psl.dialect import documents
from psl.errors import Error, Place
from psl.tables import replacing


class Drafts:
    """The bytes of each file, as last read from disk and as edited since."""

    def __init__(self) -> None:
        self.read: dict[Path, bytes | None] = {}
        """What each file held when it was last read or saved. None if it could not be read."""
        self.edited: dict[Path, bytes] = {}

    @property
    def contents(self) -> dict[Path, bytes]:
        return {file: data for file, data in self.read.items() if data is not None} | self.edited

    def include(self, files: Iterable[Path]) -> bool:
        """Read those of the files that have not been read yet, and say whether there were any."""
        new = {file: _on_disk(file) for file in files if self.read.get(file) is None}
        self.read |= new
        return bool(new)

    def put(self, file: Path, data: bytes) -> None:
        self.edited = {**self.edited, file: data}  # a new dict, since undo keeps the old one
        if data == self.read[file]:
            del self.edited[file]

    def changed_on_disk(self) -> list[Path]:
        return [file for file, data in self.read.items() if _on_disk(file) != data]

    def save(self) -> None:
        """Write every edited file to a temporary one first, so that a failure changes none."""
        for file in self.edited:
            if file.exists() and not (os.access(file, os.W_OK) and file.stat().st_mode & 0o222):
                message = "It is read-only, so nothing was saved. Allow writing, and save again."
                raise Error(message, Place(file))
        if len({file.resolve() for file in self.edited}) < len(self.edited):
            raise Error("One file is imported by two paths, and edited in both. Undo one edit.")
        try:
            with ExitStack() as stack:
                self._refuse_changed()
                for file, data in self.edited.items():
                    stack.enter_context(replacing(file)).write_bytes(data)
                self._refuse_changed()
        finally:
            saved = {file: data for file, data in self.edited.items() if _on_disk(file) == data}
            self.read |= saved
            self.edited = {file: data for file, data in self.edited.items() if file not in saved}

    def _refuse_changed(self) -> None:
        for file in self.changed_on_disk():
            raise Error(
                "It has changed on disk since it was read here, so nothing was saved. "
                "Discard your edits to load the new file, and then make them again.",
                Place(file),
            )

    def differences(self, file: Path) -> list[str]:
        """Give the changed lines of an edited file, as a unified diff without its header."""
        before, after = (
            documents.decode(data, file).split("\n")
            for data in (self.read[file] or b"", self.edited[file])
        )
        return list(difflib.unified_diff(before, after, n=1, lineterm=""))[2:]


def _on_disk(file: Path) -> bytes | None:
    try:
        return documents.read_bytes(file)
    except Error:
        return None
