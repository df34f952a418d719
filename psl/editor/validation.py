"""Checking the drafts as `psl check` checks files, and finding what each study would run."""

from __future__ import annotations

import traceback
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import attrs

from psl.editor.parsed_drafts import Opened
from psl.errors import Error, ExperimentError, InputWarning, Place
from psl.importing import activate
from psl.plan import nodes
from psl.space import (
    Container,
    Layout,
    injector_of,
    layout_of,
    load_drafts,
    refuse_unused_settings,
)
from psl.studies import Study, distinct, doubts_about, faults_in, model_faults
from psl.sweeps import Sweep


@attrs.define
class Check:
    """What a check found. Faults prevent saving, and warnings do not."""

    faults: list[Error] = attrs.Factory(list)
    warnings: list[Error] = attrs.Factory(list)
    layouts: dict[str, Layout] = attrs.Factory(dict)
    """By the name of what can be run: a study's id, a space's id, or "" for the first space."""
    runs: dict[str, int] = attrs.Factory(dict)
    """The number of runs, for the sweeps where it is known in advance."""
    obstacle: Error | None = None
    """Why there is no space to sweep, although the file has no faults."""
    unused_setting: Error | None = None
    """The fault of a `--set` key that names nothing, if there is one."""


def check(opened: Opened, contents: Mapping[Path, bytes]) -> Check:
    """Load the drafts and build their studies. No model is built."""
    found = Check()
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", InputWarning)
        try:
            container = load_drafts(opened.file, contents, opened.properties, opened.profiles)
            with activate(opened.file.parent.resolve()):
                _examine(container, found)
        except (Exception, SystemExit) as problem:
            found = Check(faults_of(problem))
    for warning in raised:
        if issubclass(warning.category, InputWarning):
            found.warnings.append(Error(str(warning.message)))
        else:
            warnings.showwarning(
                warning.message, warning.category, warning.filename, warning.lineno
            )
    found.faults, found.warnings = distinct(found.faults), distinct(found.warnings)
    return found


def _examine(container: Container, found: Check) -> None:
    injector = injector_of(container)
    try:
        refuse_unused_settings(injector.plan.experiment)
    except Error as problem:
        found.unused_setting = problem
        found.faults.append(problem)
    try:
        found.layouts[""] = layout_of(container.space())
    except Error as problem:
        found.obstacle = problem
    for name, node in injector.plan.named.items():
        if isinstance(node, nodes.SpaceNode):
            found.layouts[name] = layout_of(injector.space_of(node))
    found.runs = {name: layout.tree.size for name, layout in found.layouts.items()}
    studied = []
    for bean in injector.plan.studies:
        for argument in bean.arguments:
            if argument.field.name == "space" and isinstance(argument.node, nodes.SpaceNode):
                found.layouts[bean.name] = layout_of(injector.space_of(argument.node))
        try:
            study = injector.of(bean)(injector.begin_at_defaults())
        except (Exception, SystemExit) as problem:
            found.faults += [_placed(bean, f, _validated(problem)) for f in faults_of(problem)]
            continue
        if isinstance(study, Study):
            studied.append(layout_of(study.space))
        if (
            isinstance(study, Sweep)
            and study.points is None
            and not (study.shard or study.precision)
        ):
            found.runs[bean.name] = (study.samples or study.space.size) * study.replications
    layouts = list(dict.fromkeys(found.layouts.values()))
    found.faults += faults_in(layouts, studied)
    found.warnings += doubts_about(layouts)
    # A file with no study may be meant for the user's own loop, so it can still be saved.
    for fault in model_faults(layouts[0]) if layouts and not injector.plan.studies else ():
        found.warnings.append(Error(f"This cannot be run. {fault.message}", fault.place))
    with suppress(Exception):  # a failing destroy method is not a mistake in the file
        container.close()


def faults_of(problem: BaseException) -> list[Error]:
    """Turn an exception into faults. One from the user's code gets the line that raised it."""
    if isinstance(problem, Error):
        return list(problem.faults) if isinstance(problem, ExperimentError) else [problem]
    last = traceback.extract_tb(problem.__traceback__)[-1]
    place = Place(Path(last.filename), last.lineno)
    if isinstance(problem, SyntaxError) and problem.filename:
        place = Place(Path(problem.filename), problem.lineno)
    return [Error(f"{type(problem).__name__}: {problem}", place)]


def _validated(problem: BaseException | None) -> str:
    """Name the attrs field whose validator raised this, or give an empty text."""
    while problem:
        for frame, _ in traceback.walk_tb(problem.__traceback__):
            for value in frame.f_locals.values():
                if type(value) is attrs.Attribute:
                    return value.name
        problem = problem.__context__
    return ""


def _placed(study: nodes.Bean, fault: Error, validated: str) -> Error:
    """Give a study's fault the place of the option that was validated, or that it starts with."""
    if fault.place and fault.place != study.place:
        return fault
    for argument in study.arguments:
        name = argument.field.name
        if name == validated or fault.message.removeprefix("The ").startswith(f"{name} "):
            return Error(fault.message, argument.place, (*study.path, argument.written))
    return Error(fault.message, study.place, fault.path or study.path)
