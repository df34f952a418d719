"""What this process holds of a model, and whether it can be trusted to be the model as it is now.

A process that lives on, such as a notebook's, may keep whatever it has read in a variable or a
cache. psl does not look there. It remembers what was read, and once any of that has changed, a
fresh worker makes the runs.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib.util import decode_source
from itertools import islice
from operator import attrgetter
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from psl.importing import (
    activate,
    describe_code,
    file_of,
    import_record,
    is_library,
    is_pythons,
    is_scripts,
    is_users,
    users_environment,
)
from psl.plan import Bean, Plan, graph, nodes
from psl.space import Layout
from psl.store import SOURCE
from psl.watch.code import CodeInUse, same_code
from psl.watch.libraries import (
    Library,
    imported_requirements,
    installed_version,
    is_local_build,
    library_of,
)
from psl.watch.listener import variables_named
from psl.watch.probe import CACHED_FUNCTION, caches_in, named_packages, probe
from psl.watch.recorder import ENVIRONMENT, Usage, at_import
from psl.watch.states import (
    ABSENT,
    Observed,
    Resource,
    changed_after,
    has_changed,
    imported_state,
    module_state,
    variable_state,
)
from psl.wording import listed

Memory = dict[tuple[Resource, str], Observed]
"""What runs have used, each with the model whose run it was, or "" if that run failed."""

_UNKNOWN = "unknown"
"""The state of a file that has changed since this process read it unwatched."""

_memories: WeakKeyDictionary[Any, Memory] = WeakKeyDictionary()
"""For each module, script's function and container that may hold what those runs read."""
_known_misses: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
"""For each `functools` cache, how many of its entries were made while psl watched."""
_known_beans: WeakKeyDictionary[Bean, int] = WeakKeyDictionary()
"""For each shared bean, the id of the singleton whose making psl has seen."""


