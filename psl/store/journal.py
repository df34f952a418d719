"""Writing one study's rows and runs to the store, a few times a second."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from psl.outputs import Outcome, encode_json
from psl.store.code_versions import Statement, now
from psl.store.database import KEEP_FINISHED, Store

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


def finished_keys(store: Store, model: int, keys: Sequence[bytes]) -> set[bytes]:
    """Those of `keys` whose runs are stored, and succeeded."""
    marks = ",".join("?" * len(keys))
    query = f"SELECT key FROM runs WHERE model = ? AND key IN ({marks}) AND ok"
    return {key for (key,) in store.fetch(query, [model, *keys])}


def finished_runs(
    store: Store, model: int, keys: Sequence[bytes]
) -> Iterator[tuple[bytes, Outcome]]:
    """The runs among `keys` that succeeded. They are read one at a time, as each may be large."""
    query = f"SELECT outcome, seconds, {store.column('data')} FROM runs WHERE model = ? AND key = ?"
    found = finished_keys(store, model, keys)
    for key in (key for key in keys if key in found):
        text, seconds, data = store.fetch(query, [model, key])[0]
        yield key, Outcome(True, text, seconds, data or b"")


def begin_study(
    store: Store,
    model: int,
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
        [model, signature, kind, encode_json(description), planned and str(planned), time, time],
    )
    query = "SELECT id FROM studies WHERE model = ? AND signature = ?"
    return int(store.fetch(query, [model, signature])[0][0])


def finish_study(store: Store, study: int, summary: Mapping[str, Any]) -> None:
    """Store what a study concluded, which marks it as finished."""
    store.fetch(
        "UPDATE studies SET finished = ?, summary = ? WHERE id = ?",
        [now(), encode_json(summary), study],
    )


def _is_large(run: tuple[Any, ...]) -> bool:
    return len(run[3]) + len(run[5] or b"") > 4096


class Journal:
    """Queues a study's rows and runs. A thread commits them, even while a run takes an hour.

    Parameters
    ----------
    store : Store
        Where they go.
    model, study : int
        The numbers that the code version and the study have there.
    check : callable
        Is called before each commit, and raises if the runs must not be stored.
    """

    def __init__(self, store: Store, model: int, study: int, check: Callable[[], None]) -> None:
        self._store = store
        self._model = model
        self._study = study
        self._check = check
        self._rows: deque[tuple[Any, ...]] = deque()
        self._runs: deque[tuple[Any, ...]] = deque()
        self._statements: deque[Statement] = deque()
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

    def add_statement(self, statement: str, values: Sequence[Any]) -> None:
        """Queue a statement. It is committed no later than any run that is added after it."""
        self._statements.append((statement, values))

    def add_run(self, key: bytes, outcome: Outcome) -> None:
        """Queue a run. Raises the error that an earlier commit met, if any."""
        if self._trouble:
            raise self._trouble
        ok, text, seconds, data = outcome[:4]
        retries = getattr(outcome, "retries", 0)
        self._runs.append((self._model, key, ok, text, seconds, data or None, retries))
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
            statements = self._statements.copy()
            if not (runs or rows or statements):
                return
            self._check()
            with self._store.transaction():
                for statement in statements:
                    self._store.fetch(*statement)
                self._store.insert("INSERT INTO rows", list(rows), _UNLESS_SAME)
                # sqlite3 caches a statement of each length with its last values, so large runs
                # go one at a time: otherwise a hundred commits' worth would stay in memory.
                for is_large, group in groupby(runs, _is_large):
                    for part in ([run] for run in group) if is_large else [list(group)]:
                        self._store.insert("INSERT INTO runs", part, KEEP_FINISHED)
            queues: list[deque[Any]] = [self._rows, self._runs, self._statements]
            for queue, count in zip(queues, map(len, (rows, runs, statements)), strict=True):
                for _ in range(count):
                    queue.popleft()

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
