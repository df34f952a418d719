"""The source of a model as it was at load: what a store compares, and what workers are sent."""

from __future__ import annotations

import importlib.util
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import attrs

from psl.importing.folders import Folder, activate
from psl.importing.importer import Importer
from psl.importing.module_files import file_of, imported_source, is_library, is_pythons
from psl.importing.scripts import describe_code
from psl.importing.usage import Usage, is_users, reached, usages

_MOST_SPARE_BYTES = 2**23


@attrs.frozen
class Source:
    """The text of a module, or what stands for it if the code is in a script or a notebook."""

    text: str
    file: Path | None
    """Where one of the user's own modules lies. None for code that workers get by other means."""
    role: Literal["imported", "mentioned", "nearby"] = "imported"
    """All but imported ones are spares, which workers are sent in case a run imports them."""


def model_sources(importer: Importer) -> dict[str, Source]:
    """The modules that loading an experiment used, and those that its runs might import."""
    sources: dict[str, Source] = {}
    for dotted, found in importer.found.items():
        if is_scripts(dotted, found):
            lines = list(describe_code(found, []))
            sources[dotted] = Source("\n".join(map(repr, ["script", *lines])), None)
    folder = activate(importer.folder)
    named = named_modules(importer.found)
    folder.usage.modules |= named
    used = reached(Usage(modules=named))
    for name, module in used.items():
        file = file_of(module)
        if name == "__main__" or not file or file.suffix != ".py" or is_pythons(file):
            continue
        own = not is_library(file)
        if own or name in importer.modules:
            with suppress(OSError):  # a module in a zip file is known by the file's digest
                text = importlib.util.decode_source(imported_source(file))
                sources[name] = Source(text, file if own else None)
    for source in list(sources.values()):
        for name in list(folder.library_names):
            if source.file and re.search(rf"\b(import|from)\b[^\n#]*\b{name}\b", source.text):
                importer.check_meaning(name, source.file)
    return sources | _spares(sources, folder)


def is_scripts(dotted: str, found: Any) -> bool:
    """Whether what an experiment names is defined in the running script or notebook."""
    return dotted.startswith("__main__.") or getattr(found, "__module__", None) == "__main__"


def named_modules(imported: Mapping[str, Any]) -> dict[str, ModuleType]:
    """The modules, and their packages, that hold what an experiment names.

    Parameters
    ----------
    imported : mapping
        The objects that the experiment names, by their dotted names.
    """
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


def _spares(sources: Mapping[str, Source], folder: Folder) -> dict[str, Source]:
    """The user's other modules that a run may import, which only running it will show.

    They are the modules beside the experiment, and any package or module of the user's whose name
    occurs in the model. No run depends on a spare until it imports it.
    """
    places = _top_level_modules(folder, sources)
    spares: dict[str, Source] = {}
    room = _MOST_SPARE_BYTES
    waiting = [f"{name} {source.text}" for name, source in sources.items() if source.file]
    while waiting:
        for top in sorted(places.keys() & set(re.findall(r"\w+", waiting.pop()))):
            for name, file in _modules_in(top, places.pop(top)):
                if room > 0 and name not in sources and (text := _text(name, file)) is not None:
                    spares[name] = Source(text, file, "mentioned")
                    waiting.append(text)
                    room -= len(text)
    for name, file in places.items():
        beside = file.parent == folder.path and file.suffix == ".py"
        if beside and room > 0 and name not in sources and (text := _text(name, file)) is not None:
            spares[name] = Source(text, file, "nearby")
            room -= len(text)
    return spares


def _top_level_modules(folder: Folder, used: Mapping[str, Source]) -> dict[str, Path]:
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
        if "." not in name and name[:2] != "__" and (name in places or name in used):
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


def _text(name: str, file: Path) -> str | None:
    is_imported = file_of(module := sys.modules.get(name)) == file and module in usages
    with suppress(OSError, SyntaxError, UnicodeError):
        if file.stat().st_size < _MOST_SPARE_BYTES:
            source = imported_source(file) if is_imported else file.read_bytes()
            return importlib.util.decode_source(source)
    return None