class LoadedModel:
    """The modules, functions and shared beans of one model in this process."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._plan, self._root = layout, layout.plan, layout.root.maker
        self.code = CodeInUse(layout.plan, layout.root)
        self._nodes = graph.reachable([layout.root])
        self.named = dict(self.code.named)
        if any(isinstance(node, nodes.Rng) for node in self._nodes):
            import numpy as np

            self.named["numpy"] = np  # its streams may differ between versions
        self.modules: dict[str, ModuleType] = {}
        """The model's own modules that have been reached so far."""
        in_scripts: dict[int, Any] = {}
        for name, found in self.code.objects.items():
            list(describe_code(found, [], in_scripts) if is_scripts(name, found) else ())
        self._in_scripts = [
            one
            for one in in_scripts.values()
            if isinstance(one, type | FunctionType | CACHED_FUNCTION)
            and one.__module__ == "__main__"
        ]
        self._probed: set[object] = set()

    def reach(self, start: Mapping[str, ModuleType], *, probing: bool) -> list[str]:
        """Add these modules and all that they import to `modules`. Give the names of new ones."""
        new: list[str] = []
        with activate(self._plan.folder):
            while found := {n: m for n, m in start.items() if self._is_new(n, m)}:
                self.modules |= found
                new += found
                self._probe(found if probing else {}, [])
                start = {n: m for name in found for n, m in self.imports_of(name).items()}
        return new

    def _is_new(self, name: str, module: ModuleType) -> bool:
        if name == "__main__" or name in self.modules:
            return False
        if is_users(module) or module in at_import:
            return True
        # A package that was installed from the user's own folder changes without a new version.
        file = file_of(module) if name.partition(".")[0] in named_packages(self._plan) else None
        return bool(
            file and (library := library_of(name, file)) and is_local_build(library.metadata)
        )

    def imports_of(self, name: str) -> dict[str, ModuleType]:
        """What one of `modules` has imported, except for libraries that its code does not name."""
        at_top, idle = self.code.imports_of(name)
        seen = at_import.get(self.modules[name], Usage()).modules
        # A lazy import is made at its first use, which may have been before psl watched.
        written = {each: module for each in at_top if (module := sys.modules.get(each))}
        return {n: m for n, m in (written | seen).items() if n not in idle or is_users(m)}

    def _probe(self, modules: Mapping[str, ModuleType], beans: list[Bean]) -> None:
        unseen = [n for n, m in modules.items() if m not in at_import and m not in self._probed]
        if unseen and self._reads_nothing(unseen):
            at_import.update({modules[name]: Usage() for name in unseen})
            unseen = []
        if not (unseen or beans):
            return
        self._probed.update(modules.values())
        found, packages = probe(self._layout.injector, unseen, beans)
        for name, (file, resources, imports, misses) in found.items():
            imported = {each: sys.modules[each] for each in imports if sys.modules.get(each)}
            module, injector = sys.modules.get(name), self._layout.injector
            if not name:
                self.reach(imported, probing=True)
                self.remember(_as_at(resources, injector.created), imported, self._root)
                self.note_shared_beans()
            elif module and file_of(module) == file and module not in at_import:
                record = import_record(module)
                read = _as_at(self.expanded(resources), record.time)
                for variable in (resource for resource in read if resource.kind == "variable"):
                    read[variable] = Observed(variable_state(variable.name, record.environment))
                at_import[module] = Usage(read, imported, packages)
                for function in caches_in(module):
                    count = misses.get(function.__qualname__, 0)
                    _known_misses[function] = _known_misses.get(function, 0) + count
                self._watch_for_load(module)

    def _reads_nothing(self, names: list[str]) -> bool:
        """Whether a probe, which costs a second, could add nothing to what the sources show."""
        if not (self.code.modules.keys() >= set(names) and self.code.is_inert):
            return False
        # Which of a library's requirements it has imported, only a fresh process can tell.
        return not imported_requirements(self._libraries(names), sys.modules.keys())

    def _libraries(self, names: Iterable[str]) -> set[Library]:
        """Those that these modules import."""
        imported = {n: m for name in names for n, m in self.imports_of(name).items()}
        files = ((name, file) for name, module in imported.items() if (file := file_of(module)))
        return {
            one
            for name, file in files
            if is_library(file) and not is_pythons(file) and (one := library_of(name, file))
        }

    def expanded(self, resources: Mapping[Resource, Observed]) -> dict[Resource, Observed]:
        """Replace a copy of the environment by the variables that the model's code mentions."""
        expanded = dict(resources)
        if expanded.pop(ENVIRONMENT, None):
            sources = self._plan.sources
            scripts = [sources[n] for n, one in self.code.objects.items() if is_scripts(n, one)]
            texts = [source.text for source in (*self.code.modules.values(), *scripts)]
            environment = users_environment()
            for name in variables_named(texts, environment):
                expanded[Resource("variable", name)] = Observed(variable_state(name, environment))
        return expanded

    def remember(
        self, used: Mapping[Resource, Observed], imported: Iterable[str], root: str
    ) -> None:
        """Note what a run has used, since any of the model's parts may hold on to it."""
        used = {**used, **{Resource("imported", name): Observed() for name in imported}}
        for holder in self._holders():
            memory = _memories.setdefault(holder, {})
            for resource, observed in used.items():
                memory.setdefault((resource, root), observed)
            if isinstance(holder, ModuleType):
                self._watch_for_load(holder)

    def memory(self) -> Memory:
        """What earlier runs have used, as far as the model's parts may still hold it."""
        return {k: v for holder in self._holders() for k, v in _memories.get(holder, {}).items()}

    def reach_all(self, *, probing: bool) -> None:
        """Reach the named modules, and those that earlier runs of this model imported."""
        self.reach(self.named, probing=probing)
        self.reach(self.imported_earlier(), probing=probing)

    def imported_earlier(self) -> dict[str, ModuleType]:
        """A function may import a module once, and keep what it took for later studies."""
        names = (r.name for r, by in self.memory() if r.kind == "imported" and by == self._root)
        with activate(self._plan.folder):
            return {name: module for name in names if (module := sys.modules.get(name))}

    def _holders(self) -> list[Any]:
        return [self._layout.injector, *self.modules.values(), *self._in_scripts]

    def _watch_for_load(self, module: ModuleType) -> None:
        """Let the next load import the module again, once what it may hold has changed."""
        record = import_record(module)
        own = at_import.get(module, Usage()).resources
        # The driver may have set up a module that it imported, which a second import would undo.
        memory = _memories.setdefault(module, {}) if record.by_psl else {}
        record.is_outdated = partial(_is_outdated, own, memory, self._plan.folder)
        activate(self._plan.folder).used.add(module.__name__)

    def cache_misses(self) -> dict[Any, int]:
        """How many entries each of the model's `functools` caches has made."""
        in_scripts = (one for one in self._in_scripts if type(one) is CACHED_FUNCTION)
        in_modules = (f for m in self.modules.values() if is_users(m) for f in caches_in(m))
        return {function: function.cache_info().misses for function in (*in_scripts, *in_modules)}

    def note_watched(self, misses_before: Mapping[Any, int], beans_before: Iterable[Bean]) -> None:
        """Call this after some runs: what they put in caches and shared beans has been seen."""
        for function, misses in self.cache_misses().items():
            new = max(0, misses - misses_before.get(function, 0))
            _known_misses[function] = _known_misses.get(function, 0) + new
        self.note_shared_beans(beans_before)

    def note_shared_beans(self, unless: Iterable[Bean] = ()) -> None:
        made = self._layout.injector.shared.made
        _known_beans.update({bean: id(made[bean]) for bean in made.keys() - set(unless)})

    def unseen_beans(self) -> list[Bean]:
        """The model's shared beans that were made outside a study."""
        made = self._layout.injector.shared.made
        return [b for b, one in made.items() if b in self._nodes and _known_beans.get(b) != id(one)]

    def reason_to_distrust(self, *, is_stored: bool) -> str:
        """Why this process may hold other code or data than a fresh one would, or "" if not."""
        self.reach_all(probing=False)
        if reason := self._replaced_code():
            return reason
        if is_stored or self._names_a_change():
            self._probe(self.modules, self.unseen_beans())
            self.modules = {}
            self.reach_all(probing=True)
        memory, folder = self.memory(), self._plan.folder
        caches = [function for function in self.cache_misses() if function.cache_info().currsize]
        # A study makes a shared bean again when one of its own inputs has changed.
        renewed = set() if caches else self._inputs_of_shared_beans()
        own = (at_import.get(module, Usage()).resources for module in self.modules.values())
        imports = {resource: observed for each in own for resource, observed in each.items()}
        for resource in _outdated(imports, memory, folder):
            path = Path(resource.name)
            if resource in imports or renewed.isdisjoint((path, *path.parents)):
                return f"{path.name} has changed since this process read it"
        for function in caches if is_stored else ():
            if function.cache_info().misses > _known_misses.get(function, 0):
                return f"{function.__name__} has cached results from outside a study"
        return self._replaced_library() if is_stored else ""

    def _replaced_code(self) -> str:
        sources = {n: s for n, s in self._plan.sources.items() if n in self.modules}
        with activate(self._plan.folder):
            for name, source in {**sources, **self.code.modules}.items():
                module = source.module or sys.modules.get(name)
                if not source.file or (module and file_of(module) != source.file):
                    continue
                if source.module and sys.modules.get(name) is not module:
                    return f"{name} was imported again after the experiment was loaded"
                if module and import_record(module).was_reloaded(module):
                    return f"{name} was reloaded"
                states = {
                    module_state(source.file),
                    imported_state(source.file) if module else None,
                }
                for text in (state.removeprefix(SOURCE) for state in states if state is not None):
                    if not same_code(source.text, text, self.code.names({})):
                        return f"{source.file.name} has changed since the experiment was loaded"
        for name, module in self.modules.items():
            if (file := file_of(module)) and name not in sources and not is_library(file):
                is_newer = file.suffix != ".py" and changed_after(file, import_record(module).time)
                if is_newer or imported_state(file) != module_state(file):
                    return f"{file.name} has changed since this process imported it"
        return ""

    def _replaced_library(self) -> str:
        since = self._layout.injector.created
        libraries = self._libraries(self.modules)
        for library in libraries | imported_requirements(libraries, sys.modules.keys()):
            is_other = installed_version(library.name) not in (library.version, ABSENT)
            if is_other or changed_after(library.metadata, since):
                return f"the library {library.name} has changed since this process imported it"
        return ""

    def _names_a_change(self) -> bool:
        """Whether an unwatched module mentions a file or a variable that has changed since.

        Only then is a study that stores nothing worth a probe.
        """
        written = written_in(resource for resource, _ in self.memory())
        environment = users_environment()
        for name, source in self.code.modules.items():
            module = self.modules.get(name)
            if not module or not source.file or module in at_import:
                continue
            record = import_record(module)
            for text in set(re.findall(r"""["']([\w./\\ -]*\w[\w./\\ -]*)["']""", source.text)):
                if record.environment.get(text) != environment.get(text):
                    return True
                for path in {source.file.parent / text, Path(text).absolute()}:
                    with suppress(OSError):
                        files = [path, *islice(path.iterdir(), 200)] if path.is_dir() else [path]
                        read = (file for file in files if str(file) not in written)
                        if any(changed_after(file, record.time) for file in read):
                            return True
        return False

    def _inputs_of_shared_beans(self) -> set[Path]:
        describer = self._layout.injector.describer
        beans = (node for node in self._nodes if isinstance(node, Bean) and node.scope == "shared")
        return {path for bean in beans for path in describer.describe(bean, {})[1]}


