"""Reading BehaviorSpace experiments, in the XML of NetLogo 7 and that of earlier versions."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs

from psl.dialect import MAX_DEPTH, documents
from psl.errors import Error, Place, suggest
from psl.external import attributes
from psl.external.attributes import Tag
from psl.external.designs import (
    MAX_LISTED,
    Design,
    Grid,
    Notes,
    Runs,
    Series,
    Steps,
    Tool,
    Unknown,
    Value,
    as_written,
    check_distinct,
    identity,
    plain,
    product_of,
)
from psl.external.netlogo import NetLogo
from psl.external.netlogo.code import sections_of, uncommented
from psl.external.netlogo.model import OVERRIDES_SEED, Model

NETLOGO = Tool("NetLogo", NetLogo)

_UNKNOWN_MODEL = Unknown("model", "model.nlogo", "the model's file")
_SECTION = 7
_VALUE_SETS = ("enumeratedValueSet", "steppedValueSet")
_GROUPS = {"metrics": ("metric",), "constants": _VALUE_SETS, "subExperiments": ("subExperiment",)}
_LEFT_OUT = ("preExperiment", "postExperiment")
_CODE = ("setup", "go", "postRun", "final", "exitCondition", "runMetricsCondition", *_LEFT_OUT)
_CHILDREN = (*_CODE, "timeLimit", "metric", *_VALUE_SETS, "subExperiment", *_GROUPS)
_NONE = "The model has no BehaviorSpace experiment. Make one in NetLogo, and save the model."

_LITERAL_PART = re.compile(r'"(?:\\.|[^"\\])*"|[\[\]"]|[^\s\[\]"]+', re.DOTALL)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", '"': '"'}


def section_of(model: str, file: Path) -> Tag:
    """Parse the experiments' section of a .nlogo file, keeping the file's line numbers."""
    sections = sections_of(model)
    if len(sections) <= _SECTION or not sections[_SECTION].strip():
        raise Error(_NONE, Place(file))
    above = "\n" * sum(section.count("\n") for section in sections[:_SECTION])
    return Tag(documents.parse((above + sections[_SECTION]).encode(), file))


def read_designs(root: Tag, model: Path | None, wanted: str | None) -> list[Design]:
    """Read every experiment, or the one that is wanted. A setup file names no `model`."""
    named = _experiments_in(root)
    if wanted is not None and wanted not in named:
        remedy = suggest(wanted, named, "experiments")
        raise Error(f"There is no experiment {wanted!r}. {remedy}", Place(root.place.file))
    return [
        _read_design(name, element, model or _UNKNOWN_MODEL)
        for name, element in named.items()
        if wanted in (None, name)
    ]


def _experiments_in(root: Tag) -> dict[str, Tag]:
    """Return the experiments by name. A repeated name gets a number, as in NetLogo."""
    holders = [root] if root.kind != "model" else _all("experiments", root.children())
    if root.kind == "experiment":
        elements = [root]
    else:
        elements = [e for h in holders for e in h.children(("experiment",))]
    named: dict[str, Tag] = {}
    for element in elements:
        name = written = element.get("name", "").strip() or "no name"
        number = 0
        while name in named:
            number += 1
            name = f"{written} ({number})"
        named[name] = element
    if not named:
        raise Error(_NONE, Place(root.place.file))
    return named


def _read_design(name: str, experiment: Tag, model: Path | Unknown) -> Design:
    notes, place = Notes(), experiment.place
    parts = _parts(experiment)
    constants = _read_sets([p for p in parts if p.kind in _VALUE_SETS], notes)
    subexperiments = [
        _read_sets(part.children(_VALUE_SETS), notes)
        for part in parts
        if part.kind == "subExperiment"
    ]
    repetitions = attributes.count(experiment.get("repetitions", "1"), "repetitions", place)
    last_fastest = attributes.truth(experiment.get("sequentialRunOrder", "true"), place)
    runs = _runs_of(constants, subexperiments, repetitions, last_fastest, notes)
    settings = {"model": model, **_settings(experiment, parts, notes)}
    if isinstance(model, Path):
        entries = [part.text for part in parts if part.kind in (*_CODE, "metric")]
        for doubt in Model(model, entries).seeding():
            if doubt.place.line:  # `_settings` notes the experiment's own code
                notes.add(doubt.message, doubt.place)
    return Design(NETLOGO, runs, settings, notes, name)


def _all(kind: str, tags: list[Tag]) -> list[Tag]:
    return [tag for tag in tags if tag.kind == kind]


def _parts(experiment: Tag) -> list[Tag]:
    """Return the children, with the contents of NetLogo 7's groups in place of the groups."""
    parts = []
    for child in experiment.children(_CHILDREN):
        group = _GROUPS.get(child.kind)
        parts += child.children(group) if group else [child]
    return parts


