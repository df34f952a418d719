"""Loading the drafts and their studies: their faults, and what they would run."""

from __future__ import annotations

import traceback
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import attrs

from psl.editor.parsed_drafts import Opened
from psl.errors import Error, ExperimentError, Place
from psl.plan import nodes
from psl.space import Layout, injector_of, layout_of, load_drafts
from psl.studies import Sweep


@attrs.define
class Check:
    faults: list[Error] = attrs.Factory(list)
    layouts: dict[str, Layout] = attrs.Factory(dict)
    """By the key of what can be run: a study's id, a space's id, or "" for the first space."""
    runs: dict[str, int] = attrs.Factory(dict)
    """For sweeps, which know how many."""
    obstacle: Error | None = None
    """Why a file without faults has no first space."""


def check(opened: Opened, contents: Mapping[Path, bytes]) -> Check:
    try:
        container = load_drafts(opened.file, contents, opened.properties, opened.profiles)
    except (Exception, SystemExit) as problem:
        return Check(faults_of(problem))
    found, injector = Check(), injector_of(container)
    try:
        found.layouts[""] = layout_of(container.space())
    except Error as problem:
        found.obstacle = problem
    for name, node in injector.plan.named.items():
        if isinstance(node, nodes.SpaceNode):
            found.layouts[name] = layout_of(injector.space(node))
    found.runs = {name: layout.tree.size for name, layout in found.layouts.items()}
    for bean in injector.plan.studies:
        for argument in bean.arguments:
            if argument.field.name == "space" and isinstance(argument.node, nodes.SpaceNode):
                found.layouts[bean.name] = layout_of(injector.space(argument.node))
        try:
            study = injector.suppliers.of(bean)(injector.begin_at_defaults())
        except (Exception, SystemExit) as problem:
            found.faults += [_at(bean, fault) for fault in faults_of(problem)]
            continue
        if isinstance(study, Sweep) and study.points is None and not study.shard:
            found.runs[bean.name] = (study.samples or study.space.size) * study.replications
    with suppress(Exception):  # a destroy method is no concern of the file's
        container.close()
    return found


def faults_of(problem: BaseException) -> list[Error]:
    """An exception from the user's code is a fault too, with the line that raised it."""
    if isinstance(problem, Error):
        return list(problem.faults) if isinstance(problem, ExperimentError) else [problem]
    last = traceback.extract_tb(problem.__traceback__)[-1]
    place = Place(Path(last.filename), last.lineno)
    if isinstance(problem, SyntaxError) and problem.filename:
        place = Place(Path(problem.filename), problem.lineno)
    return [Error(f"{type(problem).__name__}: {problem}", place)]


def _at(study: nodes.Bean, fault: Error) -> Error:
    """A study's validator does not know its place, but starts by naming the option."""
    if fault.place and fault.place != study.place:
        return fault
    for argument in study.arguments:
        if fault.message.startswith(f"{argument.field.name} "):
            return Error(fault.message, argument.place, (*study.path, argument.written))
    return Error(fault.message, study.place, fault.path or study.path)
