"""The contents of the files that a model is given as `Path`, which are part of a run's identity."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from pathlib import Path

from psl.errors import Error, Place

_STORE_ENDINGS = ("-wal", "-shm", "-journal", ".lock")


class Inputs:
    """Reads each file once for a study."""

    def __init__(self, experiment: Path, store: Path | None) -> None:
        self._experiment = experiment
        self._store_files = {f"{store.resolve()}{end}" for end in ("", *_STORE_ENDINGS) if store}
        self._digests: dict[Path, str] = {}
        self._states: dict[Path, tuple[int, int] | None] = {}

    def digest(self, paths: Iterable[Path]) -> str:
        for path in paths:
            if path not in self._digests:
                self._digests[path] = self._read(path)
        return ",".join(self._digests[path] for path in paths)

    def check_unchanged(self) -> None:
        """Runs that read an edited file would be stored under the contents that it had before."""
        for file, state in list(self._states.items()):
            if _state(file) != state:
                raise Error(
                    "This input changed while the study ran, so the study stopped. Run it again. "
                    "If the model writes here, make the field a str and not a Path.",
                    Place(file),
                )

    def _read(self, path: Path) -> str:
        if path.is_file():
            self._states[path] = _state(path)
            try:
                with path.open("rb") as stream:
                    return hashlib.file_digest(stream, "sha256").hexdigest()
            except OSError as problem:
                raise Error(f"Cannot read this input: {problem.strerror}.", Place(path)) from None
        # A folder that holds the experiment would change with every edit and every result.
        if not path.is_dir() or self._experiment.is_relative_to(path):
            return ""
        listing = hashlib.sha256()
        for file in sorted(path.rglob("*")):
            inside = file.relative_to(path)
            hidden = any(part.startswith((".", "__pycache__")) for part in inside.parts)
            if file.is_file() and not hidden and str(file.resolve()) not in self._store_files:
                listing.update(f"{inside.as_posix()}={self._read(file)};".encode(errors="replace"))
        return listing.hexdigest()


def _state(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
