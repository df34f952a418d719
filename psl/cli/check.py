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
    injector_of,
    layout_of,
    never_varied,
    preflight_errors,
)
from psl.studies import Study, distinct, doubts_about, faults_in, model_faults
from psl.views import new_console, say
from psl.wording import counted


@click.command()
@experiment_options
def check(file: Path, settings: Sequence[str], profiles: Sequence[str]) -> None:
    """List every mistake in FILE, and every value that is never varied."""
    container = load_experiment(file, settings, profiles)
    injector = injector_of(container)
    # Building a study checks its options.
    studies = [injector.of(s)(injector.begin_at_defaults()) for s in injector.plan.studies]
    console = new_console()
    layouts = _layouts(container)
    run_layouts = [layout_of(study.space) for study in studies if isinstance(study, Study)]
    tried = (fault for layout in layouts for fault in preflight_errors(layout))
    if faults := distinct([*faults_in(layouts, run_layouts), *tried]):
        raise ExperimentError(faults)
    doubts = distinct([*_never_varied(layouts), *doubts_about(layouts)])
    warnings = [Error(f"warning: {d.message}", d.place, d.path) for d in doubts]
    notes = _not_runnable(container) if layouts and not studies else ()
    for warning in (*warnings, *notes):
        say(console, str(warning), "yellow")
    sizes = [
        f"{at.extent.name or at.root.name} has {counted(at.tree.size, 'leaf', 'leaves')}"
        for at in layouts
    ]
    found = "; ".join(sizes) or 'it has no one model bean, so a sweep needs <space root="…"/>'
    say(console, f"{file}: no mistakes; {found}.")


def _layouts(container: Container) -> list[Layout]:
    injector = injector_of(container)
    spaces = [injector.space_of(n) for n in injector.plan.nodes if isinstance(n, nodes.SpaceNode)]
    if not spaces and len(injector.plan.roots) == 1:
        spaces = [container.space()]
    return [layout_of(space) for space in spaces]


def _not_runnable(container: Container) -> Iterator[Error]:
    """A file with no study may be meant for a loop of the user's own, so this is no mistake."""
    for fault in model_faults(layout_of(container.space())):
        yield Error(f"note: psl run would refuse this. {fault.message}", fault.place, fault.path)


def _never_varied(layouts: Sequence[Layout]) -> Iterator[Error]:
    """Warn of the values that no space varies. The editor says this of each space by itself."""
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
            message = f"{parameter.name} is never varied. {remedy}"
            yield Error(message, parameter.place, parameter.path)
