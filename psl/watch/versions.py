"""Finding the code version whose runs a study may reuse, and matching versions between stores."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import attrs

from psl.errors import Place
from psl.store import (
    CodeChanged,
    Record,
    Store,
    Version,
    copy_runs,
    set_written,
    snapshot_results,
    written_files,
)
from psl.watch.changes import (
    MIXED,
    Change,
    CurrentState,
    Dependency,
    Histories,
    Written,
    accepted,
    describe_changes,
    histories,
    is_foreign,
    same_state,
)
from psl.watch.states import Resource

OnChange = Literal["stop", "keep", "fresh", "verify"]

_KEPT_EARLIER = "An earlier psl kept them unchecked, and did not record which were made afterwards."
_CHOICES = (
    "To continue, choose one:\n"
    '  --fresh         (on_change="fresh")   run all afresh; the old results stay stored\n'
    '  --keep          (on_change="keep")    keep the old results, and run what is missing'
)
_IF_SAME = (
    '\n  --keep-if-same  (on_change="verify")  keep them only if repeated runs agree with them'
)


def stop_at(store: Store, cause: str, *details: str, may_agree: bool = False) -> CodeChanged:
    """The error that leaves it to the user what becomes of the stored runs."""
    lines = [cause, *filter(None, details), _CHOICES + _IF_SAME * may_agree]
    problem = CodeChanged("\n".join(lines), Place(store.path) if store.path else None)
    problem.cause = cause
    return problem


@attrs.frozen
class Candidate:
    """A version in a store, and what has changed since its runs were made."""

    store: Store
    version: Version
    changes: Sequence[Change] = ()


@attrs.frozen
class Selection:
    """The versions whose runs a study may reuse: in its own store, and in that of `reuse`."""

    ours: Candidate | None
    theirs: Candidate | None
    new: Version = attrs.Factory(lambda: Version(0))
    """What to add to the study's store if there is neither."""

    @property
    def candidates(self) -> list[Candidate]:
        """Those that have results."""
        return [c for c in (self.ours, self.theirs) if c and c.version.has_results(c.store)]


def select_versions(
    store: Store, other: Store | None, current: CurrentState, on_change: OnChange
) -> Selection:
    """Compare the stored versions with the model as it is now. Nothing is written."""
    ours, theirs = find_version(store, current, on_change), None
    if other and ours and not ours.changes and on_change in ("stop", "verify"):
        theirs = _matching(other, current)  # the user was asked when this store began
    elif other:
        theirs = find_version(other, current, on_change)
    if ours and theirs and theirs.version.generation != ours.version.generation:
        is_newer = ours.version.generation > theirs.version.generation
        ours, theirs = (ours, None) if is_newer else (None, theirs)
    return Selection(ours, theirs)


def select_none(
    store: Store, other: Store | None, current: CurrentState, *, is_rerun: bool
) -> Selection:
    """Begin a version that comes before all the others, unless a rerun is still to be finished."""
    ours = _matching(store, current, strict=True) if is_rerun else None
    versions = [*Version.all_in(store), *(Version.all_in(other) if other else ())]
    generation = max((version.generation + 1 for version in versions), default=1)
    new = Version(0, generation=generation, rerunning=is_rerun)
    return Selection(ours if ours and ours.version.rerunning else None, None, new)


def find_version(store: Store, current: CurrentState, on_change: OnChange) -> Candidate | None:
    """The version in which nothing has changed, or else the latest, if it has results."""
    if on_change == "fresh":  # a version that --keep has mixed will not do
        return _matching(store, current, strict=True)
    if matching := _matching(store, current):
        return matching
    for latest in _preferred(store, current)[:1]:
        stored = dependencies_of(store, latest, current.root.maker)
        changes = current.changes(
            stored, Written(written_files(store)), is_watched=latest.is_watched
        )
        if latest.has_results(store) and (changes or on_change == "keep"):
            return Candidate(store, latest, changes)
    return None


def adopt(
    store: Store,
    selection: Selection,
    current: CurrentState,
    repeats: str,
    agreed: bool,
    unseen: str = "",
) -> tuple[Version, Histories]:
    """Make the selected version the study's, and keep its runs across whatever has changed.

    `repeats` says what repeating some of them showed. `unseen` is a change that only that found.
    """
    ours, theirs, root = selection.ours, selection.theirs, current.root.maker
    new = attrs.evolve(theirs.version, number=0, rerunning=False) if theirs else selection.new
    with store.transaction():
        version = (ours.version if ours else new).use(store)
        if theirs:  # with the runs comes all that they depend on
            version = _copy_dependencies(theirs.store, theirs.version, store, version)
        stored = dependencies_of(store, version, root)
        written = Written(written_files(store))
        if not version.notes(store, root, "used"):
            version.add_note(store, root, "used")
            if earlier := _kept_earlier(stored, written):
                version.add_keep(store, root, earlier, _KEPT_EARLIER, False)
        kept = current.changes(stored, written, is_watched=version.is_watched)
        for change in kept:
            dependency = change.stored._replace(state=change.state)
            version.add_dependency(store, root, dependency)
            stored[dependency.resource].append(dependency)
            if dependency.kind == "file":  # whatever runs wrote there, it is the user's now
                set_written(store, dependency.name, None)
        if unseen or any(change.stored.kind != "possible file" for change in kept):
            what = unseen or describe_changes(kept, most=3).replace("\n", " ")
            version.add_keep(store, root, what, repeats, agreed)
        for source in current.code:
            if source.resource not in stored:
                version.add_dependency(store, "", source)
                stored[source.resource] = [source]
    return version, stored


