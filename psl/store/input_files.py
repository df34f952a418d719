"""The contents of the files that a model is given as `Path`, which are part of a run's identity."""

from __future__ import annotations

import hashlib
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from weakref import WeakKeyDictionary

from psl.errors import Error, Place
from psl.importing import TOOL_FILES, file_digest, is_clutter
from psl.injection import Injector
from psl.plan import Bean, graph

_STORE_ENDINGS = ("-wal", "-shm", "-journal", ".lock")

_read_by_shared: WeakKeyDictionary[Injector, dict[Bean, str]] = WeakKeyDictionary()


class Inputs:
    """Gives the digests of a study's `Path` inputs, and reads each file once.

    Parameters
    ----------
    experiment, store : Path
        The experiment's file and the store's, which an input folder may hold.
    format : int
        The store format in which the runs began. Format 1's digests depend on the system, as on
        its line ends, and must stay so for its runs to be found.
    """

    def __init__(self, experiment: Path, store: Path | None, format: int = 2) -> None:
        self._is_portable = format > 1
        self._experiment = experiment
        self._store_files = {f"{store.resolve()}{end}" for end in ("", *_STORE_ENDINGS) if store}
        self._digests: dict[Path, str] = {}
        self._states: dict[Path, tuple[int, int] | None] = {}

    def digest(self, paths: Iterable[Path]) -> str:
        """One text that stands for the contents of these files and folders."""
        for path in paths:
            if path not in self._digests:
                self._digests[path] = self._read(path)
        return ",".join(self._digests[path] for path in paths)

    @property
    def files(self) -> list[Path]:
        """The files that have been read so far."""
        return list(self._states)

    def check_unchanged(self) -> None:
        """Raise `Error` if an input was edited: runs would be stored under its old digest."""
        for file, state in list(self._states.items()):
            if _state(file) != state:
                raise Error(
                    "This input changed while the study ran, so the study stopped. Run it again. "
                    "If the model writes here, give it a <folder/>, or make the field a str.",
                    Place(file),
                )

    def forget_stale_beans(self, injector: Injector, root: Bean) -> None:
        """Drop the shared beans whose inputs have changed since an earlier study made them."""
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
                return file_digest(path, exact=not self._is_portable)
            # A folder that holds the experiment would change with every edit and every result.
            if not path.is_dir() or self._experiment.is_relative_to(path):
                return ""
            found = self._files_in(path, set())
            files = [file for file in found if str(file.resolve()) not in self._store_files]
        except OSError as problem:
            raise Error(f"Cannot read this input: {problem.strerror}.", Place(path)) from None
        listing = "".join(f"{f.relative_to(path).as_posix()}={self._read(f)};" for f in files)
        if self._is_portable:  # macOS may spell a letter with an accent as two characters
            listing = unicodedata.normalize("NFC", listing)
        return hashlib.sha256(listing.encode(errors="replace")).hexdigest()

    def _files_in(self, folder: Path, above: set[Path]) -> Iterator[Path]:
        """Follows links too, but not round in a circle."""
        if (real := folder.resolve()) in above:
            return
        if self._is_portable:  # paths sort without regard to case on Windows only
            paths = [path for path in folder.iterdir() if not is_clutter(path.name)]
            paths.sort(key=lambda path: unicodedata.normalize("NFC", path.name))
        else:
            paths = sorted(p for p in folder.iterdir() if not TOOL_FILES.fullmatch(p.name))
        for path in paths:
            if path.is_file():
                yield path
            elif path.is_dir():
                yield from self._files_in(path, above | {real})


def _state(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
