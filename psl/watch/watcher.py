"""Adding to each outcome what its run was seen to use."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, Protocol, TypeVar

from psl.importing import activate, file_of, home_of, is_library, is_pythons
from psl.injection import runs_folder
from psl.outputs import Outcome, encode_json
from psl.space import Layout
from psl.watch.libraries import Library, imported_requirements, library_of
from psl.watch.listener import listening
from psl.watch.probe import named_packages
from psl.watch.process import LoadedModel, written_in
from psl.watch.recorder import ACTS, Recorder, Refusal, Usage, added_by_runs, at_import
from psl.watch.states import ABSENT, Observed, Resource, imported_state, status_of

T = TypeVar("T")


class Runs(Protocol):
    """What a watcher must know of the runs. `psl.executors.Job` has it."""

    @property
    def layout(self) -> Layout: ...
    @property
    def folders(self) -> Path | None: ...
    @property
    def batched(self) -> bool: ...
    @property
    def refuses(self) -> Refusal: ...


def reports_in(used: str) -> list[tuple[Resource, Observed]]:
    """Read an `Outcome.used`."""
    rows = (row for attempt in used.split("\t") if attempt for row in json.loads(attempt))
    return [(Resource(*row[:2]), Observed(*row[2:])) for row in rows]


@contextmanager
def watching_imports(folder: Path, packages: frozenset[str]) -> Iterator[None]:
    """In a worker, record what the model's modules use while they are imported."""
    Watcher.is_in_worker = True
    with listening(recorder := Recorder(folder, packages)):
        recorder.resume()
        try:
            yield
        finally:
            recorder.pause()


