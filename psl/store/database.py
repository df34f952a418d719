"""The store: one SQLite file, with one writer at a time. See docs/store-format.md."""

from __future__ import annotations

import errno
import os
import sqlite3
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path, PurePath
from typing import Any, Self
from urllib.parse import quote

from psl.errors import Place, StoreError

FORMAT_VERSION = 3
_APPLICATION_ID = int.from_bytes(b"pslS")

_FORMAT_1 = (
    "CREATE TABLE models (id INTEGER PRIMARY KEY, used TEXT NOT NULL)",
    """CREATE TABLE sources (
        model INTEGER NOT NULL, module TEXT NOT NULL, text TEXT NOT NULL
    )""",
    """CREATE TABLE runs (
        model INTEGER NOT NULL, key BLOB NOT NULL,
        ok INTEGER NOT NULL, outcome TEXT NOT NULL, seconds REAL NOT NULL,
        UNIQUE (model, key)
    )""",
    """CREATE TABLE studies (
        id INTEGER PRIMARY KEY, model INTEGER NOT NULL, signature BLOB NOT NULL,
        kind TEXT NOT NULL, description TEXT NOT NULL, planned TEXT,
        started TEXT NOT NULL, resumed TEXT NOT NULL, finished TEXT, summary TEXT,
        UNIQUE (model, signature)
    )""",
    """CREATE TABLE rows (
        study INTEGER NOT NULL, position INTEGER NOT NULL,
        leaf NOT NULL, replication INTEGER NOT NULL, key BLOB NOT NULL, point TEXT NOT NULL,
        PRIMARY KEY (study, position)
    ) WITHOUT ROWID""",
)
_FORMAT_2 = (
    "ALTER TABLE runs ADD COLUMN data BLOB",
    "ALTER TABLE models ADD COLUMN format INTEGER NOT NULL DEFAULT 1",
    "ALTER TABLE models ADD COLUMN generation INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE models ADD COLUMN rerunning INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE models ADD COLUMN unwatched INTEGER NOT NULL DEFAULT 0",
    """CREATE TABLE dependencies (
        model INTEGER NOT NULL, root TEXT NOT NULL,
        kind TEXT NOT NULL, name TEXT NOT NULL, state TEXT NOT NULL, path TEXT NOT NULL
    )""",
    "CREATE TABLE written (name TEXT PRIMARY KEY) WITHOUT ROWID",
    """CREATE TABLE digests (
        path TEXT PRIMARY KEY, status TEXT NOT NULL, digest TEXT NOT NULL
    ) WITHOUT ROWID""",
)
_FORMAT_3 = (
    "ALTER TABLE rows ADD COLUMN stage TEXT",
    "ALTER TABLE runs ADD COLUMN retries INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE runs ADD COLUMN keeps INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE written ADD COLUMN kind TEXT NOT NULL DEFAULT 'written'",
    "ALTER TABLE written ADD COLUMN model INTEGER",
    "ALTER TABLE written ADD COLUMN state TEXT",
    """CREATE TABLE keeps (
        model INTEGER NOT NULL, root TEXT NOT NULL, number INTEGER NOT NULL, time TEXT NOT NULL,
        change TEXT NOT NULL, repeats TEXT NOT NULL, agreed INTEGER NOT NULL,
        UNIQUE (model, root, number)
    )""",
    """CREATE TABLE notes (
        model INTEGER NOT NULL, root TEXT NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL,
        UNIQUE (model, root, kind, text)
    )""",
)
_MIGRATIONS = (_FORMAT_1, _FORMAT_2, _FORMAT_3)
"""For each format, the statements that make it from the one before."""
_LATER_COLUMNS = {"data": (2, "NULL"), "stage": (3, "NULL"), "retries": (3, "0"), "keeps": (3, "0")}
"""The format that added each column, and what stands for it in an older store."""

KEEP_FINISHED = (
    "ON CONFLICT (model, key) DO UPDATE SET ok = excluded.ok, outcome = excluded.outcome, "
    "seconds = excluded.seconds, data = excluded.data, retries = excluded.retries, "
    "keeps = excluded.keeps WHERE NOT runs.ok"
)
_ROWS_PER_STATEMENT = 500


