"""Storing what a study's runs report that they used and wrote, and noticing trouble meanwhile."""

from __future__ import annotations

import os
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import attrs

from psl.errors import Error, StoreError
from psl.importing import other_experiment
from psl.store import (
    Journal,
    Store,
    Version,
    WrittenFile,
    names_in_state,
    now,
    set_written,
    written_files,
)
from psl.watch.changes import MIXED, Change, CurrentState, Dependency, Histories, Written, accepted
from psl.watch.input_files import named_files
from psl.watch.recorder import ACTS, GUESSED
from psl.watch.states import (
    ABSENT,
    LARGE,
    Observed,
    Resource,
    changed_after,
    file_state,
    size_in,
    status_of,
)
from psl.watch.versions import stop_at
from psl.watch.watcher import reports_in
from psl.wording import listed


class ResultNote(str):
    """A note that the study's result will show too."""

    __slots__ = ()


@attrs.define(eq=False)
class DependencyLog:
    """Each dependency goes through the journal ahead of its run, so no run is stored without it."""

    store: Store
    journal: Journal
    version: Version
    stored: Histories
    current: CurrentState
    notify: Callable[[str], None]
    is_remote: bool
    """Whether the runs may be made on other machines, with files and libraries of their own."""
    is_parallel: bool
    kept: set[Resource]
    """What this study was told to keep runs across."""

    _started: int = attrs.field(default=0, init=False)
    _written: Written = attrs.field(init=False)
    _left: dict[str, WrittenFile] = attrs.field(factory=dict, init=False)
    """The written files as the last study left them."""
    _read_earlier: dict[str, Dependency] = attrs.field(factory=dict, init=False)
    """The files that the stored runs read, in the states that this study found them in."""
    _unsettled: dict[str, Path] = attrs.field(factory=dict, init=False)
    """Written files whose state is to be stored at the end."""
    _named: dict[str, tuple[str, Dependency]] = attrs.field(factory=dict, init=False)
    _ignored: set[str] = attrs.field(factory=set, init=False)
    _read: set[str] = attrs.field(factory=set, init=False)
    _mixed: dict[Resource, Dependency] = attrs.field(factory=dict, init=False)
    _scratch: defaultdict[str, set[str]] = attrs.field(factory=lambda: defaultdict(set), init=False)
    _inherited: list[str] = attrs.field(factory=list, init=False)
    _lenders: set[Path] = attrs.field(factory=set, init=False)

    def begin(self, *, watch: bool) -> None:
        """Call this before a run is made. The files that the experiment names are hashed now."""
        if self._started:
            return
        self._started, current = time.time_ns(), self.current
        self._left = written_files(self.store)
        self._written = Written(self._left)
        for name, source in current.plan.sources.items():
            if source.file and source.role == "imported":
                self._warn_if_borrowed(name, source.file)
        if not self.store.path:
            return
        if not watch:
            self._mark_unwatched()
            return
        for first, *_ in self.stored.values() if self.version.has_results(self.store) else ():
            if first.kind == "file" and self._left.get(first.name, _WRITTEN).kind == "written":
                self._read_earlier[first.name] = first._replace(state=current.state_of(first))
        named, self._ignored = named_files(current.plan, current.root)
        for name, given in named.items():
            resource, status = Resource("named file", name), status_of(name)
            dependency = current.portable(resource, Observed(ABSENT, given))
            if self._is_excluded(resource) or self._written.excuses(dependency):
                continue
            if Resource("file", dependency.name) not in self.stored:
                if dependency.resource not in self.stored:
                    self._named[name] = status, dependency
                self._note(dependency._replace(state=file_state(name)))

    def add(self, used: str) -> None:
        """Take in a run's `Outcome.used`. Raises `Error` if the run must not be stored."""
        for resource, observed in sorted(reports_in(used), key=lambda r: r[0].kind not in ACTS):
            kind, path = resource.kind, Path(resource.name)
            if kind == "module" and observed.where:
                self._warn_if_borrowed(resource.name, Path(observed.where))
            match kind:
                case "written" if observed.state == GUESSED:
                    self._guess_written(path)
                case "written" | "log":
                    self._note_written(path, kind)
                case "scratch":
                    self._scratch[self.current.relative(path)].add(observed.state)
                case "compiled":
                    self._note_compiled(path, was_read=observed.state == "read")
                case "effect":
                    self._effect(observed.state)
                case "unseen":
                    self._mark_unwatched()
                    self.notify(
                        f"psl could not see what {resource.name} reads when it is imported, so a "
                        "change there will go unnoticed. With isolate=True it can."
                    )
                case "module" if self._is_generated(observed):
                    pass
                case _ if not self._is_excluded(resource):
                    dependency = self.current.portable(resource, observed)
                    if kind == "file":
                        self._read.add(dependency.name)
                        self._check_origin(dependency, path)
                    if self.store.path:
                        self._note(dependency)

    def end(self) -> None:
        """Call this when the runs have ended, however they did."""
        while self._named:
            name, (status, dependency) = self._named.popitem()
            is_unseen = dependency.name not in self._read and not self._written.excuses(dependency)
            if is_unseen and status_of(name) != status:
                self._note_written(Path(name), "log")
                self._effect(f"write {name}")
                self.notify(
                    f"{dependency.name} changed while the study ran, so psl takes it for a file "
                    "that the model writes, and will not check it. If it is an input, give it as "
                    "a Path, and use --rerun."
                )
        rewritten = [name for name, path in self._unsettled.items() if self._settle(name, path)]
        shared = [
            n for n, workers in self._scratch.items() if len(workers) > 1 and n not in self._read
        ]
        self._warn(
            shared if self.is_parallel else [],
            "Runs on different workers wrote and read {}, so one may have used what another wrote. "
            "Give the model a <folder/>, or use --chdir or --workers 1, and then use --rerun.",
        )
        self._warn(
            self._inherited,
            "Runs read {}, which runs of another code version wrote. A cache may so hold results "
            "of the old code or data. If it does, delete it and use --rerun.",
        )
        self._warn(
            rewritten,
            "Runs wrote other contents into {}, which earlier runs had read. So the old and the "
            "new runs may rest on different data. If they do, use --rerun.",
        )
        self._unsettled, self._inherited = {}, []
        self._scratch.clear()

    def check(self) -> None:
        """Raise `Error` if some of this study's results may rest on what has changed since."""
        for dependency in self._mixed.values():
            if not self._written.excuses(dependency):
                raise Error(
                    f"{dependency.title} changed after the model had read it, so these runs may "
                    "not all have had its present contents. They are stored. Load the experiment "
                    'and run it again with --fresh (on_change="fresh"), or with --keep if the '
                    "change does not matter."
                )

    @property
    def _root(self) -> str:
        return self.current.root.maker

    def _effect(self, what: str) -> None:
        what = what.replace(f"{self.current.folder}{os.sep}", "")
        self.journal.add_write(self.version.add_note, self._root, "effect", what)

    def _warn(self, files: list[str], sentence: str) -> None:
        if files:
            warning = sentence.format(listed(sorted(set(files)), 1))
            self.journal.add_write(self.version.add_note, self._root, "warning", warning)
            self.notify(ResultNote(warning))

    def _mark_unwatched(self) -> None:
        self.journal.add_write(attrs.evolve(self.version, unwatched=True).use)

    def _warn_if_borrowed(self, module: str, file: Path) -> None:
        home = other_experiment(module, self.current.folder, file)
        if home and home not in self._lenders:
            self._lenders.add(home)
            self.notify(
                f"The model imported {module} from {home}, only because this process has also "
                "loaded the experiment there. By itself it may give other results. Copy the "
                "module beside this experiment, or run this one in a process of its own."
            )

    def _is_excluded(self, resource: Resource) -> bool:
        if not resource.kind.endswith(("file", "folder")):
            return False
        path, store, plan = Path(resource.name), self.store.path, self.current.plan
        # The folder of the experiment or the store gets a new file with every export.
        holders = (plan.experiment.file, plan.folder / "-", store)
        if resource.kind == "folder" and any(p and p.is_relative_to(path) for p in holders):
            return True
        is_ours = store and path.parent == store.parent and path.name.startswith(store.name)
        return bool(is_ours) or any(str(p) in self._ignored for p in (path, *path.parents))

    def _is_generated(self, module: Observed) -> bool:
        return (
            bool(module.where) and self.current.relative(Path(module.where)) in self._written.files
        )

    def _set_written(self, name: str, file: WrittenFile | None) -> None:
        if file:
            self._written.add(name, file)
        else:
            del self._written.files[name]
        self.journal.add_write(set_written, name, file)

    def _note_written(self, path: Path, kind: str) -> None:
        """Until the study has ended, nobody knows what it leaves in the file."""
        name = self.current.relative(path)
        if self.store.path and self._written.files.get(name, _WRITTEN).kind != "log":
            self._set_written(name, WrittenFile(kind, self.version.number))
            self._unsettled[name] = path

    def _guess_written(self, path: Path) -> None:
        """A file that changes during a run is its output, unless earlier runs only read it."""
        name = self.current.relative(path)
        file = self.current.portable(Resource("file", str(path)), Observed())
        named = file._replace(kind="named file")
        is_new = any(dependency.name == name for _, dependency in self._named.values())
        for each in (file, *[named] * (not is_new)):
            is_input = any(stored.state for stored in self.stored.get(each.resource, ()))
            if is_input and each.resource not in self.kept and not self._written.excuses(each):
                self._note_mixed(each)
                return
        self._note_written(path, "written")

    def _note_compiled(self, path: Path, *, was_read: bool) -> None:
        """numba notices an edit of a function's own file, but not of what that imports."""
        name, state = self.current.relative(path), file_state(path)
        file = self._written.files.get(name)
        if not (was_read and file and file.state == state):
            self._set_written(name, WrittenFile("compiled", self.version.number, state))
        elif file.version != self.version.number:
            self._inherited.append(f"numba's cache in {name.rpartition('/')[0]}")

    def _check_origin(self, read: Dependency, path: Path) -> None:
        """A run has read a file that earlier studies' runs wrote."""
        left = self._left.get(read.name)
        if not left or left.kind != "written" or read.state == ABSENT:
            return
        is_untouched = not changed_after(path, self._started)
        self._unsettled.setdefault(read.name, path)
        if read.state == left.state or (left.state is None and is_untouched):
            if left.version != self.version.number and (
                left.version is not None or self.version.format > 2
            ):
                if not self._inherited:  # a repeat would read it too, and so agree in vain
                    self._effect(f"read {read.name}, which other runs wrote")
                self._inherited.append(read.name)
        elif is_untouched and read.name in self._written.files:  # it is the user's now
            self._set_written(read.name, None)
            if left.version == self.version.number and read.resource not in self.kept:
                self._add(before := read._replace(state=left.state or ABSENT))
                cause = Change(before, read.state).describe(" since these results were stored")
                raise stop_at(self.store, cause)

    def _settle(self, name: str, path: Path) -> bool:
        """Store what the runs have left in a file. Say whether earlier runs read something else."""
        file, status = self._written.files.get(name), status_of(path)
        is_read = Resource("file", name) in self.stored or name in self._scratch
        if (
            not file
            or file.kind != "written"
            or not (is_read or not status or size_in(status) < LARGE)
        ):
            return False
        self._set_written(name, file._replace(state=(state := file_state(path))))
        if not (earlier := self._read_earlier.get(name)) or state == ABSENT:
            return False
        if earlier.state == ABSENT:  # it was deleted, and has been made again
            return self._left.get(name, _WRITTEN).state not in (state, ABSENT, None)
        return not self.current.had(earlier, state)

    def _note(self, observed: Dependency) -> None:
        history, current = self.stored.get(observed.resource, []), self.current
        if self._written.excuses(observed):
            is_log = self._written.files.get(observed.name, _WRITTEN).kind == "log"
            if observed.kind == "file" and not history and not is_log:
                self._add(observed)  # from now on it is compared with what the last study left
            return
        if observed.resource in self._mixed:
            return
        known = history[-1] if history else observed
        is_stored = any(current.is_same(d, observed.state, self.stored) for d in accepted(history))
        if current.had(known, observed.state):
            if not is_stored:
                self._add(known._replace(state=observed.state))
        elif observed.kind == "possible file":
            self._add(observed)
        elif observed.kind == "variable" and not self.is_remote:
            # A worker inherits what the model or psl has set. What the user set is what counts.
            if not history:
                self._add(observed._replace(state=current.state_of(observed)))
        elif self.is_remote and (is_stored or not history or self.kept):
            self._note_remote(observed, is_stored=is_stored)
        elif observed.kind not in ("module", "library", "variable"):
            self._note_mixed(observed)  # no harm, if a run that is still to report has written it
        elif not current.is_same(observed, current.state_of(known), self.stored):
            raise Error(self._mismatch(known, observed))
        elif not is_stored:  # it was edited after the load, but not in what the model uses
            self._add(observed)

    def _mismatch(self, known: Dependency, observed: Dependency) -> str:
        if self.is_remote:
            change = Change(known, observed.state).describe(" on the cluster")
            return f"{change} The study stopped. To make all its runs again, use --rerun."
        states = [observed.state, self.current.state_of(known)]
        versions = f" ({' and '.join(state or 'none' for state in states)})"
        return (
            f"{observed.title} is not the same in a run as when the study began"
            f"{versions if observed.kind == 'library' else ''}. It has changed since the "
            "experiment was loaded, or since Python imported it. The study stopped: start "
            "Python anew."
        )

    def _note_remote(self, observed: Dependency, *, is_stored: bool) -> None:
        if not is_stored:
            self._add(observed)
            here = self.current.state_of(observed)
            self._add(observed._replace(state=here))
            versions = f" ({observed.state}, against {here or 'none'})" * (
                observed.kind == "library"
            )
            self.notify(
                f"{observed.title} is not the same on a worker as here{versions}. Before it reuses "
                "these runs, psl can check only what is here."
            )

    def _note_mixed(self, observed: Dependency) -> None:
        if observed.resource not in self._mixed:
            self._mixed[observed.resource] = observed
            self._add(observed._replace(state=MIXED + now()))

    def _add(self, dependency: Dependency) -> None:
        self.stored.setdefault(dependency.resource, []).append(dependency)
        self.journal.add_write(self.version.add_dependency, self._root, dependency)


_WRITTEN = WrittenFile("written")


def note_export(store: Path | None, file: Path) -> None:
    """Call this before psl writes over a file. If a value merely names that, it is no change."""
    if not store or not status_of(file):
        return
    with suppress(StoreError):
        with Store(store, writing=False) as reader:
            is_named = any(
                Path(n).name == file.name for n in names_in_state(reader, "named file", None)
            )
            names = names_in_state(reader, "named file", file_state(file)) if is_named else []
            names = [
                n for n in names if Path(n).name == file.name and n not in written_files(reader)
            ]
        if names:
            with Store(store, writing=True) as writer, writer.transaction():
                for name in names:
                    set_written(writer, name, WrittenFile("export"))
