"""The source of a model as it was at load: what a store compares, and what workers are sent."""

from __future__ import annotations

import importlib.util
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import attrs

from psl.importing.folders import ModuleFolder, activate
from psl.importing.importer import Importer
from psl.importing.module_files import (
    CLOCK_TICK,
    SourceLoader,
    file_of,
    import_record,
    imported_source,
    is_library,
    is_pythons,
    is_users,
)
from psl.importing.name_usage import modules_imported
from psl.importing.scripts import describe_code

_MOST_SPARE_BYTES = 2**23


@attrs.frozen
class Source:
    """The text of a module, or what stands for it if the code is in a script or a notebook."""

    text: str
    file: Path | None
    """Where one of the user's own modules lies. None for code that workers get by other means."""
    role: Literal["imported", "mentioned", "nearby"] = "imported"
    """Modules not imported yet are sent to workers too, in case a run imports them."""
    module: ModuleType | None = attrs.field(default=None, eq=False, repr=False)
    """The module that holds this code, in the process that loaded the experiment."""

    def package(self, name: str) -> str:
        """The package that the relative imports of this module start from."""
        return name if self.file and self.file.stem == "__init__" else name.rpartition(".")[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self.text, self.file, self.role)


def model_sources(importer: Importer) -> dict[str, Source]:
    """The modules that loading an experiment used, and those that its runs might import."""
    sources: dict[str, Source] = {}
    for dotted, found in importer.found.items():
        if is_scripts(dotted, found):
            lines = list(describe_code(found, []))
            sources[dotted] = Source("\n".join(map(repr, ["script", *lines])), None)
    folder = activate(importer.folder)
    waiting = list(named_modules(importer.found))
    for name in waiting:  # it grows by what each module imports
        file = file_of(module := sys.modules.get(name))
        if (
            name in sources
            or name == "__main__"
            or not file
            or file.suffix != ".py"
            or is_pythons(file)
        ):
            continue
        own = not is_library(file)
        if own or name in importer.modules:
            with suppress(OSError):  # a module in a zip file is known by the file's digest
                text = importlib.util.decode_source(imported_source(file))
                sources[name] = Source(text, file, module=module) if own else Source(text, None)
                package = sources[name].package(name)
                waiting += sorted(modules_imported(text, package, in_functions=False)) * own
    for source in list(sources.values()):
        for name in list(folder.library_names):
            if source.file and re.search(rf"\b(import|from)\b[^\n#]*\b{name}\b", source.text):
                importer.check_meaning(name, source.file)
    loaded = {name: source.module for name, source in sources.items() if source.module}
    folder.used.update(loaded)
    last = max((import_record(module).time for module in loaded.values()), default=0)
    sources |= _spares(sources, folder)
    # So that a file which is edited after the load has a later time than the imports.
    time.sleep(min(max(0, last + CLOCK_TICK - time.time_ns()), CLOCK_TICK) / 1e9)
    return sources


def is_scripts(dotted: str, found: Any) -> bool:
    """Whether what an experiment names is defined in the running script or notebook."""
    return dotted.startswith("__main__.") or getattr(found, "__module__", None) == "__main__"


def named_modules(imported: Mapping[str, Any]) -> dict[str, ModuleType]:
    """The modules, and their packages, that hold the objects of these dotted names."""
    names: list[str] = []
    for dotted, found in imported.items():
        names += [dotted.replace("$", "."), str(getattr(found, "__module__", ""))]
        if is_scripts(dotted, found):
            for _ in describe_code(found, names):
                pass
    modules = {}
    for name in names:
        while name:
            if isinstance(module := sys.modules.get(name), ModuleType):
                modules[name] = module
            name = name.rpartition(".")[0]
    return modules


def _spares(sources: Mapping[str, Source], folder: ModuleFolder) -> dict[str, Source]:
    """The user's other modules that a run may import, which only running it will show.

    They are the modules beside the experiment, and any package or module of the user's whose name
    occurs in the model. No run depends on a spare until it imports it.
    """
    places = _top_level_modules(folder)
    spares: dict[str, Source] = {}
    room = _MOST_SPARE_BYTES
    waiting = [f"{name} {source.text}" for name, source in sources.items() if source.file]
    waiting.append(
        " ".join(name for name in folder.used if name in sys.modules and name not in sources)
    )
    while waiting:
        for top in sorted(places.keys() & set(re.findall(r"\w+", waiting.pop()))):
            for name, file in _modules_in(top, places.pop(top)):
                if room > 0 and name not in sources and (spare := _spare(name, file, folder)):
                    spares[name] = spare
                    waiting.append(spare.text)
                    room -= len(spare.text)
    for name, file in places.items():
        beside = file.parent == folder.path and file.suffix == ".py"
        if beside and room > 0 and name not in sources and (spare := _spare(name, file, folder)):
            spares[name] = attrs.evolve(spare, role="nearby")
            room -= len(spare.text)
    return spares


