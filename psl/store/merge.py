"""Copying the runs and studies of one code version into another store."""

from __future__ import annotations

from psl.store.database import KEEP_FINISHED, Store
from psl.store.versions import Version


def copy_runs(source: Store, theirs: Version, target: Store, ours: Version) -> None:
    """The source must be attached to the target."""
    numbers = {"old": theirs.number, "new": ours.number}
    target.fetch(
        f"INSERT INTO main.runs SELECT :new, {source.run_columns} "
        f"FROM source.runs WHERE model = :old {KEEP_FINISHED}",
        numbers,
    )
    # An adaptive study may have asked for other runs in each store. Keep the rows of the one
    # whose summary is kept.
    target.fetch(
        """DELETE FROM main.rows WHERE study IN (
            SELECT ours.id FROM main.studies AS ours JOIN source.studies AS theirs USING (signature)
            WHERE ours.model = :new AND theirs.model = :old
            AND ours.planned IS NULL AND ours.summary IS NULL
        )""",
        numbers,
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
        numbers,
    )
    target.fetch(
        f"""INSERT OR IGNORE INTO main.rows
        SELECT ours.id, position, leaf, replication, key, point, {source.column("stage")}
        FROM source.studies AS theirs
        JOIN main.studies AS ours ON ours.model = :new AND ours.signature = theirs.signature
        JOIN source.rows ON source.rows.study = theirs.id
        WHERE theirs.model = :old
        AND (ours.planned IS NOT NULL OR ours.summary IS theirs.summary)""",
        numbers,
    )
