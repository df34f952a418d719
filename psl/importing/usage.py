"""What a piece of the user's code was seen to use, and the state that each thing is in now."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import attrs

from psl.importing.digests import ABSENT, file_digest, listing_digest, text_digest
from psl.importing.libraries import Library, imported_requirements, library_of
from psl.importing.module_files import file_of, home_of, imported_source, is_library, is_pythons

UNREADABLE = "unreadable"
FOUND = "found"
"""The state of a module that exists, but is not the user's own."""
GUESSED = "guessed"
"""The state of a "written" file that changed during a run, but was not seen to be written."""
SOURCE = "source:"
"""Begins the state of a module that is known by its source, which follows."""


class Thing(NamedTuple):
    """Something that code can use. The name of a file or a folder is its absolute path.

    The kinds are "module", "library", "file", "folder", "program" and "variable". Four more say
    something about one of those: a run has "written" the file; a module's import was "unseen";
    the process may have "remembered" it from before it changed; and it has since been "read again".
    """

    kind: str
    name: str


class Sighting(NamedTuple):
    """The state that a thing was in when it was used."""

    state: str
    where: str = ""
    """The relative path by which a file was opened, or a module's file."""
    is_off_path: bool = False
    """Whether a module was found only because a run changed `sys.path`."""


@attrs.define(eq=False)
class Usage:
    """What was used by a run, by the import of a module, or by the making of a shared bean."""

    things: dict[Thing, Sighting] = attrs.Factory(dict)
    modules: dict[str, ModuleType] = attrs.Factory(dict)
    cached: dict[Thing, Sighting] = attrs.Factory(dict)
    """What later runs read, and the module or the bean seems to have kept."""
    in_variables: set[Thing] = attrs.Factory(set)
    """Those of `cached` that are not in a `functools` cache, which psl could empty."""
    is_drivers: bool = False
    """Whether the driver imported the module by itself."""
    is_complete: bool = True
    """False for a module that was imported while psl was not watching."""
    value: Any = None
    """A shared bean's object."""


usages: WeakKeyDictionary[Any, Usage] = WeakKeyDictionary()
"""For each of the user's modules, and each shared bean, that this process has made."""

added_by_runs: set[Path] = set()
"""The folders that runs have put in `sys.path`."""

set_by_model: dict[str, tuple[str | None, str]] = {}
"""For each environment variable that the model has set, its value before and after."""


def usage_of(owner: Any) -> Usage:
    """What a module or a shared bean has used, as far as that was seen."""
    return usages.get(owner) or usages.setdefault(owner, Usage(is_complete=False))


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is the user's own: not Python's, not psl's and not installed."""
    file = getattr(module, "__dict__", {}).get("__file__")
    return isinstance(file, str) and is_users_file(file)


@cache
def is_users_file(file: str) -> bool:
    """Whether code from this file is the user's own."""
    return not is_library(Path(file))


def reached(start: Usage, skip: Iterable[ModuleType] = ()) -> dict[str, ModuleType]:
    """The modules that a usage imported, and all that those imported in turn."""
    found: dict[str, ModuleType] = {}
    seen, waiting = set(map(id, skip)), list(start.modules.items())
    while waiting:
        name, module = waiting.pop()
        if id(module) not in seen:
            seen.add(id(module))
            found[name] = module
            if isinstance(module, ModuleType) and module in usages:
                waiting.extend(usages[module].modules.items())
    return found


def things_in(modules: dict[str, ModuleType]) -> dict[Thing, Sighting]:
    """These modules themselves, as they were imported, and what they used other than modules."""
    things: dict[Thing, Sighting] = {}
    libraries: set[Library] = set()
    for name, module in modules.items():
        file = file_of(module)
        if isinstance(module, ModuleType) and module in usages:
            things |= usages[module].things | usages[module].cached
        if file is None or name == "__main__" or is_pythons(file):
            continue
        library = library_of(name, file)
        # A checkout on the path may have metadata too, but its version says little.
        if library and (is_library(file) or library.metadata.suffix == ".dist-info"):
            libraries.add(library)
        if not library or not is_library(file):
            is_off_path = home_of(file, name) in added_by_runs
            things[Thing("module", name)] = Sighting(imported_state(file), str(file), is_off_path)
    for library in libraries | imported_requirements(libraries):
        things[Thing("library", library.name)] = Sighting(library.version)
    return things


def imported_state(file: Path) -> str:
    """The state of a module's file when psl first met it, which is the code that runs."""
    if file.suffix == ".py":
        with suppress(OSError, SyntaxError, UnicodeError):
            return SOURCE + decode_source(imported_source(file))
    return _first_binary_state(file)


@cache
def _first_binary_state(file: Path) -> str:
    return module_state(file)


def module_state(file: Path) -> str:
    """The state of a module's file as it is now."""
    if file.suffix == ".py":
        with suppress(OSError, SyntaxError, UnicodeError):
            return SOURCE + decode_source(file.read_bytes())
    return binary_state(file) if file.name.endswith(tuple(EXTENSION_SUFFIXES)) else file_state(file)


def file_state(path: str | Path) -> str:
    """A digest of a file's contents, or `ABSENT`."""
    try:
        return file_digest(path)
    except OSError:
        return UNREADABLE


def binary_state(path: str | Path) -> str:
    """The state of a program or a compiled module, which names the system that it is made for."""
    state = file_state(path)
    with suppress(OSError), Path(path).open("rb") as stream:
        if b"\0" in stream.read(512):
            return f"{sys.platform}:{state}"
    return state


def program_state(name: str) -> str:
    """The state of a program that is given by its path, or found on the PATH."""
    found = name if Path(name).name != name else shutil.which(name)
    return binary_state(found) if found else ABSENT


def variable_state(name: str) -> str:
    """A digest of an environment variable as the user set it, so that no secret is stored."""
    value = os.environ.get(name)
    if name in set_by_model and set_by_model[name][1] == value:
        value = set_by_model[name][0]
    return ABSENT if value is None else text_digest(f"{name}={value}")


def locate_module(name: str) -> ModuleSpec | None:
    """What `import name` would find now. Nothing is imported, not even its package."""
    parent, _, last = name.rpartition(".")
    if not parent:
        finders = (f for f in list(sys.meta_path) if hasattr(f, "find_spec"))
        return next(filter(None, (finder.find_spec(name, None) for finder in finders)), None)
    places = getattr(sys.modules.get(parent), "__path__", None)
    if places is None and (package := locate_module(parent)):
        places = package.submodule_search_locations
    spec = PathFinder.find_spec(last, list(places)) if places else None
    if spec and spec.origin is None:  # a namespace package would look for its places by its name
        spec.submodule_search_locations = [str(Path(place, last)) for place in places or ()]
    return spec


def outdated(things: dict[Thing, Sighting]) -> list[Thing]:
    """The files, folders, programs and variables that have changed since they were used."""
    checks: dict[str, Callable[[str], str]] = {
        "file": file_state,
        "folder": listing_digest,
        "program": program_state,
        "variable": variable_state,
        "module": lambda name: (
            FOUND if locate_module(name) else ABSENT
        ),  # only absent ones are here
    }
    return [
        thing
        for thing, seen in things.items()
        if thing.kind in checks
        and Thing("written", thing.name) not in things
        and checks[thing.kind](thing.name) != seen.state
    ]
