"""Versions of a model's code in a store. Runs of one version are never reused for another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Literal

from psl.errors import Place, StoreError
from psl.plan import Plan
from psl.reflection import describe_code, same_code
from psl.store.database import Store

OnChange = Literal["stop", "keep", "fresh"]
Code = Sequence[tuple[str, str]]
"""(module, text). A module has more texts after its first where results were kept across edits."""

_WAYS_ON = (
    "There are two ways on:\n"
    '  --keep   (on_change="keep")   keep the old results, and run what is missing\n'
    '  --fresh  (on_change="fresh")  run all afresh; the old results stay stored'
)


class CodeChanged(StoreError):
    """The user must choose a way on. `cause` is the message without those ways."""

    cause: str


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


def choose_models(
    store: Store, other: Store | None, plan: Plan, on_change: OnChange
) -> tuple[int, int | None]:
    """The version to store runs under, and the one whose runs may be taken from `other`."""
    code = _current_code(plan)
    ours, theirs = _choose_model(store, code, on_change), None
    if other:
        resumed = ours and on_change == "stop"  # and so was asked before
        theirs = _matching_model(other, code) if resumed else _choose_model(other, code, on_change)
    if other and theirs:  # with the runs comes the code that made them
        code = [source for source in code_of(other, theirs) if source[0] in dict(code)] + code
    return use_model(store, ours, code), theirs


def _current_code(plan: Plan) -> list[tuple[str, str]]:
    """A notebook's classes are described again, as a cell may have set a global after the load."""
    code = {name: source.text for name, source in plan.sources.items()}
    for name, found in plan.imported.items():
        if name.startswith("__main__.") or getattr(found, "__module__", None) == "__main__":
            code[name] = repr(list(describe_code(found, [])))
    return list(code.items())


def code_of(store: Store, model: int) -> Code:
    return store.fetch("SELECT module, text FROM sources WHERE model = ? ORDER BY rowid", [model])


def has_results(store: Store, model: int) -> bool:
    return bool(store.fetch("SELECT 1 FROM runs WHERE model = ? AND ok LIMIT 1", [model]))


def _matching_model(store: Store, code: Code) -> int | None:
    """The most recently used version from which this code does not differ."""
    return next((m for m in _models(store) if not _changed(code_of(store, m), code)), None)


def same_origin(store: Store, code: Code) -> int | None:
    """The version that began with the same code as another store's, whatever either kept since."""
    first = _origin(code)
    return next(
        (m for m in _models(store) if not _changed(_origin(code_of(store, m)), first)), None
    )


def _choose_model(store: Store, code: Code, on_change: OnChange) -> int | None:
    """The version whose runs may be reused, if there is one."""
    if on_change == "fresh":  # not one that has kept the runs of other code
        for model in _models(store):
            if not any(_changed([source], code) for source in code_of(store, model)):
                return model
        return None
    matching = _matching_model(store, code)
    for latest in _models(store)[:1] if matching is None else ():
        if on_change == "keep":
            return latest
        if has_results(store, latest):
            modules = ", ".join(_changed(code_of(store, latest), code))
            cause = f"The source of {modules} has changed since these results were stored."
            problem = CodeChanged(f"{cause} {_WAYS_ON}", Place(store.path) if store.path else None)
            problem.cause = cause
            raise problem
    return matching


def use_model(store: Store, model: int | None, code: Code) -> int:
    """Note that runs of this code go under this version, or with none, under a new one."""
    with store.transaction():
        if model is None:
            model = store.fetch("SELECT coalesce(max(id), 0) + 1 FROM models")[0][0]
        store.fetch("INSERT OR REPLACE INTO models VALUES (?, ?)", [model, now()])
        known = set(code_of(store, model))
        new = [(model, *source) for source in dict.fromkeys(code) if source not in known]
        store.insert("INSERT INTO sources", new)
    return model


def _origin(code: Code) -> Code:
    return [(module, texts[0]) for module, texts in _by_module(code).items()]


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
