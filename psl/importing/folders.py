"""Keeping the modules beside an experiment apart from everyone else's.

Python keeps one module per name, and a name can be wanted three ways:

- By two experiments. The module of the one that is not in use is set aside until it is used again.
- By the driver and an experiment. The driver's stays in `sys.modules`. The experiment's is
  *private*: it takes that place only within `with activate(folder):`, and while an `import`
  statement in one of the experiment's files runs.
- By a library and an experiment. The file is ignored unless the experiment uses what it defines,
  and then it is private too.

The folder goes at the end of `sys.path`, so it hides nothing, in child processes either. Import
statements are intercepted only once a name has clashed with the driver's or a library's.
"""

from __future__ import annotations

import builtins
import importlib
import linecache
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from psl.importing.module_files import (
    edited_files,
    file_of,
    forget_source,
    from_source,
    home_of,
    import_record,
    imported_from,
    imported_source,
    is_library,
    is_users,
    leave_traceback,
    was_edited,
)
from psl.importing.name_usage import modules_imported, names_defined, names_used

lock = threading.RLock()
_folders: dict[Path, ModuleFolder] = {}
_active: ModuleFolder | None = None
_contested: set[str] = set()
_entered: list[ModuleFolder | None] = []
"""Whose private modules are wanted, innermost last. None stands for nobody's."""
_shown: ModuleFolder | None = None
_displaced: dict[str, ModuleType] = {}
"""The modules whose place in `sys.modules` the private ones of `_shown` have taken."""
_python_import = builtins.__import__


