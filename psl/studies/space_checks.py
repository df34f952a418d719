"""What `psl check` and the editor find in the spaces of an experiment, without building a model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from psl.errors import Error
from psl.space import Layout, derived_errors, idle_constraints, out_of_step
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


def distinct(errors: Iterable[Error]) -> list[Error]:
    """Give each error once. Spaces that share a bean each find its faults."""
    return list({str(error): error for error in errors}.values())