class Watcher:
    """Watches one study's runs in this process.

    Each thing that is used is reported once, with the next run that succeeds. What a run does to
    files is reported at once.
    """

    is_in_worker: ClassVar[bool] = False
    """A worker serves one study, so it need not remember anything for a later one."""

    def __init__(self, runs: Runs) -> None:
        self._layout, self._batched = runs.layout, runs.batched
        self._is_stored = runs.folders is not None
        self._tasks: Sequence[Sequence[Any]] = ()
        self._position = 0
        plan = runs.layout.plan
        own = runs.folders.parent if runs.folders else runs_folder(plan.experiment.file.absolute())
        private = {str(own), str(own).removesuffix("runs") + "unfinished-runs"}
        self._model = model = LoadedModel(runs.layout)
        self._recorder = Recorder(
            plan.folder, named_packages(plan), private, self._is_known, runs.refuses, [*sys.path]
        )
        self._news: dict[Resource, Observed] = {}
        self._reported: dict[Resource, str] = {}
        self._modules: set[int] = set()
        self._libraries: set[Library] = set()
        self._add_imports(model.named)
        self._add_modules(model.imported_earlier(), sys.modules.keys())
        self._add_imports(model.imported_earlier())
        # The store compares the source of the named modules anyway, for as long as they are named.
        own_sources = {name for name, source in plan.sources.items() if source.file}
        self._add_modules(
            {n: m for n, m in model.named.items() if n not in own_sources}, sys.modules.keys()
        )
        self._add_earlier_reads()

    def each(
        self, outcomes: Iterator[Outcome], tasks: Sequence[Sequence[Any]]
    ) -> Generator[Outcome, None, None]:
        """Give the outcomes of these tasks. `outcomes` must make each run when it is asked."""
        recorder = self._recorder
        self._tasks, self._position = tasks, 0
        if recorder.refuses and Resource("effect", "") in self._reported:  # the import has one
            outcomes = iter([Outcome(False, encode_json(["Refused", ""]), 0.0)] * len(tasks))
        try:
            with self._watching():
                while True:
                    recorder.resume()
                    try:
                        outcome = next(outcomes, None)
                    finally:
                        usage = recorder.pause()
                    if outcome is None:
                        return
                    if usage:
                        self._take_in(usage, counts=outcome.ok or self._batched)
                    yield self._with_news(outcome) if self._news else outcome
                    self._position += 1
        finally:
            if isinstance(outcomes, Generator):
                outcomes.close()

    def call(self, function: Callable[[], T]) -> T:
        """Call a function that builds part of the model, which may keep what it reads."""
        with self._watching():
            self._recorder.resume()
            try:
                return function()
            finally:
                self._take_in(self._recorder.pause() or Usage(), counts=False)

    @contextmanager
    def _watching(self) -> Iterator[None]:
        model, remembers = self._model, not self.is_in_worker
        before = (model.cache_misses(), model.unseen_beans()) if remembers else ({}, [])
        try:
            with listening(self._recorder):
                yield
        finally:
            if remembers:
                model.note_watched(*before)

    def _with_news(self, outcome: Outcome) -> Outcome:
        ready = [resource for resource in self._news if outcome.ok or resource.kind in ACTS]
        rows = [[*resource, *self._news.pop(resource)] for resource in ready]
        return outcome._replace(used=json.dumps(rows)) if rows else outcome

    def _take_in(self, usage: Usage, *, counts: bool) -> None:
        """A failed run `counts` only for the files that later runs may find in memory."""
        statuses, kept = self._recorder.statuses, {}
        self._add_modules(usage.modules, sys.modules.keys())
        self._add_imports(usage.modules)
        if usage.packages:  # a library may have imported one of its requirements only now
            self._add_libraries(self._libraries, usage.packages)
        for resource, observed in self._resources_in(usage):
            kind, name = resource
            if kind in ("written", "log") and name not in statuses and not status_of(name):
                continue  # a temporary file, since it has not outlived the run
            if kind == "file":
                statuses[name] = status_of(name)
                if observed.state and not statuses[name]:
                    continue
            if not (counts or kind in ACTS or (kind == "file" and observed.state != ABSENT)):
                continue
            if self._reported.get(resource) != observed.state:
                kept[resource] = observed
            if kind not in ("file", "folder") or not self._is_input(name):
                self._report(resource if counts else _as_possible(resource), observed)
        if not self.is_in_worker and (kept or usage.modules):
            self._model.remember(kept, usage.modules, self._layout.root.maker if counts else "")

    def _add_earlier_reads(self) -> None:
        """The runs may use what earlier ones read, without reading it again."""
        memory = self._model.memory()
        written = written_in(resource for resource, _ in memory)
        for (resource, root), observed in memory.items():
            kind, name = resource
            is_own = root == self._layout.root.maker
            is_read = kind not in ("imported", *ACTS) and name not in written
            if kind in ("log", "effect") and is_own:  # a file or a connection may still be open
                self._report(resource, observed)
            elif (
                is_read
                and not _is_among(name, self._all_inputs)
                and (is_own or (kind == "file" and observed.state))
            ):
                self._report(resource if is_own else _as_possible(resource), observed)

    def _add_imports(self, modules: Mapping[str, ModuleType]) -> None:
        """Report what these modules, and those that they import, used at import."""
        model = self._model
        for name in model.reach(modules, probing=self._is_stored):
            usage = at_import.get(model.modules[name])
            if usage is None:
                self._report(Resource("unseen", name), Observed())
                usage = Usage()
            with activate(self._layout.plan.folder):
                self._add_modules(model.imports_of(name), usage.packages or sys.modules.keys())
            for resource, observed in self._resources_in(usage):
                self._report(resource, observed)

    def _resources_in(self, usage: Usage) -> Iterator[tuple[Resource, Observed]]:
        """Leave out the files of imported modules, which are compared as modules."""
        files = {Resource("file", str(file_of(module))) for module in usage.modules.values()}
        return (
            pair for pair in self._model.expanded(usage.resources).items() if pair[0] not in files
        )

    def _add_modules(self, modules: Mapping[str, ModuleType], packages: Set[str]) -> None:
        libraries = set()
        for name, module in modules.items():
            if id(module) in self._modules or name == "__main__":
                continue
            self._modules.add(id(module))
            if (file := file_of(module)) is None or is_pythons(file):
                continue
            library = library_of(name, file)
            # A checkout on the path may have metadata too, but its version says little.
            if library and (is_library(file) or library.metadata.suffix == ".dist-info"):
                libraries.add(library)
            if (not library or not is_library(file)) and str(file) not in self._recorder.written:
                observed = Observed(
                    imported_state(file), str(file), home_of(file, name) in added_by_runs
                )
                self._report(Resource("module", name), observed)
        self._add_libraries(libraries, packages)

    def _add_libraries(self, libraries: set[Library], packages: Set[str]) -> None:
        """Report libraries, and those of their requirements that are among these packages."""
        for library in (libraries | imported_requirements(libraries, packages)) - self._libraries:
            self._libraries.add(library)
            self._report(Resource("library", library.name), Observed(library.version))

    def _report(self, resource: Resource, observed: Observed) -> None:
        if resource.kind == "module" and observed.state == ABSENT and resource.name in sys.modules:
            return  # the model found it in the end
        is_new = self._reported.get(resource) != observed.state
        if is_new and (resource.kind != "effect" or resource not in self._reported):
            self._reported[resource] = observed.state
            if self._is_stored or resource.kind in ("file", *ACTS):
                self._news[resource] = observed

    def _is_known(self, name: str) -> bool:
        return Resource("file", name) in self._reported or self._is_input(name)

    def _is_input(self, name: str) -> bool:
        """Whether the run under way is given the file as a `Path`, and so has it in its key."""
        if not _is_among(name, self._all_inputs):
            return False
        tasks = self._tasks if self._batched else self._tasks[self._position : self._position + 1]
        found = (self._inputs(self._layout.identify(task[0])[1]) for task in tasks)
        return any(_is_among(name, inputs) for inputs in found)

    @cached_property
    def _all_inputs(self) -> set[str]:
        layout = self._layout
        return self._inputs(layout.injector.describer.describe(layout.root, {}, lambda _: True)[1])

    def _inputs(self, paths: Iterable[Path]) -> set[str]:
        experiment = self._layout.plan.experiment.file
        return {os.path.normpath(path) for path in paths if not experiment.is_relative_to(path)}


def _as_possible(resource: Resource) -> Resource:
    return Resource("possible file", resource.name) if resource.kind == "file" else resource


def _is_among(name: str, paths: set[str]) -> bool:
    return bool(paths) and (name in paths or any(str(p) in paths for p in Path(name).parents))
