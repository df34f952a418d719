"""Merging stores, such as the shards of one sweep. The stores that are read do not change."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from psl.running.records import Record
from psl.running.store import KEEP_FINISHED, Store
from psl.running.versions import choose_model, code_of


def merge(sources: Iterable[Path], into: Path) -> Record:
    """Add every run and study of `sources` to `into`. Gives the study that ran last."""
    paths = [path for path in sources if path.resolve() != into.resolve()]
    for path in paths:
        Store(path, writing=False).close()  # refuse a bad one before anything is written
    with Store(into, writing=True) as target:
        for path in paths:
            with Store(path, writing=False) as source:
                models = {
                    model: choose_model(target, code_of(source, model), "fresh")
                    for (model,) in source.fetch("SELECT id FROM models ORDER BY used")
                }
            target.fetch("ATTACH ? AS source", [f"{path.absolute().as_uri()}?mode=ro"])
            with target.transaction():
                for old, new in models.items():
                    _copy(target, {"old": old, "new": new})
            target.fetch("DETACH source")
        return Record.read(target)


def _copy(target: Store, model: dict[str, int]) -> None:
    target.fetch(
        "INSERT INTO main.runs SELECT :new, key, ok, outcome, seconds FROM source.runs "
        f"WHERE model = :old {KEEP_FINISHED}",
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
        """INSERT OR IGNORE INTO main.rows
        SELECT ours.id, position, leaf, replication, key, point
        FROM source.studies AS theirs
        JOIN main.studies AS ours ON ours.model = :new AND ours.signature = theirs.signature
        JOIN source.rows ON source.rows.study = theirs.id
        WHERE theirs.model = :old""",
        model,
    )
