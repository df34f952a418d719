"""Merging stores, such as the shards of one sweep. The stores that are read do not change."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import attrs

from psl.store.code_versions import Version, copy_dependencies, same_origin, use_version
from psl.store.database import KEEP_FINISHED, Store
from psl.store.records import Record
from psl.store.snapshots import snapshot_results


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
                        ours = same_origin(target, source, theirs)
                        ours = use_version(target, ours or attrs.evolve(theirs, number=0))
                        copy_dependencies(source, theirs, target, ours)
                        _copy(target, source, {"old": theirs.number, "new": ours.number})
        return Record.read(target)


def _copy(target: Store, source: Store, model: dict[str, int]) -> None:
    target.fetch(
        f"INSERT INTO main.runs SELECT :new, key, ok, outcome, seconds, {source.column('data')}, "
        f"{source.column('retries')} FROM source.runs WHERE model = :old {KEEP_FINISHED}",
        model,
    )
    # An adaptive study may have asked for other runs in each store. Keep the rows of the one
    # whose summary is kept.
    target.fetch(
        """DELETE FROM main.rows WHERE study IN (
            SELECT ours.id FROM main.studies AS ours JOIN source.studies AS theirs USING (signature)
            WHERE ours.model = :new AND theirs.model = :old
            AND ours.planned IS NULL AND ours.summary IS NULL
        )""",
        model,
    )
    target.fetch(
        """INSERT INTO main.studies
            (model, signature, kind, description, planned, started, resumed, finished, summary)
        SELECT :new, signature, kind, description, planned, started, resumed, finished, summary
        FROM source.studies WHERE model = :old
        ON CONFLICT (model, signature) DO UPDATE SET
            started = min(started, excluded.started),
            resumed = max(resumed, excluded.resumed),
            finished = nullif(max(coalesce(finished, ''), coalesce(excluded.finished, '')), ''),
            summary = coalesce(summary, excluded.summary)""",
        model,
    )
    target.fetch(
        f"""INSERT OR IGNORE INTO main.rows
        SELECT ours.id, position, leaf, replication, key, point, {source.column("stage")}
        FROM source.studies AS theirs
        JOIN main.studies AS ours ON ours.model = :new AND ours.signature = theirs.signature
        JOIN source.rows ON source.rows.study = theirs.id
        WHERE theirs.model = :old
        AND (ours.planned IS NOT NULL OR ours.summary IS theirs.summary)""",
        model,
    )