class ModuleFolder:
    """The modules beside an experiment. In a `with` block its private ones are in `sys.modules`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entry = str(path)
        """What psl put in `sys.path`. Its identity tells it from an equal entry of the driver's."""
        self.names: set[str] = set()
        self.private: set[str] = set()
        self.library_names: dict[str, bool] = {}
        """Names that a library has too, and whether it was imported before psl met the file."""
        self.added_paths: set[Path] = set()
        """Folders that the model put in `sys.path`. Their code counts as the model's."""
        self.set_aside: dict[str, ModuleType] = {}
        self.private_modules: dict[str, ModuleType] = {}
        self.used: set[str] = set()
        """The modules of the user's that the experiments here have imported, from any folder."""
        self.import_seconds: dict[str, float] = {}
        """How long it took to import each thing that they name."""
        self.given: Path | None = None
        self._shipped: dict[Path, str] = {}
        self._shipped_names: set[str] = set()

    def __enter__(self) -> Self:
        if _contested:
            _enter(self)
        return self

    def __exit__(self, *_: object) -> None:
        if _entered:
            _leave(self)

    @property
    def is_drivers(self) -> bool:
        """Whether the driver can import from here without psl's help."""
        return any(Path(entry).resolve() == self.path for entry in _drivers_path())

    @property
    def users_path(self) -> list[Path]:
        """The folders that the model's own modules may come from, in the order of the search."""
        entries = (Path(entry).absolute() for entry in _drivers_path())
        return [*(entry for entry in entries if not is_library(entry / "-")), self.path]

    def hides(self, name: str) -> bool:
        """Whether a name means the driver's module or a library's now, though it is here too."""
        if name in self.private:
            return _shown is not self
        return name in self.library_names

    def receive(self, modules: Mapping[str, tuple[Path, str]]) -> None:
        """In a worker, take the files and sources of the modules that the model uses."""
        self._shipped = dict(modules.values())
        self._shipped_names = {
            name.partition(".")[0]
            for name, (file, _) in modules.items()
            if home_of(file, name) == self.path
        }
        activate(self.path, rescan=True)
        for name in self.library_names:
            self.library_names[name] = name not in self._shipped_names
            if name in self._shipped_names:
                self.claim(name)

    def claim(self, name: str) -> None:
        """Make a file that is named like a library one of the private modules."""
        if name not in self.private:
            with lock, _showing(None):
                self.private.add(name)

    def source(self, file: Path) -> str:
        """The text of one of the model's files, or nothing if it cannot be read."""
        with suppress(OSError, SyntaxError, UnicodeError):
            return self._shipped.get(file) or decode_source(imported_source(file))
        return ""

    def defined_in(self, name: str) -> frozenset[str]:
        """What the module or package of this name offers, judged without running it."""
        package = self.path / name
        files = [*package.glob("*.py"), *package.glob("*/*.py"), *self._shipped]
        members = {
            f.relative_to(package).parts[0].removesuffix(".py")
            for f in files
            if package in f.parents
        }
        file = package / "__init__.py" if "__init__" in members else self.path / f"{name}.py"
        return names_defined(self.source(file)) | members

    def is_meant(self, name: str, used: frozenset[str]) -> bool:
        """Whether code that takes `used` from a module named like a library means the one here."""
        defined = self.defined_in(name)
        if "*" in used:
            return bool(defined)
        if used and used <= defined:
            return True
        if self.library_names[name]:
            return "*" in defined and not self.library_has(name, used)
        return "*" in defined or (bool(defined) and not used)

    def is_meant_by(self, name: str, file: Path) -> bool:
        """Whether `import name` in one of the model's files means the module here."""
        if name not in self.library_names:
            return name in self.private
        meant = self.is_meant(name, names_used(self.source(file), name))
        if meant:
            self.claim(name)
        return meant

    def library_has(self, name: str, used: frozenset[str]) -> bool:
        """Whether the library of this name is imported, and has all these attributes."""
        library = (_displaced if name in self.private and _shown is self else sys.modules).get(name)
        return library is not None and all(hasattr(library, each) for each in used)

    def imported_files(self) -> list[Path]:
        """The source files of the modules here that are in `sys.modules` now."""
        names = {name for name in self.names if imported_from(name) == self.path}
        files = [file_of(m) for n, m in list(sys.modules.items()) if n.partition(".")[0] in names]
        return [file for file in files if file and file.suffix == ".py" and file.is_file()]

    def _scan(self) -> None:
        """Find the modules here, and which of their names the driver or a library has too."""
        known = {name.partition(".")[0] for name in (*self.set_aside, *self.private_modules)}
        self.names = _module_names(self.path) | self._shipped_names | known
        search = [*_drivers_path(), self.entry]
        elsewhere = [entry for entry in search if Path(entry).resolve() != self.path]
        for name in self.names - self.private - self.library_names.keys():
            match self._rival(name, search, elsewhere):
                case "driver":
                    self.private.add(name)
                case "library":
                    self.library_names[name] = name in sys.modules
        for name in self.library_names.keys() - self.names:
            del self.library_names[name]
        self.private &= self.names
        _intercept({*self.private, *self.library_names})

    def _rival(self, name: str, search: list[str], elsewhere: list[str]) -> str | None:
        """Who else has a module of this name: "driver", "library" or None."""
        home, place = imported_from(name), self.path / name
        imported = file_of(sys.modules.get(name))  # psl's own checkout counts as a library
        if home == self.path or (imported and imported.parent.resolve() == place):
            return None
        if home and (home not in _folders or _folders[home].is_drivers):
            return "driver"
        # Python prefers any other module to a folder that has no __init__.py.
        bare = place.is_dir() and not any(
            file.is_file() for file in (place / "__init__.py", place.with_suffix(".py"))
        )
        if name in sys.stdlib_module_names or (home is None and name in sys.modules):
            return None if bare else "library"
        if place.with_suffix(".py").is_file():  # even if the driver's path has this folder first
            spec = PathFinder.find_spec(name, elsewhere)
            if spec and spec.origin and is_library(Path(spec.origin)):
                return "library"
        spec = PathFinder.find_spec(name, search)
        if spec is None:
            return None
        if spec.origin is None:
            rivals = (Path(entry, name).resolve() for entry in search)
            return "driver" if any(r != place and any(r.glob("*.py")) for r in rivals) else None
        home = home_of(Path(spec.origin), name)
        if bare or home == self.path:
            return None
        return "driver" if home else "library"

    def _forget_outdated(self) -> None:
        """Let a new load import the model again if a module, or what one has read, has changed."""
        edited = edited_files(self.path, self.imported_files())
        modules = {name: sys.modules[name] for name in self.used if is_users(sys.modules.get(name))}
        stale = {name.partition(".")[0] for name, module in modules.items() if _is_stale(module)}
        if not edited and not stale:
            return
        files = {name: file for name, module in modules.items() if (file := file_of(module))}
        imports = {name: modules_imported(self.source(file)) for name, file in files.items()}
        while more := {n.partition(".")[0] for n in imports if stale & imports[n]} - stale:
            stale |= more
        for name in stale:
            _take_out(name)
        for name in self.names:
            if imported_from(name) == self.path:
                _take_out(name)
        edited |= set(filter(was_edited, files.values()))
        for file in edited - {file_of(module) for module in list(sys.modules.values())}:
            forget_source(file)
        linecache.checkcache()


def _is_stale(module: ModuleType) -> bool:
    record, file = import_record(module), file_of(module)
    return bool(file and was_edited(file)) or record.was_reloaded(module) or record.is_outdated()


