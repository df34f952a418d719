"""Writing one study's rows and runs to the store, a few times a second."""

from __future__ import annotations

import json
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import groupby
from typing import Any

from psl.outputs import Outcome, encode_json
from psl.store.database import KEEP_FINISHED, Store
from psl.store.versions import now

_COMMIT_SECONDS = 0.3
# Beyond this the study waits for the disk, or memory and what a kill loses would grow without end.
_MOST_WAITING = 15_000
_MOST_WAITING_BYTES = 2**24
# A study that is resumed asks for the rows that it has, which then need not be written again.
_UNLESS_SAME = """ON CONFLICT (study, position) DO UPDATE SET
    leaf = excluded.leaf, replication = excluded.replication,
    key = excluded.key, point = excluded.point, stage = excluded.stage
    WHERE (leaf, key, point, stage) IS NOT
        (excluded.leaf, excluded.key, excluded.point, excluded.stage)"""


def begin_study(
    store: Store,
    version: int,
    signature: bytes,
    kind: str,
    description: Mapping[str, Any],
    planned: int | None,
) -> int:
    """Add a study, and give its number. One that is stored already is resumed."""
    time = now()
    store.fetch(
        """INSERT INTO studies (model, signature, kind, description, planned, started, resumed)
        VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (model, signature) DO UPDATE
        SET description = excluded.description, resumed = excluded.resumed""",
        [version, signature, kind, encode_json(description), planned and str(planned), time, time],
    )
    query = "SELECT id FROM studies WHERE model = ? AND signature = ?"
    return int(store.fetch(query, [version, signature])[0][0])


def last_description(store: Store, version: int, signature: bytes | None = None) -> Any:
    """That of the study with this signature, or of the version's latest. None if there is none."""
    query = """SELECT description FROM studies
        WHERE model = ? AND signature = coalesce(?, signature) ORDER BY resumed DESC LIMIT 1"""
    return next((json.loads(text) for (text,) in store.fetch(query, [version, signature])), None)


def finish_study(store: Store, study: int, summary: Mapping[str, Any]) -> None:
    """Store what a study concluded, which marks it as finished."""
    store.fetch(
        "UPDATE studies SET finished = ?, summary = ? WHERE id = ?",
        [now(), encode_json(summary), study],
    )


def drop_rows(store: Store, study: int, ranges: Iterable[range]) -> None:
    """Forget a study's rows at these positions. Their runs stay stored."""
    query = "DELETE FROM rows WHERE study = ? AND position >= ? AND position < ?"
    for positions in ranges:
        store.fetch(query, [study, positions.start, positions.stop])


def _is_large(run: tuple[Any, ...]) -> bool:
    return len(run[3]) + len(run[5] or b"") > 4096


class Journal:
    """Queues a study's rows and runs. A thread commits them, even while a run takes an hour.

    `check` is called before each commit, and raises if the runs must not be stored. `stored` is
    called after it, with the keys of the runs that succeeded.
    """

    def __init__(
        self,
        store: Store,
        version: int,
        study: int,
        check: Callable[[], None],
        stored: Callable[[Iterable[bytes]], None],
    ) -> None:
        self._store, self._version, self._study = store, version, study
        self._check, self._stored = check, stored
        self._rows: deque[tuple[Any, ...]] = deque()
        self._runs: deque[tuple[Any, ...]] = deque()
        self._writes: deque[Callable[[], object]] = deque()
        self._waiting_bytes = 0
        self._trouble: Exception | None = None
        self._committing = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_committing, daemon=True)
        self._thread.start()

    def add_row(
        self, position: int, leaf: int, replication: int, key: bytes, point: str, stage: str | None
    ) -> None:
        """Queue a row: the study asked for the run with this key at this position."""
        stored = leaf if leaf < 2**63 else str(leaf)
        self._rows.append((self._study, position, stored, replication, key, point, stage))
        if len(self._rows) >= _MOST_WAITING:
            self.commit()

    def add_write(self, write: Callable[..., object], *arguments: Any) -> None:
        """Queue `write(store, *arguments)`. It is committed no later than the runs that follow."""
        self._writes.append(partial(write, self._store, *arguments))

    def add_run(self, key: bytes, outcome: Outcome, keeps: int) -> None:
        """Queue a run. Raises the error that an earlier commit met, if any."""
        if self._trouble:
            raise self._trouble
        ok, text, seconds, data = outcome[:4]
        self._runs.append(
            (self._version, key, ok, text, seconds, data or None, outcome.retries, keeps)
        )
        self._waiting_bytes += len(text) + len(data)
        if len(self._runs) >= _MOST_WAITING or self._waiting_bytes >= _MOST_WAITING_BYTES:
            self.commit()

    def commit(self) -> None:
        """Store all that is queued. It stays queued until then, so an interruption loses none."""
        with self._committing:
            if self._trouble:
                raise self._trouble
            self._waiting_bytes = 0
            runs, rows = self._runs.copy(), self._rows.copy()
            writes = self._writes.copy()
            if not (runs or rows or writes):
                return
            self._check()
            with self._store.transaction():
                for write in writes:
                    write()
                self._store.insert("INSERT INTO rows", list(rows), _UNLESS_SAME)
                # sqlite3 caches a statement of each length with its last values, so large runs
                # go one at a time: otherwise a hundred commits' worth would stay in memory.
                for is_large, group in groupby(runs, _is_large):
                    for part in ([run] for run in group) if is_large else [list(group)]:
                        self._store.insert("INSERT INTO runs", part, KEEP_FINISHED)
            queues: list[deque[Any]] = [self._rows, self._runs, self._writes]
            for queue, count in zip(queues, (len(rows), len(runs), len(writes)), strict=True):
                for _ in range(count):
                    queue.popleft()
            self._stored(run[1] for run in runs if run[2])

    def close(self) -> None:
        """End the thread, and commit what is left."""
        self._closing.set()
        self._thread.join()
        self.commit()

    def _keep_committing(self) -> None:
        while not self._closing.wait(_COMMIT_SECONDS):
            try:
                self.commit()
            except Exception as trouble:
                self._trouble = trouble
                return
