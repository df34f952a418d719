"""What `psl check` and the editor find in the spaces of an experiment, without building a model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from psl.errors import Error
from psl.space import Layout, derived_errors, idle_constraints, never_varied, out_of_step
from psl.studies.model_checks import model_faults, unknown_arguments


def faults_in(layouts: Sequence[Layout], studied: Sequence[Layout]) -> Iterator[Error]:
    """Give the mistakes in all the spaces, and what the studies would refuse in theirs."""
    for layout in layouts:
        yield from derived_errors(layout)
        yield from (fault for fault, is_slip in unknown_arguments(layout) if is_slip)
    for layout in studied:
        yield from model_faults(layout)


def doubts_about(layouts: Sequence[Layout]) -> Iterator[Error]:
    """Give what is allowed, but is unlikely to be meant."""
    for layout in layouts:
        yield from (doubt for doubt, is_slip in unknown_arguments(layout) if not is_slip)
    yield from _never_varied(layouts)
    for constraint in idle_constraints(layouts):
        message = (
            f"{constraint.text} never applies: no leaf uses all of its names. "
            "Remove it, or correct a name."
        )
        yield Error(message, constraint.place, ["constraint"])
    for leader, member in (pair for layout in layouts for pair in out_of_step(layout)):
        message = (
            f"{member.name} moves in step with {leader.name}, but they are held at "
            "defaults in different positions. Give both a default, at the same position."
        )
        yield Error(message, member.place, member.path)


def _never_varied(layouts: Sequence[Layout]) -> Iterator[Error]:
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


def distinct(errors: Iterable[Error]) -> list[Error]:
    """Give each error once. Spaces that share a bean each find its faults."""
    return list({str(error): error for error in errors}.values())
