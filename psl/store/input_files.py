"""The contents of the files that a model is given as `Path`, which are part of a run's identity."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from weakref import WeakKeyDictionary

from psl.errors import Error, Place
from psl.injection import Injector
from psl.plan import Bean, graph

_STORE_ENDINGS = ("-wal", "-shm", "-journal", ".lock")
_CLUTTER = re.compile(r"\.(git|hg|svn|DS_Store|ipynb_checkpoints|nfs\w+|.*\.sw.)|__pycache__")

_read_by_shared: WeakKeyDictionary[Injector, dict[Bean, str]] = WeakKeyDictionary()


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

    def forget_stale_beans(self, injector: Injector, root: Bean) -> None:
        """A shared bean outlives a study, and so might hold what an input was before an edit."""
        read = _read_by_shared.setdefault(injector, {})
        for bean in graph.reachable([root]):
            if isinstance(bean, Bean) and bean.scope == "shared":
                contents = self.digest(injector.describer.describe(bean, {})[1])
                if contents != read.get(bean, ""):
                    injector.suppliers.shared.made.pop(bean, None)
                read[bean] = contents

    def _read(self, path: Path) -> str:
        try:
            if path.is_file():
                self._states[path] = _state(path)
                with path.open("rb") as stream:
                    return hashlib.file_digest(stream, "sha256").hexdigest()
            # A folder that holds the experiment would change with every edit and every result.
            if not path.is_dir() or self._experiment.is_relative_to(path):
                return ""
            files = [f for f in _files_in(path, set()) if str(f.resolve()) not in self._store_files]
        except OSError as problem:
            raise Error(f"Cannot read this input: {problem.strerror}.", Place(path)) from None
        listing = "".join(f"{f.relative_to(path).as_posix()}={self._read(f)};" for f in files)
        return hashlib.sha256(listing.encode(errors="replace")).hexdigest()


def _files_in(folder: Path, above: set[Path]) -> Iterator[Path]:
    """Through links too, but not round in a circle."""
    if (real := folder.resolve()) not in above:
        for path in sorted(folder.iterdir()):
            if _CLUTTER.fullmatch(path.name):
                continue
            if path.is_file():
                yield path
            elif path.is_dir():
                yield from _files_in(path, above | {real})


def _state(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