def _kept_earlier(stored: Histories, written: Written) -> str:
    """What an earlier release of psl has kept runs across, which it did not record as such."""
    ends = (
        (history[0], history[-1].state)
        for history in stored.values()
        if not written.excuses(history[0])
    )
    changes = [
        Change(first, last)
        for first, last in ends
        if first.kind in ("source", "module", "file") and not same_state(first.state, last)
    ]
    return describe_changes(changes, most=3).replace("\n", " ")


def dependencies_of(store: Store, version: Version, root: str) -> Histories:
    """The states, oldest first, of all that a model's runs in this version depend on."""
    rows = version.dependencies(store)
    return histories(Dependency(*row) for owner, *row in rows if owner in ("", root))


def _preferred(store: Store, current: CurrentState) -> list[Version]:
    """The most recently used first, but after all those that this model may have runs in."""
    root = current.root.maker
    return sorted(
        Version.all_in(store), key=lambda v: v.format > 2 and not v.notes(store, root, "used")
    )


def _matching(store: Store, current: CurrentState, *, strict: bool = False) -> Candidate | None:
    """The version in which nothing has changed: the latest rerun, else the preferred one."""
    root, written = current.root.maker, Written(written_files(store))
    changed: set[Resource] = set()
    for version in sorted(_preferred(store, current), key=lambda version: -version.generation):
        stored = dependencies_of(store, version, root)
        changes = current.changes(stored, written, is_watched=version.is_watched, strict=strict)
        # Runs that were not watched may well have used what later runs did.
        is_known = version.is_watched or changed <= stored.keys()
        if is_known and not changes and not (strict and version.keeps(store, root)):
            return Candidate(store, version)
        changed |= {
            resource
            for resource in (change.stored.resource for change in changes)
            if resource.kind != "source"
            and not (resource.kind == "module" and Resource("source", resource.name) in stored)
        }
    return None


def merge_stores(sources: Sequence[Path], into: Path) -> Record:
    """Add every run and study of `sources` to `into`. Gives the study that ran last."""
    for path in sources:
        Store(path, writing=False).close()  # refuse a bad one before anything is written
    snapshot_results(into)
    with Store(into, writing=True) as target:
        for path in (path for path in sources if path.resolve() != into.resolve()):
            with Store(path, writing=False) as source, target.attached(source):
                for theirs in reversed(Version.all_in(source)):
                    with target.transaction():
                        ours = _same_origin(target, source, theirs) or attrs.evolve(
                            theirs, number=0
                        )
                        ours = _copy_dependencies(source, theirs, target, ours.use(target))
                        copy_runs(source, theirs, target, ours)
        return Record.read(target)


def _same_origin(store: Store, other: Store, theirs: Version) -> Version | None:
    """The version that began as one in another store did, whatever either has kept since."""
    written = Written(written_files(store) | written_files(other))
    first = {
        key: h[0].state for key, h in _by_root(other, theirs).items() if not written.excuses(h[0])
    }
    for version in Version.all_in(store):
        if version.generation == theirs.generation and all(
            same_state(history[0].state, first[key])
            or is_foreign(history[0].state) != is_foreign(first[key])
            for key, history in _by_root(store, version).items()
            if key in first
        ):
            return version
    return None


def _copy_dependencies(source: Store, theirs: Version, target: Store, ours: Version) -> Version:
    known = _by_root(target, ours)
    for key, history in _by_root(source, theirs).items():
        have = known.get(key, [])
        is_mixed_anew = any(d.state.startswith(MIXED) and d not in have for d in history)
        states = {stored.state for stored in have}
        for dependency in history:
            is_kept_anew = dependency in accepted(history)[-1:] and not accepted(have)
            if is_mixed_anew or dependency.state not in states or (is_kept_anew and history[1:]):
                ours.add_dependency(target, key[0], dependency)
    theirs.copy_remarks(source, target, ours)
    if not theirs.is_watched and ours.format > 1:
        return attrs.evolve(ours, unwatched=True).use(target)
    return ours


def _by_root(store: Store, version: Version) -> dict[tuple[str, Resource], list[Dependency]]:
    grouped: dict[tuple[str, Resource], list[Dependency]] = {}
    for root, *row in version.dependencies(store):
        grouped.setdefault((root, Resource(*row[:2])), []).append(Dependency(*row))
    return grouped