def _top_level_modules(folder: ModuleFolder) -> dict[str, Path]:
    """The file or the folder of each top-level module of the user's that could be imported."""
    places: dict[str, Path] = {}
    for home in reversed(folder.users_path):
        with suppress(OSError):
            for entry in sorted(os.listdir(home)):  # noqa: PTH208
                name = entry.removesuffix(".py")
                is_module = name != entry or (home / entry).is_dir()
                if name.isidentifier() and name[:2] != "__" and is_module:
                    places[name] = home / entry
    for name, module in list(sys.modules.items()):
        if "." not in name and name[:2] != "__" and (name in places or name in folder.used):
            file = file_of(module)
            if file and is_users(module):
                places[name] = file.parent if file.stem == "__init__" else file
            elif file:
                places.pop(name, None)
    for name in folder.private:
        file = folder.path / f"{name}.py"
        places[name] = file if file.is_file() else folder.path / name
    hidden = (folder.library_names.keys() | sys.stdlib_module_names) - folder.private
    return {name: place for name, place in places.items() if name not in hidden}


def _modules_in(name: str, place: Path, depth: int = 0) -> Iterator[tuple[str, Path]]:
    if place.suffix == ".py":
        yield name.removesuffix(".__init__"), place
    elif depth < 8 and not is_library(place / "__init__.py"):
        with suppress(OSError):
            files = sorted(place.glob("*.py"))
            # A folder with no code in it is data, and may be huge.
            folders = sorted(p for p in place.iterdir() if p.is_dir()) if files or not depth else []
            for path in (*files, *folders[:100]):
                if path.name.removesuffix(".py").isidentifier() and path.name != "__pycache__":
                    yield from _modules_in(f"{name}.{path.stem}", path, depth + 1)


def _spare(name: str, file: Path, folder: ModuleFolder) -> Source | None:
    module = sys.modules.get(name)
    if file_of(module) != file or name not in folder.used:
        module = None
    with suppress(OSError, SyntaxError, UnicodeError):
        if file.stat().st_size < _MOST_SPARE_BYTES:
            source = imported_source(file) if module else file.read_bytes()
            return Source(importlib.util.decode_source(source), file, "mentioned", module)
    return None


def receive_sources(
    path: Path, sources: Mapping[str, Source], was_written: Callable[[Path], bool]
) -> None:
    """In a worker, let `import` give the user's modules as they were when the file was loaded.

    A worker on another machine has no copy of them, and one that starts late must not see an edit.
    `was_written` says whether a run has generated a module's file since.
    """
    folder = activate(path)
    folder.receive({name: (s.file, s.text) for name, s in sources.items() if s.file})
    sys.meta_path.insert(0, _SentModules(sources, folder, was_written))


@attrs.frozen(eq=False)
class _SentModules:
    sources: Mapping[str, Source]
    folder: ModuleFolder
    was_written: Callable[[Path], bool]

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if self.folder.hides(name.partition(".")[0]):
            return None
        if (source := self.sources.get(name)) and source.file:
            if source.role != "imported" and self._is_superseded(name, path, source.file):
                return None
            loader = SourceLoader(name, str(source.file), source.text)
            return importlib.util.spec_from_file_location(name, source.file, loader=loader)
        holds_sent = any(sent.startswith(name + ".") for sent in self.sources)
        if holds_sent and not PathFinder.find_spec(name, path):
            return ModuleSpec(name, None, is_package=True)
        return None

    def _is_superseded(self, name: str, path: Sequence[str] | None, file: Path) -> bool:
        """Whether the model has written this module since the load, or put another ahead of it."""
        if not file.is_file():
            return False
        found = PathFinder.find_spec(name, path)
        is_other = found and found.origin and Path(found.origin).resolve() != file.resolve()
        return bool(is_other) or self.was_written(file)
