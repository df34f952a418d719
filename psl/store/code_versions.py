"""Versions of a model in a store. Runs of one version are never reused for another.

A version stands for the model's code and for all else that its runs were seen to use.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, Literal

import attrs

from psl.errors import Place, StoreError
from psl.importing import SOURCE, Thing
from psl.store.database import FORMAT_VERSION, Store
from psl.store.dependencies import (
    MIXED,
    Change,
    Dependency,
    Present,
    accepted,
    describe_changes,
    histories,
    is_foreign,
    same_state,
)

OnChange = Literal["stop", "keep", "fresh"]
Statement = tuple[str, Sequence[Any]]

_WAYS_ON = (
    "There are two ways on:\n"
    '  --keep   (on_change="keep")   keep the old results, and run what is missing\n'
    '  --fresh  (on_change="fresh")  run all afresh; the old results stay stored'
)


class CodeChanged(StoreError):
    """The model, or something that it uses, has changed. `cause` says what, without the ways on."""

    cause: str


def now() -> str:
    """The time, as the store writes it."""
    return datetime.now(UTC).isoformat(timespec="microseconds")


@attrs.frozen
class Version:
    """A row of the table `models`. docs/store.md describes its columns."""

    number: int
    format: int = FORMAT_VERSION
    generation: int = 0
    rerunning: bool = False
    unwatched: bool = False

    @classmethod
    def all_in(cls, store: Store) -> list[Version]:
        """The versions in a store, the most recently used first."""
        columns = "format, generation, rerunning, unwatched" if store.format > 1 else "1, 0, 0, 0"
        found = store.fetch(f"SELECT id, {columns} FROM models ORDER BY used DESC")
        return [cls(*row) for row in found]

    @property
    def is_watched(self) -> bool:
        """Whether all its runs were watched, so that all they used is known."""
        return self.format > 1 and not self.unwatched


@attrs.frozen
class Choice:
    """The version that a study's runs go under, and what is known of the runs that it may reuse."""

    version: Version
    theirs: Version | None
    """The version in the `reuse` store whose runs may be copied."""
    stored: dict[Thing, list[Dependency]]
    kept: Sequence[Change]
    """What `on_change="keep"` has just accepted."""
    is_new: bool


def choose_version(
    store: Store,
    other: Store | None,
    present: Present,
    root: str,
    on_change: OnChange | Literal["rerun"],
) -> Choice:
    """Find or add the version for a study. Raises `CodeChanged` if the user must decide.

    Parameters
    ----------
    store, other : Store
        The study's store, and the one that it may copy runs from.
    present : Present
        The model as it is now.
    root : str
        The model's class or function. What the runs of other models used makes no difference.
    on_change : {"stop", "keep", "fresh", "rerun"}
        What to do about stored runs.
    """
    theirs, template = None, Version(0)
    if on_change == "rerun":
        ours = _exact(store, present, root)
        ours = ours if ours and ours.rerunning else None
        versions = [*Version.all_in(store), *(Version.all_in(other) if other else ())]
        generation = max((version.generation + 1 for version in versions), default=1)
        template = Version(0, generation=generation, rerunning=True)
    else:
        ours = _choose(store, present, root, on_change)
        if other and ours and on_change == "stop":  # the user was asked when this store began
            theirs = _matching(other, present, root)
        elif other:
            theirs = _choose(other, present, root, on_change)
    if ours and theirs and theirs.generation != ours.generation:
        ours, theirs = (ours, None) if ours.generation > theirs.generation else (None, theirs)
    if theirs:
        template = attrs.evolve(theirs, number=0, rerunning=False)
    with store.transaction():
        version = use_version(store, ours or template)
        if other and theirs:  # with the runs comes all that they depend on
            copy_dependencies(other, theirs, store, version)
        stored = dependencies_of(store, version, root)
        kept = present.changes(stored)
        new = [change.stored._replace(state=change.state) for change in kept]
        new += [
            source
            for source in present.code
            if source not in new and source not in stored.get(source.thing, ())
        ]
        for dependency in new:
            store.fetch(*insertion(version, root, dependency))
            stored.setdefault(dependency.thing, []).append(dependency)
    version = next(v for v in Version.all_in(store) if v.number == version.number)
    return Choice(version, theirs, stored, kept, is_new=ours is None)


def has_results(store: Store, model: int) -> bool:
    """Whether any run of this version has succeeded."""
    return bool(store.fetch("SELECT 1 FROM runs WHERE model = ? AND ok LIMIT 1", [model]))


def use_version(store: Store, version: Version) -> Version:
    """Make a version the most recently used. One with the number 0 is added."""
    if not version.number:
        number = store.fetch("SELECT coalesce(max(id), 0) + 1 FROM models")[0][0]
        version = attrs.evolve(version, number=number)
    store.fetch(
        """INSERT INTO models (id, format, generation, rerunning, unwatched, used)
        VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET used = excluded.used""",
        [*attrs.astuple(version), now()],
    )
    return version


