"""Importing what an experiment names, its own folder first.

Python keeps one module per name, so when two experiments each have a `model.py`, the one that is
not in use is set aside, and put back when its experiment is used again.
"""

from __future__ import annotations

import importlib
import importlib.util
import os
import site
import struct
import sys
import sysconfig
import threading
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from psl.errors import Error, suggest

_lock = threading.RLock()
_set_aside: dict[Path, dict[str, ModuleType]] = {}
_added_to_path: set[Path] = set()
_imported_sources: dict[Path, bytes] = {}
_active: Path | None = None


def file_of(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) else None


@cache
def _library_folders() -> tuple[Path, ...]:
    paths = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    paths += [*site.getsitepackages(), site.getusersitepackages()]
    return (*map(Path, paths), Path(__file__).parent.parent)


def is_library(file: Path) -> bool:
    """Whether a file is part of Python, of psl or of an installed package."""
    return any(file.is_relative_to(folder) for folder in _library_folders())


def _home(name: str) -> Path | None:
    """The folder from which a top-level module of the user's was imported."""
    module = sys.modules.get(name)
    file = file_of(module)
    if file is None:
        portions = list(getattr(module, "__path__", ()))
        file = Path(portions[0], "__init__.py") if portions else None
    if file is None or name == "__main__" or is_library(file):
        return None
    return (file.parent.parent if file.stem == "__init__" else file.parent).resolve()


def _take_out(name: str) -> dict[str, ModuleType]:
    members = [key for key in sys.modules if key == name or key.startswith(name + ".")]
    return {key: sys.modules.pop(key) for key in members}


def _offered(folder: Path) -> set[str]:
    """The names that `import` finds in a folder."""
    try:
        return {
            path.stem
            for path in folder.iterdir()
            if path.suffix == ".py"
            or (path.name in sys.modules and path.is_dir() and any(path.glob("*.py")))
        } | {name.partition(".")[0] for name in _set_aside.get(folder, ())}
    except OSError:  # a worker on another machine has no such folder
        return set()


def activate(folder: Path, *, rescan: bool = False) -> None:
    """Make `import` find this folder's modules before any other experiment's."""
    global _active
    if folder == _active and not rescan:
        return
    with _lock:
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        elif not any(Path(entry).resolve() == folder for entry in sys.path):
            _added_to_path.add(folder)
        sys.path.insert(0, str(folder))
        for name in _offered(folder):
            home = _home(name)
            if home and home != folder:
                _set_aside.setdefault(home, {}).update(_take_out(name))
        for name, module in _set_aside.pop(folder, {}).items():
            sys.modules.setdefault(name, module)
        _active = folder
        if rescan:
            importlib.invalidate_caches()
            _forget_edited(folder)


def imported_source(file: Path) -> bytes:
    """A module's source as it was when psl first met it, which is the code that runs."""
    if file not in _imported_sources:
        _imported_sources[file] = file.read_bytes()
    return _imported_sources[file]


def _forget_edited(folder: Path) -> None:
    """Let a new load import the folder's modules again if one was edited since its import."""
    edited = [
        file
        for file, source in _imported_sources.items()
        if file.resolve().is_relative_to(folder)
        and (not file.is_file() or file.read_bytes() != source)
    ]
    edited += [f for f in _own_files(folder) if f not in _imported_sources and _outdates_cache(f)]
    if not edited:
        return
    for name in _offered(folder):
        if _home(name) == folder:
            _take_out(name)
    for file in set(edited) - {file_of(module) for module in list(sys.modules.values())}:
        _imported_sources.pop(file, None)
        # Bytecode is dated to the second, which a quick edit can share.
        Path(importlib.util.cache_from_source(str(file))).unlink(missing_ok=True)


def _own_files(folder: Path) -> list[Path]:
    """The source files of the folder's modules that are imported now."""
    names = {name for name in _offered(folder) if _home(name) == folder}
    files = [file_of(m) for n, m in list(sys.modules.items()) if n.partition(".")[0] in names]
    return [file for file in files if file and file.suffix == ".py" and file.is_file()]


def _outdates_cache(file: Path) -> bool:
    """Whether a module that a notebook imported by itself was edited since (PEP 552)."""
    cache = Path(importlib.util.cache_from_source(str(file)))
    if sys.dont_write_bytecode or not cache.is_file() or not os.access(cache.parent, os.W_OK):
        return False
    flags, modified, size = struct.unpack_from("<4x3I", cache.read_bytes().ljust(16))
    status = file.stat()
    return not flags and (modified, size) != (int(status.st_mtime) % 2**32, status.st_size)


class Importer:
    """Finds objects by dotted name for one experiment, and remembers the modules it used."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.found: dict[str, Any] = {}
        self.modules: set[str] = set()
        activate(self.folder, rescan=True)

    def find(self, dotted: str) -> Any:
        if dotted not in self.found:
            with _lock:
                activate(self.folder)
                writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
                before = len(sys.modules)
                try:
                    self.found[dotted] = self._find(dotted)
                finally:
                    sys.dont_write_bytecode = writes_bytecode
                    # Now, since a load that fails is followed by an edit.
                    for file in _own_files(self.folder) if len(sys.modules) != before else ():
                        imported_source(file)
        return self.found[dotted]

    def _find(self, dotted: str) -> Any:
        parts = dotted.replace("$", ".").split(".")
        if not all(part.isidentifier() for part in parts):
            raise Error(f"{dotted!r} is not a dotted Python name. Write it like model.Firm.")
        if len(parts) == 1:
            if not hasattr(sys.modules["builtins"], dotted):
                raise Error(f"{dotted!r} names no module. Write it like model.{dotted}.")
            parts.insert(0, "builtins")
        found: Any = self._import(parts[0])
        if found is None:
            remedy = "Put it beside the experiment file, or install it."
            if nearby := _offered(self.folder):
                remedy += " " + suggest(parts[0], sorted(nearby), "modules there")
            raise Error(f"There is no module {parts[0]!r} for {dotted!r}. {remedy}")
        self._check_origin(parts[0])
        module = parts[0]
        for depth, part in enumerate(parts[1:], start=1):
            owner = found
            if hasattr(owner, part):
                found = getattr(owner, part)
            elif not hasattr(owner, "__path__") or not (
                found := self._import(".".join(parts[: depth + 1]))
            ):
                remedy = suggest(part, _public(dir(owner)))
                raise Error(f"{'.'.join(parts[:depth])} has no {part!r}. {remedy}")
            if isinstance(found, ModuleType):
                module = found.__name__
        self.modules.update((module, getattr(found, "__module__", None) or module))
        return found

    def _import(self, name: str) -> ModuleType | None:
        try:
            return importlib.import_module(name)
        except ModuleNotFoundError as missing:
            if missing.name == name:
                return None
            raise Error(
                f"{name} imports {missing.name!r}, which is not installed. Install it."
            ) from missing

    def _check_origin(self, name: str) -> None:
        home = _home(name)
        if home is None and name != "__main__" and (self.folder / f"{name}.py").is_file():
            raise Error(
                f"{name}.py has the name of a library that is already imported, so Python "
                "would not use it. Rename the file."
            )
        if home in _added_to_path and home != self.folder:
            raise Error(
                f"There is no module {name!r} beside this file; the one that is imported belongs "
                f"to the experiment in {home}. Copy it here, or install it as a package."
            )


def _public(names: Iterable[str]) -> list[str]:
    return [name for name in names if not name.startswith("_")]
