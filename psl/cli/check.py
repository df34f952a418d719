"""`psl check`: the mistakes in an experiment, found without running it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from psl.cli.options import experiment_options, load_experiment
from psl.errors import Error, ExperimentError
from psl.plan import nodes
from psl.space import (
    Container,
    Layout,
    derived_errors,
    idle_constraints,
    injector_of,
    layout_of,
    never_varied,
    out_of_step,
    preflight_errors,
)
from psl.studies import Study, check_model, model_faults, unknown_arguments
from psl.views import new_console, say
from psl.wording import counted


@click.command()
@experiment_options
def check(file: Path, settings: Sequence[str], profiles: Sequence[str]) -> None:
    """List every mistake in FILE, and every value that is never varied."""
    container = load_experiment(file, settings, profiles)
    injector = injector_of(container)
    # Building a study checks its options.
    studies = [
        injector.suppliers.of(s)(injector.begin_at_defaults()) for s in injector.plan.studies
    ]
    console = new_console()
    layouts = _layouts(container)
    run_layouts = [layout_of(study.space) for study in studies if isinstance(study, Study)]
    unknown = {str(f): (f, is_slip) for at in layouts for f, is_slip in unknown_arguments(at)}
    faults = {str(f): f for at in layouts for f in (*derived_errors(at), *preflight_errors(at))}
    faults |= {text: fault for text, (fault, is_slip) in unknown.items() if is_slip}
    faults |= {str(f): f for at in run_layouts for f in model_faults(at)}
    if faults:
        raise ExperimentError(list(faults.values()))
    doubts = [Error(f"warning: {f.message}", f.place, f.path) for f, _ in unknown.values()]
    for warning in (*doubts, *_warnings(layouts), *_not_runnable(container, studies)):
        say(console, str(warning), "yellow")
    sizes = [
        f"{at.extent.name or at.root.name} has {counted(at.tree.size, 'leaf', 'leaves')}"
        for at in layouts
    ]
    found = "; ".join(sizes) or 'it has no one model bean, so a sweep needs <space root="…"/>'
    say(console, f"{file}: no mistakes; {found}.")


def _layouts(container: Container) -> list[Layout]:
    injector = injector_of(container)
    spaces = [injector.space(n) for n in injector.plan.nodes if isinstance(n, nodes.SpaceNode)]
    if not spaces and len(injector.plan.roots) == 1:
        spaces = [container.space()]
    return [layout_of(space) for space in spaces]


def _not_runnable(container: Container, studies: Sequence[object]) -> Iterator[Error]:
    """A file with no study may be meant for a loop of the user's own, so this is no mistake."""
    if not studies and _layouts(container):
        try:
            check_model(layout_of(container.space()))
        except Error as fault:
            yield Error(
                f"note: psl run would refuse this. {fault.message}", fault.place, fault.path
            )


def _warnings(layouts: Sequence[Layout]) -> Iterator[Error]:
    """Warn of values that no space varies, idle constraints, and zips held out of step."""
    remedies = [{p.slot: remedy for p, remedy in never_varied(layout)} for layout in layouts]
    for parameter in layouts[0].plan.parameters if layouts else ():
        if parameter.derived or parameter.world == parameter.name:
            continue
        slot = parameter.slot
        fixed = [r.get(slot) for r, at in zip(remedies, layouts, strict=True) if slot in at.forks]
        live = any(at.has_live and parameter.dimension not in at.searches for at in layouts)
        if all(fixed) and not live:
            remedy = (
                fixed[0] if fixed else "No leaf uses it. Refer to it, or sweep the choice above it."
            )
            message = f"warning: {parameter.name} is never varied. {remedy}"
            yield Error(message, parameter.place, parameter.path)
    for constraint in idle_constraints(layouts):
        message = (
            f"warning: {constraint.text} never applies: no leaf uses all of its names. "
            "Remove it, or correct a name."
        )
        yield Error(message, constraint.place, ["constraint"])
    for leader, member in dict.fromkeys(pair for at in layouts for pair in out_of_step(at)):
        message = (
            f"warning: {member.name} moves in step with {leader.name}, but they are held at "
            "defaults in different positions. Give both a default, at the same position."
        )
        yield Error(message, member.place, member.path)