def written_in(resources: Iterable[Resource]) -> set[str]:
    """The files that runs have written."""
    return {name for kind, name in resources if kind in ("written", "log")}


def _as_at(resources: Mapping[Resource, Observed], moment: int) -> dict[Resource, Observed]:
    """What a probe has just read, as this process read it at an earlier time."""
    return {
        resource: Observed(_UNKNOWN)
        if resource.kind in ("file", "folder", "program") and changed_after(resource.name, moment)
        else observed
        for resource, observed in resources.items()
    }


def _outdated(own: Mapping[Resource, Observed], memory: Memory, folder: Path) -> Iterator[Resource]:
    used = [*own.items(), *((resource, observed) for (resource, _), observed in memory.items())]
    written = written_in(resource for resource, _ in used)
    # A folder gets new files from the runs, and the experiment's from the store and every export.
    growing = {str(Path(name).parent) for name in written}
    growing.update(map(str, (folder, *folder.parents)))
    for resource, observed in dict.fromkeys(used):
        is_runs = resource.name in written or resource.name in growing
        if not is_runs and has_changed(resource, observed):
            yield resource


def _is_outdated(own: Mapping[Resource, Observed], memory: Memory, folder: Path) -> bool:
    return any(_outdated(own, memory, folder))


def outdated_code_note(plan: Plan) -> str:
    """Say so if the model was edited after the load. A space keeps the code that it loaded."""
    edited = []
    for name, loaded in plan.imported.items():
        if name.startswith("__main__."):
            with suppress(AttributeError, KeyError):
                now = attrgetter(name.removeprefix("__main__."))(sys.modules["__main__"])
                if now is not loaded and [*describe_code(now, [])] != [*describe_code(loaded, [])]:
                    edited.append(name)
    for source in plan.sources.values():
        if source.file and source.role == "imported":
            with suppress(OSError, SyntaxError, UnicodeError):
                if not same_code(source.text, decode_source(source.file.read_bytes())):
                    edited.append(source.file.name)
    if not edited:
        return ""
    return (
        f"This study uses the old code of {listed(edited)}, from before your edit. To use the new "
        "code, load the experiment again and take its space anew."
    )