def sqlite_uri(path: PurePath, mode: str) -> str:
    """The URI by which SQLite opens an absolute path.

    `Path.as_uri` would make the server of a Windows network path the URI's host, and SQLite refuses
    any host. Here the server stays in the path.
    """
    text = path.as_posix()
    for prefix, plain in (("//?/UNC/", "//"), ("//?/", "")):  # Windows' forms for long paths
        if path.drive and text.startswith(prefix):
            text = plain + text.removeprefix(prefix)
    root = "" if text.startswith("/") else "/"
    return f"file://{root}{quote(os.fsencode(text), safe='/:')}?mode={mode}"


class Store:
    """An open store, or with no path a temporary one, which goes when it is closed.

    `writing` locks it, and creates it if need be. An older format is migrated by the first
    `transaction`.
    """

    def __init__(self, path: Path | None, *, writing: bool) -> None:
        self.path = path.expanduser().absolute() if path else None
        self.format = 0
        self._writing = writing
        self._has_written = False
        self._file_lock: Any = None
        self._connection: sqlite3.Connection | None = None
        self._lock = threading.RLock()
        try:
            with self._explained():
                self._open()
        except BaseException:
            self.close()
            raise

    @classmethod
    def copy_of(cls, path: Path) -> Store:
        """A temporary store with all that this one holds, if it exists."""
        copy = cls(None, writing=True)
        if path.expanduser().is_file():
            with cls(path, writing=False) as original:
                assert original._connection and copy._connection
                original._connection.backup(copy._connection)
            copy.format = original.format
            copy._begin_writing()
        return copy

    def _open(self) -> None:
        if self.path and self._writing:
            self._take_file_lock(self.path)
        elif self.path and not self.path.is_file():
            raise self.error("There is no such store. `psl run` makes one beside the experiment.")
        address = sqlite_uri(self.path, "rwc" if self._writing else "ro") if self.path else ""
        self._connection = sqlite3.connect(
            address, uri=True, timeout=20, isolation_level=None, check_same_thread=False
        )
        empty = not self.fetch("SELECT 1 FROM sqlite_master LIMIT 1")
        if not empty or not self._writing:
            self._check_format()
        # An older store stays as it is until there is something to write.
        if self._writing and (empty or self.format == FORMAT_VERSION):
            self._begin_writing()

    def _begin_writing(self) -> None:
        # On macOS a plain fsync leaves the data in the drive's cache. Other systems ignore this.
        self.fetch("PRAGMA fullfsync = ON")
        self.fetch("PRAGMA main.journal_mode = WAL")
        self._has_written = True
        self.fetch(f"PRAGMA main.synchronous = {'FULL' if self.path else 'OFF'}")
        self.fetch("PRAGMA main.cache_size = -8000")
        if self.format < FORMAT_VERSION:
            self._migrate()

    def _migrate(self) -> None:
        """Bring an empty or older store to the current format, wholly or not at all."""
        with self.transaction():
            for statement in chain.from_iterable(_MIGRATIONS[self.format :]):
                self.fetch(statement)
            self.fetch(f"PRAGMA application_id = {_APPLICATION_ID}")
            self.fetch(f"PRAGMA user_version = {FORMAT_VERSION}")
        self.format = FORMAT_VERSION

    def column(self, name: str) -> str:
        """The SQL that reads a column which older formats lack."""
        since, default = _LATER_COLUMNS[name]
        return name if self.format >= since else default

    @property
    def run_columns(self) -> str:
        """The SQL that reads all of a run but its version, as the current format has it."""
        later = map(self.column, ("data", "retries", "keeps"))
        return ", ".join(["key", "ok", "outcome", "seconds", *later])

    def _take_file_lock(self, path: Path) -> None:
        import filelock

        path.parent.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(f"{path.resolve()}.lock", thread_local=False)
        try:
            # Where there are no locks, filelock warns and goes on with a kind that SQLite lacks.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "flock not supported")
                lock.acquire(timeout=0.5)
        except NotImplementedError:
            raise self.error(_NO_LOCKS) from None
        except filelock.Timeout:
            raise self.error(
                "This store is in use by another process. Wait for that to end, or give this "
                "one its own --store. To share out one sweep, use --shard and `psl merge`."
            ) from None
        self._file_lock = lock

    def _check_format(self) -> None:
        if self.fetch("PRAGMA application_id")[0][0] != _APPLICATION_ID:
            raise self.error("This is not a psl store, and is left as it is. Give another path.")
        if (version := self.fetch("PRAGMA user_version")[0][0]) > FORMAT_VERSION:
            raise self.error(
                f"This store has format {version}, from a newer version of psl; this one reads up "
                f"to format {FORMAT_VERSION}. It is left as it is. Upgrade psl to open it."
            )
        self.format = version

    def fetch(self, statement: str, values: Sequence[Any] | Mapping[str, Any] = ()) -> list[Any]:
        """Run one statement, and give all its rows."""
        assert self._connection is not None
        with self._lock, self._explained():
            return self._connection.execute(statement, values).fetchall()

    def insert(self, verb: str, rows: Sequence[tuple[Any, ...]], ending: str = "") -> None:
        """Insert rows, many in each statement, since `executemany` takes the GIL for each row."""
        assert self._connection is not None
        # Older builds of SQLite, which clusters often have, take only 999 values at once.
        most = self._connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER)
        size = min(_ROWS_PER_STATEMENT, most // len(rows[0]) if rows else 1)
        for start in range(0, len(rows), size):
            part = rows[start : start + size]
            marks = ",".join([f"({','.join('?' * len(part[0]))})"] * len(part))
            self.fetch(f"{verb} VALUES {marks} {ending}", list(chain.from_iterable(part)))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Make the statements in the block take effect together, or not at all."""
        assert self._connection is not None
        if not self._has_written:
            self._begin_writing()
        with self._lock, self._explained(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def attached(self, other: Store) -> Iterator[None]:
        """Let statements read the other store's tables, as `source`."""
        assert other.path is not None
        self.fetch("ATTACH ? AS source", [sqlite_uri(other.path, "ro")])
        try:
            yield
        finally:
            self.fetch("DETACH source")

    def close(self) -> None:
        """Close the file, and let another process write to it."""
        if self._connection:
            if self._has_written and self.path:
                # At rest a store is one file, which can be copied or opened read-only.
                with suppress(StoreError):
                    self.fetch("PRAGMA busy_timeout = 0")
                    self.fetch("PRAGMA journal_mode = DELETE")
            self._connection.close()
            self._connection = None
        if self._file_lock:
            self._file_lock.release()
            self._file_lock = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if self.path is None and self._connection:
            self._connection.close()

    def error(self, message: str) -> StoreError:
        """Make an error whose place is this store."""
        return StoreError(message, Place(self.path) if self.path else None)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as problem:
            if problem.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise self.error(_NO_LOCKS) from None
            raise self.error(
                f"Cannot write here: {problem.strerror}. Give another --store."
            ) from None
        except sqlite3.DatabaseError as problem:
            code = getattr(problem, "sqlite_errorname", "")
            if code.startswith("SQLITE_IOERR") and code.endswith("LOCK"):
                raise self.error(_NO_LOCKS) from None
            family = "_".join(code.split("_")[:2])
            if family not in _TROUBLES:
                raise
            raise self.error(_TROUBLES[family]) from None


_NO_LOCKS = (
    "This file system has no file locks, which a store needs. Give a --store on a local disk, and "
    "copy it here afterwards, or have the file system mounted with locks (flock, on Lustre)."
)
_TROUBLES = {
    "SQLITE_FULL": "The disk is full. Stored runs are safe: free some space and run again.",
    "SQLITE_IOERR": "The disk is full or failing. Stored runs are safe: free space and run again.",
    "SQLITE_NOTADB": "This is not a psl store, and is left as it is. Give another path.",
    "SQLITE_CORRUPT": "This store is damaged, maybe by a copy made in use. Restore the original.",
    "SQLITE_BUSY": "This store is in use by another program. Close that, and run again.",
    "SQLITE_READONLY": "This store or its folder is read-only. Copy it, or give another --store.",
    "SQLITE_CANTOPEN": "This store cannot be opened. Check that its folder can be written to.",
}
