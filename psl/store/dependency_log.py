"""Storing what a study's runs report that they used, and noticing a change while they run."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from psl.errors import Error, StoreError
from psl.importing import (
    GUESSED,
    LARGE,
    Sighting,
    Thing,
    file_state,
    known_digests,
    other_experiment,
    size_in,
    status_of,
)
from psl.plan import Bean, Plan
from psl.store.code_versions import Choice, insertion, is_written, now
from psl.store.database import Store
from psl.store.dependencies import MIXED, Change, Dependency, Present, accepted, same_state
from psl.store.journal import Journal
from psl.store.named_files import named_files


class DependencyLog:
    """Each dependency goes through the journal ahead of its run, so no run is stored without it.

    Parameters
    ----------
    store, journal
        Where the study's runs go.
    choice : Choice
        The version that they go under.
    present : Present
        The state of things when the study began.
    plan, root
        The experiment, and the model's bean.
    notify : callable
        Tells the user something.
    is_remote : bool
        Whether the runs may be made on other machines, which have files and libraries of their own.
    """

    def __init__(
        self,
        store: Store,
        journal: Journal,
        choice: Choice,
        present: Present,
        plan: Plan,
        root: Bean,
        notify: Callable[[str], None],
        *,
        is_remote: bool,
    ) -> None:
        self._store, self._journal, self._choice, self._present = store, journal, choice, present
        self._plan, self._root, self._notify, self._is_remote = plan, root, notify, is_remote
        self._stored = choice.stored
        self._named: dict[str, tuple[str, Dependency]] = {}
        self._ignored: set[str] = set()
        self._written: set[str] = set()
        self._read: set[Thing] = set()
        self._mixed: dict[Thing, Dependency] = {}
        self._remembered: dict[str, Dependency] = {}
        self._lenders: set[Path] = set()
        self._has_begun = False

    def begin(self, *, watch: bool) -> None:
        """Call this before a run is made. The files that the experiment names are hashed now."""
        if self._has_begun:
            return
        self._has_begun = True
        for name, source in self._plan.sources.items():
            if source.file and source.role == "imported":
                self._warn_if_borrowed(name, source.file)
        if not self._store.path:
            return
        if not watch:
            self.mark_unwatched()
            return
        named, self._ignored = named_files(self._plan, self._root)
        for name, given in named.items():
            thing, status = Thing("file", name), status_of(name)
            if not self._is_excluded(thing):
                dependency = self._present.portable(thing, Sighting("", given))
                if not is_written(self._store, dependency.name):
                    if dependency.thing not in self._stored:
                        self._named[name] = status, dependency
                    self._note(dependency._replace(state=file_state(name)))

    def mark_unwatched(self) -> None:
        """Note that this version has runs of which not all is known."""
        query = "UPDATE models SET unwatched = 1 WHERE id = ?"
        self._journal.add_statement(query, [self._choice.version.number])

    def add(self, used: str) -> None:
        """Take in a run's `Outcome.used`. Raises `Error` if the run must not be stored."""
        reports = [(Thing(*row[:2]), Sighting(*row[2:])) for row in json.loads(used)]
        for thing, seen in sorted(reports, key=lambda report: report[0].kind != "written"):
            if thing.kind == "module" and seen.where:
                self._warn_if_borrowed(thing.name, Path(seen.where))
            match thing.kind:
                case "written" if seen.state == GUESSED:
                    self._guess_written(self._present.portable(Thing("file", thing.name), seen))
                case "written":
                    self._note_written(self._present.relative(Path(thing.name)))
                case "remembered":
                    held = Thing(seen.state, thing.name)
                    self._remembered[thing.name] = self._present.portable(held, Sighting(""))
                case "read again":
                    self._remembered.pop(thing.name, None)
                case "unseen":
                    self.mark_unwatched()
                    self._notify(
                        f"psl could not see what {thing.name} reads when it is imported, so a "
                        "change there will go unnoticed. Let psl.load import it first."
                    )
                case "module" if self._is_generated(seen):
                    pass
                case _ if not self._is_excluded(thing):
                    dependency = self._present.portable(thing, seen)
                    self._read.add(dependency.thing)
                    self._note(dependency)

    def end(self) -> None:
        """Call this when the runs have ended, however they did."""
        for name, (status, dependency) in self._named.items():
            unseen = dependency.thing not in self._read and not self._is_written(dependency)
            if unseen and status_of(name) != status:
                self._note_written(dependency.name)
                self._notify(
                    f"{dependency.name} changed while the study ran, so psl takes it for a file "
                    "that the model writes, and will not check it. If it is an input, give it as "
                    "a Path, and use --rerun."
                )
        self._named.clear()
        for dependency in self._remembered.values() if self._store.path else ():
            self._note_mixed(dependency)

    def check(self) -> None:
        """Raise `Error` if some of this study's results may rest on what has changed since."""
        for dependency in self._remembered.values():
            message = (
                f"{dependency.title} has changed since this process read it, and the model did not "
                "read it again, so it may have used what it remembered. Load the experiment again, "
                "or restart Python."
            )
            if self._store.path:
                raise Error(f'{message} Then run with on_change="fresh".')
            self._notify(message)
        for dependency in self._mixed.values():
            if not self._is_written(dependency):
                raise Error(
                    f"{dependency.title} changed after the model had read it, so these runs may "
                    "not all have had its present contents. They are stored. Load the experiment "
                    'and run it again with --fresh (on_change="fresh"), or with --keep if the '
                    "change does not matter."
                )

    def _warn_if_borrowed(self, module: str, file: Path) -> None:
        home = other_experiment(module, self._plan.folder, file)
        if home and home not in self._lenders:
            self._lenders.add(home)
            self._notify(
                f"The model imported {module} from {home}, only because this process has also "
                "loaded the experiment there. By itself it may give other results. Copy the "
                "module beside this experiment, or run this one in a process of its own."
            )

    def _is_excluded(self, thing: Thing) -> bool:
        if thing.kind not in ("file", "folder"):
            return False
        path, store = Path(thing.name), self._store.path
        # The folder of the experiment or the store gets a new file with every export.
        holders = (self._plan.experiment.file, self._plan.folder / "-", store)
        if thing.kind == "folder" and any(p and p.is_relative_to(path) for p in holders):
            return True
        is_ours = store and path.parent == store.parent and path.name.startswith(store.name)
        return bool(is_ours) or any(str(p) in self._ignored for p in (path, *path.parents))

    def _is_generated(self, module: Sighting) -> bool:
        name = module.where and self._present.relative(Path(module.where))
        return bool(name) and self._is_written(Dependency("file", name, ""))

    def _is_written(self, dependency: Dependency) -> bool:
        name = dependency.name.removeprefix("./")
        if dependency.kind == "folder":
            self._journal.commit()
            query = "SELECT 1 FROM written WHERE name > ? AND name < ? LIMIT 1"
            return bool(self._store.fetch(query, [f"{name}/", f"{name}0"]))
        is_file = dependency.kind in ("file", "program")
        return is_file and (name in self._written or is_written(self._store, _storable(name)))

    def _guess_written(self, file: Dependency) -> None:
        """A file that changes during a run is its output, unless earlier runs only read it."""
        is_input = any(stored.state for stored in self._stored.get(file.thing, ()))
        is_named = any(named.thing == file.thing for _, named in self._named.values())
        was_kept = any(change.stored.thing == file.thing for change in self._choice.kept)
        is_unread = is_named and file.thing not in self._read
        if is_input and not (is_unread or was_kept or self._is_written(file)):
            self._note_mixed(file)
        else:
            self._note_written(file.name)

    def _note_written(self, name: str) -> None:
        self._written.add(name)
        self._journal.add_statement("INSERT OR IGNORE INTO written VALUES (?)", [_storable(name)])

    def _note(self, seen: Dependency) -> None:
        if self._is_written(seen) or seen.thing in self._mixed:
            return
        history = self._stored.get(seen.thing, [])
        known = history[-1] if history else seen
        is_stored = any(same_state(d.state, seen.state) for d in accepted(history))
        if self._present.had(known, seen.state):
            if not is_stored:
                self._add(known._replace(state=seen.state))
        elif seen.kind == "variable" and not self._is_remote:
            # A worker inherits what the model or psl has set. What the user set is what counts.
            if not history:
                self._add(seen._replace(state=self._present.state_of(seen)))
        elif self._is_remote and (is_stored or not history or self._choice.kept):
            self._note_remote(seen, is_stored=is_stored)
        elif seen.kind in ("file", "folder", "program"):
            self._note_mixed(seen)  # no harm, if a run that is still to report has written it
        else:
            raise Error(self._mismatch(known, seen))

    def _mismatch(self, known: Dependency, seen: Dependency) -> str:
        if self._is_remote:
            change = Change(known, seen.state).describe(" on the cluster")
            return f"{change} The study stopped. To make all its runs again, use --rerun."
        states = [seen.state, self._present.state_of(known)]
        versions = f" ({' and '.join(state or 'none' for state in states)})"
        return (
            f"{seen.title} is not the same in a run as when the study began"
            f"{versions if seen.kind == 'library' else ''}. It has changed since the experiment "
            "was loaded, or since Python imported it. The study stopped: start Python anew."
        )

    def _note_remote(self, seen: Dependency, *, is_stored: bool) -> None:
        if not is_stored:
            self._add(seen)
            here = self._present.state_of(seen)
            self._add(seen._replace(state=here))
            versions = f" ({seen.state}, against {here or 'none'})" * (seen.kind == "library")
            self._notify(
                f"{seen.title} is not the same on a worker as here{versions}. Before it reuses "
                "these runs, psl can check only what is here."
            )

    def _note_mixed(self, seen: Dependency) -> None:
        if seen.thing not in self._mixed:
            self._mixed[seen.thing] = seen
            self._add(seen._replace(state=MIXED + now()))

    def _add(self, dependency: Dependency) -> None:
        self._stored.setdefault(dependency.thing, []).append(dependency)
        self._journal.add_statement(*insertion(self._choice.version, self._root.maker, dependency))


def _storable(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()


def load_digests(store: Store) -> None:
    """Let this process know the digests of the large files that earlier ones hashed."""
    for path, status, digest in store.fetch("SELECT * FROM digests") if store.format > 1 else ():
        known_digests.setdefault(path, (status, digest))


def save_digests(store: Store, files: Iterable[Path]) -> None:
    """Keep the digests of those of the files that are large."""
    known = ((name, known_digests.get(name)) for name in map(str, files))
    rows = {(name, *entry) for name, entry in known if entry and size_in(entry[0]) >= LARGE}
    with suppress(StoreError, UnicodeError):  # they only save time
        new = rows - set(store.fetch("SELECT * FROM digests"))
        store.insert("INSERT OR REPLACE INTO digests", list(new))
