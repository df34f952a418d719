"""Explaining why a study could not reuse stored runs, and which of them are known to be wrong."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from psl.plan import Bean, Node, Plan, graph, nodes
from psl.store import Version
from psl.watch import text_digest
from psl.wording import listed

_LONGEST_VALUE = 60

# What psl's own beans got wrong in the release that wrote store format 1.
_CORRECTED = {
    "Mesa": "never fired a Mesa model's scheduled events",
    "NetLogo": "did not give NetLogo its files, nor notice a model that seeds itself",
}


def corrected_since(version: Version, plan: Plan) -> str:
    """If psl 0.1.0 could have made these runs wrongly, give a sentence that says so."""
    makers = (bean.maker for bean in plan.beans.values())
    ours = {maker.rpartition(".")[2] for maker in makers if maker.startswith("psl.external.")}
    faults = [fault for name, fault in _CORRECTED.items() if name in ours]
    if not faults or version.is_watched or version.unwatched:
        return ""
    return (
        f"Some stored runs were made by psl 0.1.0, which {listed(faults)}. If that concerns your "
        "model, they are wrong: make them again with --rerun."
    )


def summarise_configuration(root: Bean, inputs: Mapping[str, str]) -> dict[str, Any]:
    """What a study's description keeps of its runs' identity, to explain later changes by.

    For each bean that is the kind and the text of each value. `inputs` has each input's digest.
    """
    beans: dict[str, dict[str, list[str]]] = {}
    makers: Counter[str] = Counter()
    for bean in (node for node in graph.reachable([root]) if isinstance(node, Bean)):
        makers[bean.maker] += 1
        signature = bean.signature
        managed = (
            signature.managed.keys() & signature.parameters.keys()
            if signature.hashes_defaults
            else ()
        )
        defaults = {name: signature.field(name).default for name in sorted(managed)}
        values = {
            n: [
                "value",
                json.dumps(v)
                if isinstance(v, str)
                else repr(float(v) if type(v) is int and signature.field(n).type is float else v),
            ]
            for n, v in defaults.items()
            if isinstance(v, str | int | float | None)
        }
        for argument in (argument for argument in bean.arguments if argument.affects != "nothing"):
            values[argument.field.name] = [_kind(argument.node), _short(_text(argument.node))]
        beans[bean.maker + f"[{makers[bean.maker]}]" * (makers[bean.maker] > 1)] = values
    return {"beans": beans, "inputs": dict(inputs)}


def _kind(node: Node) -> str:
    is_stream = isinstance(node, nodes.Rng | nodes.Seed)
    return "stream" if is_stream else "swept" if isinstance(node, nodes.Swept) else "value"


def _text(node: Node) -> str:
    match node:
        case nodes.Fixed():
            return node.text.removeprefix("path:")
        case Bean():
            return node.maker
        case nodes.PerRun():
            return node.site
        case nodes.Derived():
            return str(node.parameter.formula)
        case nodes.Swept() if (
            distribution := node.parameter.distribution
        ) and not distribution.bean:
            return str(distribution)
        case nodes.Swept(options=numbers) if not isinstance(numbers, tuple):
            return f"{numbers.count} values from {numbers[0]!r} to {numbers[numbers.count - 1]!r}"
    return ", ".join(map(_text, node.children()))


def _short(text: str) -> str:
    if len(text) <= _LONGEST_VALUE:
        return text
    return f"{text[:_LONGEST_VALUE]}… ({text_digest(text[_LONGEST_VALUE:])[:6]})"


def why_none_reused(earlier: Mapping[str, Any], current: Mapping[str, Any]) -> str:
    """Give a sentence on why two studies, given by their descriptions, have no run in common."""
    reasons = list(_reasons(earlier, current))
    more = f"; and {len(reasons) - 3} more" if len(reasons) > 3 else ""
    because = "; ".join(reasons[:3]) + more or "this study asked for other points or replications"
    return f"None of the stored runs could be reused: {because}."


def new_floats(earlier: Mapping[str, Any], current: Mapping[str, Any]) -> list[str]:
    """Say which whole numbers have become floats, or the reverse. An annotation can do that."""
    pairs = _values(
        earlier.get("configuration", {}).get("beans", {}), current["configuration"]["beans"]
    )
    return [
        _as_floats(name, old[1], new[1])
        for name, old, new in pairs
        if old and new and _as_floats(name, old[1], new[1])
    ]


def _reasons(earlier: Mapping[str, Any], current: Mapping[str, Any]) -> Iterator[str]:
    before, after = earlier.get("settings", {}), current["settings"]
    if before.get("seed") != after["seed"]:
        yield f"the seed was {before.get('seed')} and is now {after['seed']}"
    if bool(before.get("common_random_numbers")) != bool(after.get("common_random_numbers")):
        switch = "on" if after.get("common_random_numbers") else "off"
        yield f"common random numbers are now {switch}"
    inputs = earlier.get("configuration", {}).get("inputs", {}).items()
    changed = [
        n for n, digest in inputs if current["configuration"]["inputs"].get(n, digest) != digest
    ]
    yield from (f"the contents of {name} have changed" for name in changed)
    if "beans" in earlier.get("configuration", {}):
        yield from _value_reasons(
            earlier["configuration"]["beans"], current["configuration"]["beans"]
        )
    elif not changed:  # an earlier release kept too little to say more
        before, after = earlier.get("provenance", {}), current["provenance"]
        if any(before.get(part) != after[part] for part in ("files", "properties", "profiles")):
            yield "the experiment's files or properties have changed"
        else:
            yield (
                "an input file or a managed default has changed, an annotation has turned 1 into "
                "1.0 and so changed the random numbers, or other points were asked for"
            )


def _values(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    """The name, and the kind and text before and after, of each value that differs."""
    for owner in (owner for owner in after if owner in before):
        for field in after[owner] | before[owner]:
            old, new = before[owner].get(field), after[owner].get(field)
            if not (old and new and old[1] == new[1]):
                yield f"{owner.rpartition('.')[2]}.{field}", old, new


def _as_floats(name: str, old: str, new: str) -> str:
    # Of long texts only the beginning is kept, in which floats take more room.
    plain = sorted(
        (re.sub(r"(?<=\d)\.0(?!\d)", "", t).partition("…")[0] for t in (old, new)), key=len
    )
    is_cut = "…" in old + new
    if (".0" in old) == (".0" in new) or not (
        plain[1].startswith(plain[0][:-2]) if is_cut else plain[0] == plain[1]
    ):
        return ""
    return (
        f"{name} was {old} and is now {new}, as the annotation float decides (1 and 1.0 are "
        "different configurations, so the random numbers change too)"
    )


def _value_reasons(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[str]:
    if next(iter(before)) != next(iter(after)):
        yield f"the model was {next(iter(before))} and is now {next(iter(after))}"
        return
    swept = []
    for name, old, new in _values(before, after):
        if old is None:
            what = "is now swept" if new[0] == "swept" else f"is new (it is {new[1]})"
            yield (
                f"{name} {what}, and it was no part of the stored runs' configurations, so all are "
                "new and get other random numbers"
            )
        elif new is None:
            yield f"{name} is no longer part of the configuration"
        elif old[0] == new[0] == "stream":
            yield (
                f"the random stream {old[1]} is now {new[1]} (a stream is named after its bean, "
                "so renaming that changes the random numbers)"
            )
        elif floats := _as_floats(name, old[1], new[1]):
            yield floats
        elif "swept" in (old[0], new[0]):
            swept.append(f"{name} has other values")
        else:
            yield f"{name} was {old[1]} and is now {new[1]}"
    yield from swept
