"""The code versions in a store, and what it keeps about each. `psl.watch` gives these meaning.

A version stands for the model's code and all else that its runs were seen to use. Runs of one
version are never reused for another. A `root` is the class or function of one model.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal, NamedTuple

import attrs

from psl.errors import StoreError
from psl.store.database import FORMAT_VERSION, Store

SOURCE = "source:"
"""Begins the state of a module that is known by its source, which follows."""

NoteKind = Literal["used", "effect", "unsteady", "warning"]
"""The model has "used" the version. Its runs have an "effect" that a repeat must not have, or an
"unsteady" output that differs between repeats. Every result must show a "warning"."""


class CodeChanged(StoreError):
    """The model, or something that it uses, has changed. `cause` says what."""

    cause: str


def now() -> str:
    """The time, as the store writes it."""
    return datetime.now(UTC).isoformat(timespec="microseconds")


@attrs.frozen
class Version:
    """A row of the table `models`. docs/store-format.md describes its columns."""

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

    def use(self, store: Store) -> Version:
        """Make this the most recently used version. With the number 0, it is added."""
        number = self.number or store.fetch("SELECT coalesce(max(id), 0) + 1 FROM models")[0][0]
        version = attrs.evolve(self, number=number)
        store.fetch(
            """INSERT INTO models (id, format, generation, rerunning, unwatched, used)
            VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE
            SET used = excluded.used, unwatched = max(unwatched, excluded.unwatched)""",
            [*attrs.astuple(version), now()],
        )
        return version

    def end_rerun(self, store: Store) -> None:
        store.fetch("UPDATE models SET rerunning = 0 WHERE id = ?", [self.number])

    def has_results(self, store: Store) -> bool:
        """Whether any of its runs has succeeded."""
        return bool(store.fetch("SELECT 1 FROM runs WHERE model = ? AND ok LIMIT 1", [self.number]))

    def dependencies(self, store: Store) -> list[tuple[str, ...]]:
        """Each root, kind, name, state and path, oldest first. All models share the root ""."""
        query = "SELECT module, text FROM sources WHERE model = ? ORDER BY rowid"
        rows = [
            ("", "source", n, SOURCE + text, "") for n, text in store.fetch(query, [self.number])
        ]
        query = (
            "SELECT root, kind, name, state, path FROM dependencies WHERE model = ? ORDER BY rowid"
        )
        return rows + (store.fetch(query, [self.number]) if store.format > 1 else [])

    def add_dependency(self, store: Store, root: str, row: Sequence[str]) -> None:
        """Add a kind, a name, a state and a path."""
        if root:
            values = [self.number, root, *map(_storable, row)]
            store.fetch("INSERT INTO dependencies VALUES (?, ?, ?, ?, ?, ?)", values)
        else:
            values = [self.number, row[1], row[2].removeprefix(SOURCE)]
            store.fetch("INSERT INTO sources VALUES (?, ?, ?)", values)

    def notes(self, store: Store, root: str, kind: NoteKind) -> list[str]:
        query = "SELECT text FROM notes WHERE model = ? AND root = ? AND kind = ? ORDER BY rowid"
        return (
            [t for (t,) in store.fetch(query, [self.number, root, kind])]
            if store.format > 2
            else []
        )

    def add_note(self, store: Store, root: str, kind: NoteKind, text: str = "") -> None:
        values = [self.number, root, kind, _storable(text)]
        store.fetch("INSERT OR IGNORE INTO notes VALUES (?, ?, ?, ?)", values)

    def keeps(self, store: Store, root: str) -> list[Keep]:
        """The changes that a model's runs were kept across, oldest first."""
        query = f"SELECT {', '.join(Keep._fields)} FROM keeps WHERE model = ? AND root = ?"
        rows = (
            store.fetch(f"{query} ORDER BY number", [self.number, root]) if store.format > 2 else []
        )
        return [Keep(*row) for row in rows]

    def add_keep(self, store: Store, root: str, change: str, repeats: str, agreed: bool) -> None:
        keep = Keep(
            len(self.keeps(store, root)) + 1, now(), _storable(change), _storable(repeats), agreed
        )
        store.fetch("INSERT INTO keeps VALUES (?, ?, ?, ?, ?, ?, ?)", [self.number, root, *keep])

    def copy_remarks(self, source: Store, target: Store, ours: Version) -> None:
        """Add this version's keeps and notes, and its store's written files, to another version."""
        for table in ("keeps", "notes") if source.format > 2 else ():
            rows = source.fetch(f"SELECT * FROM {table} WHERE model = ?", [self.number])
            target.insert(
                f"INSERT OR IGNORE INTO {table}", [(ours.number, *row[1:]) for row in rows]
            )
        numbers = {self.number: ours.number, None: None}
        known = written_files(target)
        for name, file in written_files(source).items():
            theirs = file._replace(version=numbers.get(file.version, 0))
            if name not in known:
                set_written(target, name, theirs)
            elif known[name].state != file.state:  # nobody knows which store's runs came last
                set_written(target, name, known[name]._replace(state=None))


class Keep(NamedTuple):
    """A change that runs were kept across. Older runs have fewer `keeps` than its `number`."""

    number: int
    time: str
    change: str
    repeats: str
    """What repeating some of the runs showed."""
    agreed: bool


class WrittenFile(NamedTuple):
    """A file that runs have "written", appended to as a "log" or "compiled", or psl's "export"."""

    kind: str
    version: int | None = None
    """The code version that wrote it last. Format 2 did not say."""
    state: str | None = None
    """What the last study left in it, if that is known."""


def written_files(store: Store) -> dict[str, WrittenFile]:
    """By their paths from the experiment's folder."""
    columns = "kind, model, state" if store.format > 2 else "'written'"
    rows = store.fetch(f"SELECT name, {columns} FROM written") if store.format > 1 else []
    return {name: WrittenFile(*rest) for name, *rest in rows}


def set_written(store: Store, name: str, file: WrittenFile | None) -> None:
    """Store what is known of a file, or with None forget that runs wrote it."""
    store.fetch("DELETE FROM written WHERE name = ?", [_storable(name)])
    if file:
        store.fetch("INSERT INTO written VALUES (?, ?, ?, ?)", [_storable(name), *file])


def names_in_state(store: Store, kind: str, state: str | None) -> list[str]:
    """The dependencies of this kind that any version has in this state, or with None in any."""
    query = "SELECT DISTINCT name FROM dependencies WHERE kind = ? AND state = coalesce(?, state)"
    return [name for (name,) in store.fetch(query, [kind, state])] if store.format > 2 else []


def stored_digests(store: Store) -> dict[str, tuple[str, str]]:
    """The status and the digest of each large file that earlier processes hashed."""
    rows = store.fetch("SELECT * FROM digests") if store.format > 1 else []
    return {path: (status, digest) for path, status, digest in rows}


def add_digests(store: Store, rows: Iterable[tuple[str, str, str]]) -> None:
    with suppress(StoreError, UnicodeError):  # they only save time
        new = set(rows) - set(store.fetch("SELECT * FROM digests"))
        store.insert("INSERT OR REPLACE INTO digests", list(new))


def _storable(text: str) -> str:
    """A file's name need not be valid Unicode, and then cannot be found again by this name."""
    return text.encode(errors="backslashreplace").decode()
