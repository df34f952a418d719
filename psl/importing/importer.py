"""Importing what an experiment names, its own folder first."""

from __future__ import annotations

import importlib
import sys
import time
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from psl.errors import Error, InputWarning, Place, suggest
from psl.importing.folders import activate, lock, other_experiment
from psl.importing.module_files import (
    import_record,
    imported_source,
    is_users,
    set_by_model,
    users_environment,
    users_modules_from_source,
)
from psl.importing.name_usage import names_used

# Whether a file can stand in for a library must not depend on what psl's studies import later.
_IMPORTED_AT_START = frozenset(sys.modules)


class Importer:
    """Finds objects by dotted name for one experiment, and remembers the modules it used."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.found: dict[str, Any] = {}
        self.modules: set[str] = set()
        self._beside = activate(self.folder, rescan=True)

    def find(self, dotted: str) -> Any:
        """The object that a name such as `model.Firm` stands for."""
        if dotted not in self.found:
            with lock, activate(self.folder), users_modules_from_source():
                modules, path, started = set(sys.modules), list(sys.path), time.monotonic()
                variables = users_environment()
                try:
                    self.found[dotted] = self._find(dotted)
                finally:  # a load that fails is followed by an edit, which must be seen too
                    self._note_added_paths(path)
                    if new := sys.modules.keys() - modules:
                        self._beside.import_seconds.setdefault(dotted, time.monotonic() - started)
                        self._note_imports(new, variables)
        return self.found[dotted]

    def check_meaning(self, name: str, file: Path) -> None:
        """Decide whether `import name` in a file means a library or the module beside it.

        If it could mean either, the file is used with a warning, or else `Error` is raised.
        """
        beside = self._beside
        if not beside.is_meant_by(name, file):
            return
        used = names_used(beside.source(file), name)
        if beside.library_names[name] and beside.library_has(name, used - {"*"}):
            doubt = Error(
                f"This imports {name}, which may mean the library or the {name}.py beside the "
                f"experiment: both have what it uses ({', '.join(sorted(used))}). Rename the file "
                f"{name}.py, and if you mean that one, the import too.",
                Place(file),
            )
            if name in _IMPORTED_AT_START:
                raise doubt
            warnings.warn(f"{doubt} For now, the file is used.", InputWarning, stacklevel=1)

    def _note_imports(self, names: Iterable[str], variables: Mapping[str, str]) -> None:
        for name, value in users_environment().items() - variables.items():
            set_by_model[name] = variables.get(name), value
        for name in names:
            if is_users(module := sys.modules.get(name)) and module and name[:2] != "__":
                self._beside.used.add(name)
                import_record(module)
        for file in self._beside.imported_files():
            imported_source(file)

    def _note_added_paths(self, before: list[str]) -> None:
        """Many models put their own folder first in `sys.path`, which would hide the driver's."""
        if sys.path != before:
            known = set(map(id, before))
            added = {id(e): Path(e).resolve() for e in sys.path if id(e) not in known}
            self._beside.added_paths.update(added.values())
            sys.path[:] = [entry for entry in sys.path if added.get(id(entry)) != self.folder]

    def _choose_library_or_file(self, name: str, attribute: str) -> None:
        beside = self._beside
        if name not in beside.library_names:
            return
        used, imported_first = frozenset([attribute]), beside.library_names[name]
        if beside.is_meant(name, used):
            if imported_first and name in _IMPORTED_AT_START:
                raise Error(
                    f"{name}.py has the name of a library that is already imported. "
                    "Rename the file, and write its new name here."
                )
            beside.claim(name)

    def _find(self, dotted: str) -> Any:
        parts = dotted.replace("$", ".").split(".")
        if not all(part.isidentifier() for part in parts):
            raise Error(f"{dotted!r} is not a dotted Python name. Write it like model.Firm.")
        if len(parts) == 1:
            if not hasattr(sys.modules["builtins"], dotted):
                raise Error(f"{dotted!r} names no module. Write it like model.{dotted}.")
            parts.insert(0, "builtins")
        self._choose_library_or_file(parts[0], parts[1])
        found: Any = self._import(parts[0])
        if found is None:
            remedy = "Put it beside the experiment file, or install it."
            if nearby := self._beside.names:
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
                if depth == 1 and self._beside.hides(parts[0]):
                    remedy = f"Nor has the {parts[0]}.py beside this file. {remedy}"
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
        if home := other_experiment(name, self.folder):
            raise Error(
                f"There is no module {name!r} beside this file; the one that is imported belongs "
                f"to the experiment in {home}. Copy it here, or install it as a package."
            )


def _public(names: Iterable[str]) -> list[str]:
    return [name for name in names if not name.startswith("_")]
