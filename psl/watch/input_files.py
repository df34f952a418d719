"""The files that an experiment names. Those given as a `Path` are part of a run's identity."""

from __future__ import annotations

import glob
import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any
from weakref import WeakKeyDictionary

from psl.errors import Error, Place
from psl.injection import Injector
from psl.plan import Bean, Plan, graph, nodes
from psl.watch.states import TOOL_FILES, file_digest, is_clutter, status_of

_LONGEST_PATH = 1024
_STORE_ENDINGS = ("-wal", "-shm", "-journal", ".lock")

_read_by_shared: WeakKeyDictionary[Injector, dict[Bean, str]] = WeakKeyDictionary()


class Inputs:
    """Gives the digests of a study's `Path` inputs, and reads each file once.

    An input folder may hold the `experiment` or the `store`. `format` is the one in which the runs
    began. Format 1's digests depend on the system, and must stay so for its runs to be found.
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
                    injector.shared.made.pop(bean, None)
                read[bean] = contents

    def _read(self, path: Path) -> str:
        try:
            if path.is_file():
                self._states[path] = _state(path)
                return file_digest(path, exact=not self._is_portable)
            if self._is_portable and re.search("[*?]", str(path)) and not path.exists():
                return self._read_matches(path)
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

    def _read_matches(self, pattern: Path) -> str:
        """A pattern stands for its files, since a C library or a program may expand it unseen."""
        start = next(folder for folder in pattern.parents if folder.exists())
        names = glob.glob(str(pattern.relative_to(start)), root_dir=start, recursive=True)  # noqa: PTH207
        found = [start / name for name in sorted(names) if (start / name).is_file()]
        own = {*self._store_files, str(self._experiment.resolve())}
        files = [f for f in found if not is_clutter(f.name) and str(f.resolve()) not in own]
        listing = "".join(f"{f.relative_to(start).as_posix()}={self._read(f)};" for f in files)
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


def named_files(plan: Plan, root: Bean) -> tuple[dict[str, str], set[str]]:
    """Find the files that `str` values and defaults name, which a C library may read unseen.

    Gives each file's absolute path with the relative one that names it, if any, and then the
    absolute paths of the values with affects="nothing".
    """
    named: dict[str, str] = {}
    ignored: set[str] = set()
    for node in graph.reachable([root], _counting):
        values = [node.value] if type(node) is nodes.Fixed and type(node.value) is str else []
        if isinstance(node, Bean):
            given = {argument.field.name for argument in node.arguments}
            values += [p.default for n, p in node.signature.parameters.items() if n not in given]
            idle = [argument.node for argument in node.arguments if argument.affects == "nothing"]
            for part in graph.reachable(idle):
                ignored.update(name for name, _ in _places(getattr(part, "value", None), plan))
        for value in values:
            named.update((name, given) for name, given in _places(value, plan) if status_of(name))
    for file in plan.experiment.texts:
        named.pop(os.path.normpath(file), None)
    return named, ignored - named.keys()


def _counting(node: nodes.Node) -> Iterator[nodes.Node]:
    arguments = node.arguments if isinstance(node, Bean) else ()
    idle = [argument.node for argument in arguments if argument.affects == "nothing"]
    if isinstance(node, Bean) and node.maker.startswith("psl.external."):
        # A program runs in a folder of its own, where a name such as `output` means no file here.
        texts = [a.node for a in arguments if isinstance(getattr(a.node, "value", None), str)]
        idle += [text for text in texts if not Path(getattr(text, "value", "")).is_absolute()]
    return (child for child in node.children() if child not in idle)


def _places(value: Any, plan: Plan) -> Iterator[tuple[str, str]]:
    """A relative path may be opened from the working folder, or joined to the model's own."""
    if isinstance(value, str | PurePath) and 0 < len(text := str(value)) < _LONGEST_PATH:
        path = Path(os.path.expanduser(text))  # noqa: PTH111 (which raises for "~word")
        yield os.path.normpath(plan.folder / path), ""
        if not path.is_absolute() and "\0" not in text:
            yield os.path.abspath(path), path.as_posix()  # noqa: PTH100