def insertion(version: Version, root: str, dependency: Dependency) -> Statement:
    """The statement that adds a dependency to a version."""
    if dependency.kind == "source":
        text = dependency.state.removeprefix(SOURCE)
        return "INSERT INTO sources VALUES (?, ?, ?)", [version.number, dependency.name, text]
    # A file name need not be valid Unicode, and then cannot be found again by this name.
    texts = [text.encode(errors="backslashreplace").decode() for text in dependency]
    return "INSERT INTO dependencies VALUES (?, ?, ?, ?, ?, ?)", [version.number, root, *texts]


def is_written(store: Store, name: str) -> bool:
    """Whether any run in the store has written this file, which therefore is no input."""
    return bool(store.fetch("SELECT 1 FROM written WHERE name = ?", [name]))


def dependencies_of(store: Store, version: Version, root: str) -> dict[Thing, list[Dependency]]:
    """The states, oldest first, of all that a model's runs in this version depend on."""
    return histories(d for owner, d in _rows(store, version) if owner in ("", root))


def same_origin(store: Store, other: Store, theirs: Version) -> Version | None:
    """The version that began as one in another store did, whatever either has kept since."""
    first = {key: history[0].state for key, history in _by_owner(other, theirs).items()}
    for version in Version.all_in(store):
        if version.generation == theirs.generation and all(
            same_state(history[0].state, first[key])
            or is_foreign(history[0].state) != is_foreign(first[key])
            for key, history in _by_owner(store, version).items()
            if key in first
        ):
            return version
    return None


def copy_dependencies(source: Store, theirs: Version, target: Store, ours: Version) -> None:
    """Add to a version all that another store's version depends on."""
    known = _by_owner(target, ours)
    for key, history in _by_owner(source, theirs).items():
        have = known.get(key, [])
        is_mixed_anew = any(d.state.startswith(MIXED) and d not in have for d in history)
        states = {stored.state for stored in have}
        for dependency in history:
            is_kept_anew = dependency in accepted(history)[-1:] and not accepted(have)
            if is_mixed_anew or dependency.state not in states or (is_kept_anew and history[1:]):
                target.fetch(*insertion(ours, key[0], dependency))
    if not theirs.is_watched and ours.format > 1:
        target.fetch("UPDATE models SET unwatched = 1 WHERE id = ?", [ours.number])
    if source.format > 1:
        target.insert("INSERT OR IGNORE INTO written", source.fetch("SELECT name FROM written"))


def _rows(store: Store, version: Version) -> Iterable[tuple[str, Dependency]]:
    query = "SELECT module, text FROM sources WHERE model = ? ORDER BY rowid"
    for module, text in store.fetch(query, [version.number]):
        yield "", Dependency("source", module, SOURCE + text)
    if store.format > 1:
        # A cache that runs read and write, and a folder that they write into, are no inputs.
        query = """SELECT root, kind, name, state, path FROM dependencies AS used WHERE model = ?
            AND NOT (kind IN ('file', 'program') AND name IN (SELECT name FROM written))
            AND NOT (kind = 'program' AND name LIKE './%' AND substr(name, 3) IN written)
            AND NOT (kind = 'folder' AND EXISTS (
                SELECT 1 FROM written WHERE name > used.name || '/' AND name < used.name || '0'
            )) ORDER BY rowid"""
        for root, *columns in store.fetch(query, [version.number]):
            yield root, Dependency(*columns)


def _by_owner(store: Store, version: Version) -> Mapping[tuple[str, Thing], list[Dependency]]:
    grouped: dict[tuple[str, Thing], list[Dependency]] = {}
    for root, dependency in _rows(store, version):
        grouped.setdefault((root, dependency.thing), []).append(dependency)
    return grouped


def _matching(store: Store, present: Present, root: str, *, strict: bool = False) -> Version | None:
    """The version in which nothing has changed: the latest rerun, else the most recently used."""
    versions = sorted(Version.all_in(store), key=lambda version: -version.generation)
    changed: set[Thing] = set()
    for version in versions:
        stored = dependencies_of(store, version, root)
        changes = present.changes(stored, strict=strict)
        # Runs that were not watched may well have used what later runs did.
        if not changes and (version.is_watched or changed <= stored.keys()):
            return version
        changed |= {
            thing
            for thing in (change.stored.thing for change in changes)
            if thing.kind != "source"
            and not (thing.kind == "module" and Thing("source", thing.name) in stored)
        }
    return None


def _exact(store: Store, present: Present, root: str) -> Version | None:
    return _matching(store, present, root, strict=True)


def _choose(store: Store, present: Present, root: str, on_change: OnChange) -> Version | None:
    """The version whose runs may be reused, if there is one."""
    if on_change == "fresh":  # a version that --keep has mixed will not do
        return _exact(store, present, root)
    matching = _matching(store, present, root)
    for latest in Version.all_in(store)[:1] if matching is None else ():
        if on_change == "keep":
            return latest
        changes = present.changes(dependencies_of(store, latest, root))
        if changes and has_results(store, latest.number):
            cause = describe_changes(changes, " since these results were stored")
            gap = "\n" if "\n" in cause else " "
            problem = CodeChanged(cause + gap + _WAYS_ON, Place(store.path) if store.path else None)
            problem.cause = cause
            raise problem
    return matching
