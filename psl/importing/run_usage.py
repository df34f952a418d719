"""What a study's runs in one process use, including what the process read earlier and has kept."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, MutableMapping
from pathlib import Path
from types import ModuleType
from typing import Any

from psl.importing.caches import caches_in, fingerprint, is_watched, note_sizes
from psl.importing.digests import ABSENT, status_of
from psl.importing.events import held_by
from psl.importing.folders import activate
from psl.importing.sections import Observation, Section
from psl.importing.sources import named_modules
from psl.importing.usage import (
    SOURCE,
    Sighting,
    Thing,
    Usage,
    is_users,
    outdated,
    reached,
    things_in,
    usage_of,
    usages,
)


class RunUsage:
    """Collects what runs use, and hands each thing over once.

    Parameters
    ----------
    folder : Path
        The experiment's folder.
    imported : mapping
        The objects that the experiment names, by their dotted names.
    shared : mutable mapping
        Has a key for each shared bean that exists. It is emptied if their files have changed.
    is_input : callable
        Says whether a path is part of the identity of the run under way, or with `True` as its
        second argument, of any run. Such a file needs no watching.
    is_stored : bool
        Whether the runs are kept. If not, only what this process keeps in memory matters.
    """

    def __init__(
        self,
        folder: Path,
        imported: Mapping[str, Any],
        shared: MutableMapping[Any, Any],
        is_input: Callable[[str, bool], bool],
        *,
        is_stored: bool,
    ) -> None:
        self.observation = Observation(lambda: [b for b in shared if b in usages], is_input)
        self._folder, self._is_input, self._is_stored = folder, is_input, is_stored
        self._shared = shared
        self._beans: set[Any] = set()
        self._modules: dict[int, ModuleType] = {}
        self._caches: list[Any] = []
        self._reported: dict[Thing, str] = {}
        self.news: dict[Thing, Sighting] = {}
        """What has been used, and has not been handed over yet."""
        # One shared bean may hold another, so all are made again.
        if any(outdated(usages[b].things | usages[b].cached) for b in shared if b in usages):
            shared.clear()
        with activate(folder):
            self._named = named_modules(imported)
        self._add_modules(Usage(modules=self._named), is_start=True)
        self._add_shared_beans()

    def add(self, section: Section, *, counts: bool) -> None:
        """Take in what a run used. If it failed, it `counts` only for what later runs may find."""
        run = self.observation
        written = {thing.name for thing in section.things if thing.kind == "written"}
        run.written |= written
        used = {t: s for t, s in section.things.items() if t.name not in written}
        for thing in [t for t in used if t.kind == "module" and t.name in sys.modules]:
            del used[thing]  # the model found it in the end
        is_kept = self._note_kept(section, used)
        for thing, sighting in used.items() if counts or is_kept else ():
            if thing.kind == "file":
                run.statuses[thing.name] = status_of(thing.name)
                if sighting.state and not run.statuses[thing.name]:
                    continue  # a temporary file, since it has not outlived the run
            if Thing("remembered", thing.name) in self._reported:
                self._report(Thing("read again", thing.name), Sighting(""))
            if thing.kind not in ("file", "folder") or not self._is_input(thing.name, False):
                run.reported.add(thing.name)
                self._report(thing, sighting)
        for name in written:
            if name in run.statuses or status_of(name):
                self._report(Thing("written", name), section.things[Thing("written", name)])
        if any(id(module) not in self._modules for module in section.modules.values()) or (
            self._named.keys() & section.modules.keys()
        ):
            self._add_modules(section)
        self._add_shared_beans()

    def note_caches(self) -> None:
        """Call this after some runs: what they put in the model's caches has been seen."""
        note_sizes(self._caches)

    def _report(self, thing: Thing, sighting: Sighting) -> None:
        is_wanted = self._is_stored or thing.kind in ("remembered", "read again")
        if is_wanted and self._reported.get(thing) != sighting.state:
            self._reported[thing] = sighting.state
            self.news[thing] = sighting

    def _note_kept(self, section: Section, used: dict[Thing, Sighting]) -> bool:
        """What a run read may live on in a module or a shared bean that changed meanwhile."""
        is_kept = False
        for owner, before in section.before.items() if used else ():
            usage, after = usage_of(owner), fingerprint(held_by(owner))
            usage.cached |= {thing: used[thing] for thing in usage.cached.keys() & used.keys()}
            if after != before:
                is_kept = True
                usage.cached |= used
                usage.in_variables |= used.keys() if after[0] != before[0] else set()
        return is_kept

    def _add_shared_beans(self) -> None:
        for bean in [bean for bean in self._shared if bean in usages and bean not in self._beans]:
            self._beans.add(bean)
            usage = usages[bean]
            self._add_things(usage.things | usage.cached, usage.things | usage.cached)
            self._add_modules(usage)

    def _add_modules(self, start: Usage, *, is_start: bool = False) -> None:
        modules = self._reach(start)
        own = [m for name, m in modules.items() if is_users(m) or name == "__main__"]
        doubted: set[Thing] = set()
        for module in own:
            doubted |= self._refresh(module)
        things = things_in(modules)
        imported = {name for m in own for name in usage_of(m).modules}
        if is_start:
            # The store compares these anyway, for as long as the experiment names them.
            only_named = self._named.keys() - imported
            for name in only_named:
                if things.get(Thing("module", name), Sighting("")).state.startswith(SOURCE):
                    del things[Thing("module", name)]
            self._named = {name: self._named[name] for name in only_named}
        else:
            again = self._named.keys() & (imported | start.modules.keys())
            things |= things_in({name: self._named.pop(name) for name in again})
        cached = {thing for module in own for thing in usage_of(module).cached}
        self._add_things({t: s for t, s in things.items() if t not in doubted}, cached)

    def _add_things(self, things: dict[Thing, Sighting], may_be_inputs: Any) -> None:
        run = self.observation
        run.written |= {thing.name for thing in things if thing.kind == "written"}
        for thing, sighting in things.items():
            if thing.kind == "module" and sighting.state == ABSENT and thing.name in sys.modules:
                continue
            is_input = thing in may_be_inputs and self._is_input(thing.name, True)
            is_generated = thing.kind == "module" and sighting.where in run.written
            if not is_input and not is_generated:
                self._report(thing, sighting)

    def _reach(self, start: Usage) -> dict[str, ModuleType]:
        """The modules that are new to this study, once it is known what each of them imports."""
        modules = reached(start, self._modules.values())
        if self._is_stored and (unseen := _unseen(modules)):
            from psl.importing.probe import complete_usages

            with activate(self._folder):
                complete_usages(unseen, self._folder)
            modules = reached(start, self._modules.values())
            for name in _unseen(modules):
                self._report(Thing("unseen", name), Sighting(""))
        self._modules |= {id(module): module for module in modules.values()}
        return modules

    def _refresh(self, module: ModuleType) -> set[Thing]:
        """Empty a module's caches if they may be out of date. Gives what its variables may hold."""
        usage, caches = usage_of(module), caches_in(module)
        for function in caches:
            if self._is_stored and not is_watched(function):
                function.cache_clear()  # so that it is seen to be filled
            if is_watched(function):
                self._caches.append(function)
        changed = set(outdated(usage.cached))
        for function in caches if changed else ():
            function.cache_clear()
        for thing in changed:
            if thing in usage.in_variables and usage.cached[thing].state != ABSENT:
                self._report(Thing("remembered", thing.name), Sighting(thing.kind))
            else:
                del usage.cached[thing]
        return changed - usage.things.keys()


def _unseen(modules: dict[str, ModuleType]) -> list[str]:
    return [
        name
        for name, module in modules.items()
        if name != "__main__"
        and is_users(module)
        and not usage_of(module).is_complete
        and not getattr(module.__spec__, "_initializing", False)
    ]