def activate(path: Path, *, rescan: bool = False) -> ModuleFolder:
    """Make `import` find this folder's modules before any other experiment's.

    `path` is the resolved folder of an experiment file. `rescan` looks for files that were added or
    edited since the last time. Use the result in a `with` block around work that looks up the
    model's modules by name, as pickle and `typing.get_type_hints` do.
    """
    global _active
    folder = _active
    if folder and not rescan and (folder.given is path or folder.path == path):
        folder.given = path  # comparing paths is slow, and every build comes here
        return folder
    with lock, _showing(None):
        folder = _folders.get(path) or _folders.setdefault(path, ModuleFolder(path))
        ours = {id(other.entry) for other in _folders.values() if other is not folder}
        others = [entry for entry in sys.path if id(entry) in ours]
        sys.path[:] = [*_drivers_path(), folder.entry, *others]
        if rescan:
            importlib.invalidate_caches()
        if rescan or not folder.names:
            folder._scan()
        for name in folder.names - folder.private - folder.library_names.keys():
            home = imported_from(name)
            if home and home != path and home in _folders:
                _folders[home].set_aside.update(_take_out(name))
        for name, module in folder.set_aside.items():
            private = name.partition(".")[0] in folder.private
            (folder.private_modules if private else sys.modules).setdefault(name, module)
        folder.set_aside.clear()
        _active = folder
        if rescan:
            with _showing(folder):
                folder._forget_outdated()
    return folder


def other_experiment(name: str, folder: Path, file: Path | None = None) -> Path | None:
    """The folder of another experiment, if a module is importable only thanks to that one.

    Without its `file`, the module is the one that this process has imported.
    """
    home = home_of(file, name) if file else imported_from(name)
    other = _folders.get(home) if home else None
    return home if other and home != folder and not other.is_drivers else None


def _drivers_path() -> list[str]:
    ours = {id(folder.entry) for folder in _folders.values()}
    return [entry for entry in sys.path if id(entry) not in ours]


def _module_names(folder: Path) -> set[str]:
    try:
        return {
            path.stem
            for path in folder.iterdir()
            if path.stem.isidentifier()
            and not path.stem.startswith("__")
            and (path.suffix == ".py" or (not path.suffix and any(path.glob("*.py"))))
        }
    except OSError:  # a worker on another machine has no such folder
        return set()


def _take_out(name: str) -> dict[str, ModuleType]:
    prefix = name + "."
    is_package = hasattr(sys.modules.get(name), "__path__")
    members = [key for key in list(sys.modules) if key.startswith(prefix)] if is_package else []
    return {key: sys.modules.pop(key) for key in (name, *members) if key in sys.modules}


def _show(folder: ModuleFolder | None) -> None:
    """Put a folder's private modules in `sys.modules`, after undoing that for any other."""
    global _shown
    if folder is _shown:
        return
    if _shown:
        for name in _shown.private:
            _shown.private_modules.update(_take_out(name))
        sys.modules.update(_displaced)
        _displaced.clear()
    if folder:
        for name in folder.private:
            _displaced.update(_take_out(name))
        sys.modules.update(folder.private_modules)
        folder.private_modules.clear()
    _shown = folder


def _enter(folder: ModuleFolder | None) -> None:
    with lock:
        _entered.append(folder)
        _show(folder)


def _leave(folder: ModuleFolder | None) -> None:
    with lock:
        if folder in _entered:  # blocks in several threads end in any order
            del _entered[-1 - _entered[::-1].index(folder)]
        _show(_entered[-1] if _entered else None)


@contextmanager
def _showing(folder: ModuleFolder | None) -> Iterator[None]:
    _enter(folder)
    try:
        yield
    finally:
        _leave(folder)


def _intercept(names: set[str]) -> None:
    global _python_import
    if names and not _contested:
        _python_import, builtins.__import__ = builtins.__import__, _route_import
        sys.meta_path.insert(0, _PrivateFinder())
    _contested.update(names)


def _route_import(
    name: str,
    globals: Mapping[str, Any] | None = None,
    locals: Mapping[str, Any] | None = None,
    fromlist: Sequence[str] | None = (),
    level: int = 0,
) -> ModuleType:
    """`__import__`, which gives a contested name the meaning that it has for the importing file."""
    arguments = (name, globals, locals, fromlist or (), level)
    top = str(globals.get("__package__") if level and globals else name).partition(".")[0]
    # C code such as pickle's passes an empty list, and then reads `sys.modules` itself.
    if top not in _contested or not globals or fromlist == []:
        try:
            return _python_import(*arguments)
        except BaseException as problem:
            leave_traceback(problem)
            raise
    file = Path(globals.get("__file__") or "")
    home = home_of(file, str(globals.get("__name__"))) if file.name else None
    owners = (f for f in list(_folders.values()) if home in f.added_paths)
    folder = (_folders.get(home) or next(owners, None)) if home else None
    meant = folder and (top in folder.private if level else folder.is_meant_by(top, file))
    with _showing(folder if meant else None):
        if folder and not meant and top in folder.library_names:
            importlib.import_module(top)  # as psl, which `psl.shadowing` gives the library
        return _python_import(*arguments)


class _PrivateFinder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if _shown is None or name not in _shown.private:
            return None
        spec = PathFinder.find_spec(name, [_shown.entry])
        if spec and spec.origin is None:  # a folder with no __init__.py, which others may add to
            portions = (Path(entry, name) for entry in (_shown.entry, *_drivers_path()))
            spec.submodule_search_locations = [str(p) for p in portions if not is_library(p)]
        return from_source(spec)