def _settings(experiment: Tag, parts: list[Tag], notes: Notes) -> dict[str, Any]:
    """Return the properties of the NetLogo bean, and note what cannot be carried over."""
    code = {part.kind: part.text.strip() for part in parts if part.kind in _CODE}
    for part in parts:
        place = part.place
        if part.kind in _LEFT_OUT and part.text.strip():
            notes.add(
                f"The {part.kind} commands are not carried over, since psl's runs stand alone. "
                "Move what each run needs into setup.",
                place,
            )
        if re.search(r"(?i)(?<![^\s\[])random-seed\s", uncommented(part.text)):
            notes.add(f"This code calls random-seed. {OVERRIDES_SEED}", place)
        if reporter := re.search(r"(?i)behaviorspace-(run-number|experiment-name)", part.text):
            notes.add(
                f"{reporter[0]} will not be what it is in NetLogo: psl divides the runs among "
                "launches of its own. Do not take seeds or file names from it.",
                place,
            )
    if not code.get("setup") and any(code.get(part) for part in ("go", "postRun", "final")):
        notes.add(
            "There are no setup commands, so a run starts from what the one before it left, "
            "and in psl that may be another one. Add commands that clear the world.",
            experiment.place,
        )
    every_step = experiment.get(
        "runMetricsEveryStep", experiment.get("runMetricsEveryTick", "true")
    )
    always = attributes.truth(every_step, experiment.place)
    condition = "" if always else code.get("runMetricsCondition", "")
    metrics = [uncommented(part.text) for part in parts if part.kind == "metric"]
    optional = {
        "steps": _time_limit(experiment),
        "exit_condition": code.get("exitCondition"),
        "post_run": code.get("postRun") or code.get("final"),
        "series": bool(any(metrics) and (always or condition)),
        "metrics_condition": any(metrics) and condition,
    }
    return {
        "setup": code.get("setup", ""),
        "go": code.get("go", ""),
        "metrics": list(dict.fromkeys(filter(None, metrics))),
        **{name: value for name, value in optional.items() if value},
    }


def _time_limit(experiment: Tag) -> int:
    text, place = experiment.get("timeLimit", "0"), experiment.place
    for limit in _all("timeLimit", experiment.children())[:1]:
        text, place = limit.get("ticks") or limit.needed("steps"), limit.place
    return attributes.count(text, "The time limit", place, least=0)


def _read_sets(elements: Sequence[Tag], notes: Notes) -> list[Series]:
    sets = [_value_set(element, notes) for element in elements]
    check_distinct(sets)
    return sets


def _value_set(element: Tag, notes: Notes) -> Series:
    name, place = element.name_in("variable"), element.place
    if element.kind == "enumeratedValueSet":
        values = [
            _literal(value.needed("value"), value.place) for value in element.children(("value",))
        ]
        if not values:
            raise Error(f"{name} has no <value>. Give it one.", place)
        return Series(name, tuple(values), place)
    first, step, last = (
        as_written(attributes.number(element.needed(key), place))
        for key in ("first", "step", "last")
    )
    if first == last:
        if step >= 0:
            notes.add(f"{name} starts at its last value, so it is a constant.", place)
        return Series(name, (plain(float(first)),), place)
    if (last - first) * step <= 0:
        raise Error(f"The step never takes {name} to its last value. Correct it.", place)
    whole = first.denominator == step.denominator == 1
    return Series(name, Steps(first, step, math.floor((last - first) / step) + 1, whole), place)


