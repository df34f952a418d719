"""Reading BehaviorSpace experiments, in the XML of NetLogo 7 and that of earlier versions."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from psl.dialect import Document, Element, documents
from psl.errors import Error, Place
from psl.external.importing import attributes
from psl.external.importing.batches import NETLOGO, Batch, Notes, Unknown
from psl.external.importing.behaviorspace_sets import VALUE_SETS, read_sets, runs_of
from psl.external.netlogo_code import sections_of, uncommented
from psl.external.netlogo_model import OVERRIDES_SEED, Model

_SECTION = 7
_GROUPS = {"metrics": ("metric",), "constants": VALUE_SETS, "subExperiments": ("subExperiment",)}
_LEFT_OUT = ("preExperiment", "postExperiment")
_CODE = ("setup", "go", "postRun", "final", "exitCondition", "runMetricsCondition", *_LEFT_OUT)
_CHILDREN = (*_CODE, "timeLimit", "metric", *VALUE_SETS, "subExperiment", *_GROUPS)
_NONE = "The model has no BehaviorSpace experiment. Make one in NetLogo, and save the model."


def section_of(model: str, file: Path) -> Document:
    """Parse the experiments' section of a .nlogo file, keeping the file's line numbers."""
    sections = sections_of(model)
    if len(sections) <= _SECTION or not sections[_SECTION].strip():
        raise Error(_NONE, Place(file))
    above = "\n" * sum(section.count("\n") for section in sections[:_SECTION])
    return documents.parse((above + sections[_SECTION]).encode(), file)


def experiments_in(document: Document) -> dict[str, Element]:
    """Return the experiments by name. A repeated name gets a number, as in NetLogo."""
    root = document.root
    holders = root.findall("experiments") if root.tag == "model" else [root]
    if root.tag == "experiment":
        elements = [root]
    else:
        elements = [e for h in holders for e in attributes.children(document, h, ("experiment",))]
    named: dict[str, Element] = {}
    for element in elements:
        name = written = element.get("name", "").strip() or "no name"
        number = 0
        while name in named:
            number += 1
            name = f"{written} ({number})"
        named[name] = element
    if not named:
        raise Error(_NONE, Place(document.file))
    return named


def read_batch(document: Document, name: str, experiment: Element, model: Path | Unknown) -> Batch:
    notes, place = Notes(), document.place(experiment)
    parts = _parts(document, experiment)
    constants = read_sets(document, [p for p in parts if p.tag in VALUE_SETS], notes)
    subexperiments = [
        read_sets(document, attributes.children(document, part, VALUE_SETS), notes)
        for part in parts
        if part.tag == "subExperiment"
    ]
    repetitions = attributes.count(experiment.get("repetitions", "1"), "repetitions", place)
    last_fastest = attributes.truth(experiment.get("sequentialRunOrder", "true"), place)
    runs = runs_of(constants, subexperiments, repetitions, last_fastest, notes)
    settings = {"model": model, **_settings(document, experiment, parts, notes)}
    if isinstance(model, Path):
        entries = [part.text or "" for part in parts if part.tag in (*_CODE, "metric")]
        for doubt in Model(model, entries).seeding():
            if doubt.place.line:  # `_settings` notes the experiment's own code
                notes.add(doubt.message, doubt.place)
    return Batch(NETLOGO, runs, settings, notes, name)


def _parts(document: Document, experiment: Element) -> list[Element]:
    """Return the children, with the contents of NetLogo 7's groups in place of the groups."""
    parts = []
    for child in attributes.children(document, experiment, _CHILDREN):
        group = _GROUPS.get(str(child.tag))
        parts += attributes.children(document, child, group) if group else [child]
    return parts


def _settings(
    document: Document, experiment: Element, parts: list[Element], notes: Notes
) -> dict[str, Any]:
    """Return the properties of the NetLogo bean, and note what cannot be carried over."""
    code = {str(part.tag): (part.text or "").strip() for part in parts if part.tag in _CODE}
    for part in parts:
        place = document.place(part)
        if part.tag in _LEFT_OUT and (part.text or "").strip():
            notes.add(
                f"The {part.tag} commands are not carried over, since psl's runs stand alone. "
                "Move what each run needs into setup.",
                place,
            )
        if re.search(r"(?i)(?<![^\s\[])random-seed\s", uncommented(part.text or "")):
            notes.add(f"This code calls random-seed. {OVERRIDES_SEED}", place)
        if reporter := re.search(
            r"(?i)behaviorspace-(run-number|experiment-name)", part.text or ""
        ):
            notes.add(
                f"{reporter[0]} will not be what it is in NetLogo: psl divides the runs among "
                "launches of its own. Do not take seeds or file names from it.",
                place,
            )
    if not code.get("setup") and any(code.get(part) for part in ("go", "postRun", "final")):
        notes.add(
            "There are no setup commands, so a run starts from what the one before it left, "
            "and in psl that may be another one. Add commands that clear the world.",
            document.place(experiment),
        )
    every_step = experiment.get(
        "runMetricsEveryStep", experiment.get("runMetricsEveryTick", "true")
    )
    always = attributes.truth(every_step, document.place(experiment))
    condition = "" if always else code.get("runMetricsCondition", "")
    metrics = [uncommented(part.text or "") for part in parts if part.tag == "metric"]
    optional = {
        "steps": _time_limit(document, experiment),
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


def _time_limit(document: Document, experiment: Element) -> int:
    limit = experiment.find("timeLimit")
    if limit is None:
        text, place = experiment.get("timeLimit", "0"), document.place(experiment)
    else:
        text = limit.get("ticks") or attributes.needed(document, limit, "steps")
        place = document.place(limit)
    return attributes.count(text, "The time limit", place, least=0)
