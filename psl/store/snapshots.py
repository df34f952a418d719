"""Snapshots of a store, so that a result does not change when the store does."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from weakref import WeakSet

from psl.errors import StoreError
from psl.store.database import Store

_held: WeakSet[Snapshot] = WeakSet()


class Snapshot:
    """Access to one study's runs. A store with a path is open only while they are being read."""

    def __init__(self, store: Store, study: int, signature: bytes, started: str) -> None:
        self.path = store.path
        self._own = None if store.path else store
        self._study = {"study": study, "signature": signature, "started": started}

    @contextmanager
    def reading(self) -> Iterator[Store]:
        """Open the store, or give the copy if one was taken."""
        if self._own:
            yield self._own
            return
        # A merge can only make `started` earlier. In a store that was made anew, it is later.
        same = "id = :study AND signature = :signature AND started <= :started"
        with Store(self.path, writing=False) as store:
            if not store.fetch(f"SELECT 1 FROM studies WHERE {same}", self._study):
                raise store.error(
                    "This store was replaced, and no longer holds this result. Run the study "
                    "again, and next time call to_frame() before you delete its store."
                )
            yield store

    def hold(self) -> None:
        """Take a copy before this process next writes to the store."""
        if self.path:
            _held.add(self)

    def _copy(self) -> None:
        with self.reading() as store:
            copy = Store(None, writing=True)
            with copy.attached(store):
                copy.fetch(
                    f"""INSERT INTO main.rows SELECT study, position, leaf, replication, key, point,
                    {store.column("stage")} FROM source.rows WHERE study = :study""",
                    self._study,
                )
                copy.fetch(
                    f"""INSERT INTO main.runs SELECT model, {store.run_columns} FROM source.runs
                    WHERE model = (SELECT model FROM source.studies WHERE id = :study)
                    AND key IN (SELECT key FROM main.rows)""",
                    self._study,
                )
                for table in ("keeps", "notes") if store.format > 2 else ():
                    copy.fetch(f"INSERT INTO main.{table} SELECT * FROM source.{table}")
        self._own = copy


def snapshot_results(path: Path) -> None:
    """Copy the results that are held from this store. Call this before writing to it."""
    for snapshot in list(_held):
        if snapshot.path and snapshot.path.resolve() == path.resolve():
            _held.discard(snapshot)
            with suppress(StoreError):  # a store that is gone says so when its result is read
                snapshot._copy()