def _runs_of(
    constants: list[Series],
    subexperiments: list[list[Series]],
    repetitions: int,
    last_fastest: bool,
    notes: Notes,
) -> Runs:
    """Return a grid for each sub-experiment, or one for an experiment that has none."""
    order = 1 if last_fastest else -1
    # NetLogo ignores letter case, so a sub-experiment's `Rate` overrides the constant `rate`.
    shared = {one.name.casefold(): one for one in constants}
    cases = [shared | {one.name.casefold(): one for one in own} for own in subexperiments]
    if len(cases) < 2:
        sets = cases[0] if cases else shared
        return product_of(list(sets.values())[::order], repetitions, notes)
    _note_unset(cases, notes)
    grids = [
        Grid(tuple((_without_repeats(one, notes),) for one in case.values())[::order])
        for case in cases
    ]
    _note_overlaps(grids, notes)
    return Runs(tuple(grids), repetitions)


def _without_repeats(series: Series, notes: Notes) -> Series:
    if not series.repeats:
        return series
    notes.add(
        f"{series.name} has a value twice. Among sub-experiments psl runs it only once, so there "
        "are fewer runs than in NetLogo. Raise the replications to make up for them.",
        series.place,
    )
    distinct = {identity(value): value for value in series.values}
    return attrs.evolve(series, values=tuple(distinct.values()))


def _note_unset(cases: list[dict[str, Series]], notes: Notes) -> None:
    everywhere = set.intersection(*map(set, cases))
    partial = {key: one for case in cases for key, one in case.items() if key not in everywhere}
    for one in partial.values():
        instead = "a seed of psl's" if NETLOGO.is_seed(one.name) else "the model's own value"
        notes.add(f"Some sub-experiments do not set {one.name}. They get {instead}.", one.place)


def _note_overlaps(grids: list[Grid], notes: Notes) -> None:
    consequence = (
        "psl gives equal configurations equal seeds, so such runs repeat each other exactly: "
        "do not count them as independent."
    )
    if sum(grid.size for grid in grids) > MAX_LISTED:
        message = f"Sub-experiments may share combinations. {consequence}"
        notes.add(message, _own_place(max(grids, key=lambda grid: grid.size)))
        return
    first_in: dict[frozenset[object], int] = {}
    for number, grid in enumerate(grids, 1):
        loops = [[(s.name.casefold(), identity(value)) for value in s.values] for s in grid.series]
        for combination in map(frozenset, itertools.product(*loops)):
            if (earlier := first_in.setdefault(combination, number)) != number and combination:
                message = f"Sub-experiments such as {earlier} and {number} share combinations."
                notes.add(f"{message} {consequence}", _own_place(grid))
                return


def _own_place(grid: Grid) -> Place:
    """Return a line within the sub-experiment: its own sets follow the shared ones in the file."""
    return max((series.place for series in grid.series), key=lambda place: place.line or 0)


def _literal(text: str, place: Place) -> Value:
    """Read one literal. A list becomes a tuple."""
    refusal = Error(
        f"{text[:60]!r} is not a value that psl can import. Write a number, true, false, "
        "a [list], or a string with quotes of its own, as in &quot;abc&quot;.",
        place,
    )
    open_lists: list[list[Value]] = [[]]
    for token in _LITERAL_PART.findall(text):
        # Each list becomes a nested XML element, and the bean around it needs some depth too.
        if token == "[" and len(open_lists) < MAX_DEPTH // 2:
            open_lists.append([])
        elif token == "]" and len(open_lists) > 1:
            items = tuple(open_lists.pop())
            open_lists[-1].append(items)
        elif (value := _scalar(token, place)) is not None:
            open_lists[-1].append(value)
        else:
            raise refusal
    if len(open_lists) > 1 or len(open_lists[0]) != 1:
        raise refusal
    return open_lists[0][0]


def _scalar(token: str, place: Place) -> Value | None:
    if token.lower() in ("true", "false"):
        return token.lower() == "true"
    if attributes.NUMBER.fullmatch(token):
        return plain(attributes.number(token, place))
    escapes = set(re.findall(r"\\(.)", token, re.DOTALL))
    if len(token) > 1 and token[0] == '"' and escapes <= _ESCAPES.keys():
        return re.sub(r"\\(.)", lambda escape: _ESCAPES[escape[1]], token[1:-1])
    return None
