"""Explaining what a study could not reuse, and what the runs that it kept are missing."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from psl.importing import text_digest
from psl.store.database import Store
from psl.wording import counted, listed

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[][(){},]|[^][(){},"]+')
_BEAN = re.compile(r"\w+ ([^\s(]+)\((.*?,|)\)(\w*(?: run-method=\w+)?(?: outputs=.*)?)")
_SWEPT = re.compile(r'[^"(:]+\(')
_STREAM = re.compile(r"(rng|seed):")
_LONGEST_VALUE = 60
_SAMPLE = 100
_JOINED = (
    "FROM rows CROSS JOIN runs ON runs.model = ? AND runs.key = rows.key WHERE study = ? AND ok"
)


# What psl's own beans got wrong in the release that wrote store format 1.
_CORRECTED = {
    "Mesa": "never fired a Mesa model's scheduled events",
    "NetLogo": "did not give NetLogo its files, nor notice a model that seeds itself",
}


def corrected_since(makers: Iterable[str]) -> str | None:
    """If psl 0.1.0 could have run these beans wrongly, give a sentence that says so."""
    ours = {maker.rpartition(".")[2] for maker in makers if maker.startswith("psl.external.")}
    faults = [fault for name, fault in _CORRECTED.items() if name in ours]
    if not faults:
        return None
    return (
        f"Some stored runs were made by psl 0.1.0, which {listed(faults)}. If that concerns your "
        "model, they are wrong: make them again with --rerun."
    )


def summarise_configuration(text: str, inputs: Mapping[str, str]) -> dict[str, Any]:
    """Give what a study's description keeps of its runs' identity, to explain later changes by.

    Parameters
    ----------
    text : str
        The root bean's hash text, with every option of what is swept.
    inputs : mapping
        The digest of each `Path` input, by its name.
    """
    values: dict[str, str] = {}
    makers: Counter[str] = Counter()
    for bean in filter(None, map(_BEAN.fullmatch, text.splitlines())):
        makers[bean[1]] += 1
        owner = bean[1] + (f"[{makers[bean[1]]}]" if makers[bean[1]] > 1 else "")
        values[owner] = bean[3].strip()
        for name, _, value in (part.partition("=") for part in _split(bean[2])):
            values[f"{owner} {name}"] = _short(value)
    return {"values": values, "inputs": dict(inputs)}


def why_none_reused(earlier: Mapping[str, Any], current: Mapping[str, Any]) -> str:
    """Give a sentence on why two studies, given by their descriptions, have no run in common."""
    reasons = list(_reasons(earlier, current))
    more = f"; and {len(reasons) - 3} more" if len(reasons) > 3 else ""
    because = "; ".join(reasons[:3]) + more or "this study asked for other points or replications"
    return f"None of the stored runs could be reused: {because}."


def lacking_outputs(store: Store, model: int, study: int) -> str | None:
    """If a study's newest runs have outputs that its oldest lack, give a sentence that says so."""

    def names(order: str) -> dict[str, None]:
        query = f"SELECT runs.rowid {_JOINED} ORDER BY runs.rowid {order} LIMIT {_SAMPLE}"
        found: dict[str, None] = {}
        for row in store.fetch(query, [model, study]):
            outcome = json.loads(store.fetch("SELECT outcome FROM runs WHERE rowid = ?", row)[0][0])
            for step in outcome[-1:] if isinstance(outcome, list) else [outcome]:
                found |= dict.fromkeys(step)
        return found

    oldest = f"SELECT outcome {_JOINED} ORDER BY runs.rowid LIMIT 1"
    first = "".join(text for (text,) in store.fetch(oldest, [model, study]))
    new = [name for name in names("DESC") if f"{json.dumps(name)}:" not in first]
    if not new:
        return None
    query = f"SELECT count(*) {_JOINED} AND NOT instr(outcome, ?)"
    count = store.fetch(query, [model, study, f"{json.dumps(new[0])}:"])[0][0]
    return (
        f"{'The output' if len(new) == 1 else 'The outputs'} {listed(new)} "
        f"{'is' if len(new) == 1 else 'are'} empty in {counted(count, 'run')}, and this table has "
        "runs that were kept from before a change. To make them all again, use --fresh."
    )


def _reasons(earlier: Mapping[str, Any], current: Mapping[str, Any]) -> Iterator[str]:
    before, after = earlier.get("settings", {}), current["settings"]
    if before.get("seed") != after["seed"]:
        yield f"the seed was {before.get('seed')} and is now {after['seed']}"
    if bool(before.get("common_random_numbers")) != bool(after.get("common_random_numbers")):
        switch = "on" if after.get("common_random_numbers") else "off"
        yield f"common random numbers are now {switch}"
    if "configuration" not in earlier:  # a study of format 1
        before, after = earlier.get("provenance", {}), current["provenance"]
        if any(before.get(part) != after[part] for part in ("files", "properties", "profiles")):
            yield "the experiment's files or properties have changed"
        else:
            yield "an input file or a managed default has changed, or other points were asked for"
        return
    before, after = earlier["configuration"], current["configuration"]
    for name, digest in after["inputs"].items():
        if before["inputs"].get(name, digest) != digest:
            yield f"the contents of {name} have changed"
    yield from _value_reasons(before["values"], after["values"])


def _value_reasons(before: Mapping[str, str], after: Mapping[str, str]) -> Iterator[str]:
    roots = next(iter(before), ""), next(iter(after), "")
    if roots[0] != roots[1]:
        yield f"the model was {roots[0]} and is now {roots[1]}"
        return
    swept = []
    for key in {**after, **before}:
        old, new = before.get(key), after.get(key)
        owner, _, field = key.partition(" ")
        name = f"{owner.rpartition('.')[2]}.{field}"
        if old == new or (field and not (owner in before and owner in after)):
            continue
        if not field:
            verb = "is new" if old is None else "is gone" if new is None else "is called otherwise"
            swept.append(f"the bean of {owner} {verb}")
        elif old is None:
            what = "is now swept" if _SWEPT.match(new or "") else f"is new (it is {new})"
            yield (
                f"{name} {what}, and it was no part of the stored runs' configurations, so all are "
                "new and get other random numbers"
            )
        elif new is None:
            yield f"{name} is no longer part of the configuration"
        elif _STREAM.match(old) and _STREAM.match(new):
            yield (
                f"the random stream {old.partition(':')[2]} is now {new.partition(':')[2]} (a "
                "stream is named after its bean, so renaming that changes the random numbers)"
            )
        elif _SWEPT.match(old) or _SWEPT.match(new):
            # Options that only moved to another name are the same options.
            if old.partition("(")[2] != new.partition("(")[2]:
                swept.append(f"{name} has other values")
        elif "#" not in (old[:1], new[:1]):
            yield f"{name} was {old} and is now {new}"
    yield from swept


def _split(arguments: str) -> Iterator[str]:
    """The parts of a hash text between its outermost commas."""
    depth = 0
    part: list[str] = []
    for token in _TOKEN.findall(arguments):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and not depth:
            yield "".join(part)
            part = []
        else:
            part.append(token)


def _short(value: str) -> str:
    value = value.removeprefix("path:")
    if len(value) <= _LONGEST_VALUE:
        return value
    return f"{value[:_LONGEST_VALUE]}… ({text_digest(value[_LONGEST_VALUE:])[:6]})"
