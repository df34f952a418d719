"""Versions of a model's code in a store. Runs of one version are never reused for another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Literal

from psl.container.sources import same_code
from psl.errors import Place, StoreError
from psl.running.store import Store

OnChange = Literal["stop", "keep", "fresh"]
Code = Sequence[tuple[str, str]]
"""(module, text). A module has several texts where results were kept across an edit."""


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


def code_of(store: Store, model: int) -> Code:
    return store.fetch("SELECT module, text FROM sources WHERE model = ?", [model])


def matching_model(store: Store, code: Code) -> int | None:
    """The most recently used version from which this code does not differ."""
    return next((m for m in _models(store) if not _changed(code_of(store, m), code)), None)


def choose_model(store: Store, code: Code, on_change: OnChange) -> int:
    """The version to store runs under."""
    model = matching_model(store, code)
    for latest in _models(store)[:1] if model is None else ():
        has_results = store.fetch("SELECT 1 FROM runs WHERE model = ? AND ok LIMIT 1", [latest])
        if on_change == "keep":
            model = latest
        elif on_change == "stop" and has_results:
            raise StoreError(
                f"The source of {', '.join(_changed(code_of(store, latest), code))} has changed "
                "since these results were stored. There are two ways on:\n"
                '  --keep   (on_change="keep")   keep the old results, and run what is missing\n'
                '  --fresh  (on_change="fresh")  run all afresh; the old results stay stored',
                Place(store.path) if store.path else None,
            )
    with store.transaction():
        if model is None:
            model = store.fetch("SELECT coalesce(max(id), 0) + 1 FROM models")[0][0]
        store.fetch("INSERT OR REPLACE INTO models VALUES (?, ?)", [model, now()])
        known = set(code_of(store, model))
        store.insert("INSERT INTO sources", [(model, *p) for p in code if tuple(p) not in known])
    return model


def _models(store: Store) -> list[int]:
    return [model for (model,) in store.fetch("SELECT id FROM models ORDER BY used DESC")]


def _changed(stored: Code, code: Code) -> list[str]:
    """A module that only one side has is no change: it came or went with an option."""
    before, after = _by_module(stored), _by_module(code)
    return [
        module
        for module in sorted(before.keys() & after.keys())
        if not any(same_code(old, new) for old in before[module] for new in after[module])
    ]


def _by_module(code: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    texts = defaultdict(list)
    for module, text in code:
        texts[module].append(text)
    return texts
