"""The folded tree of a space, with leaf counts, as plain records for views and stores."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import attrs

from psl.definitions import DEFAULT_DIMENSION
from psl.plan import Constraint, Parameter
from psl.space.layout import Layout
from psl.tree import Fork
from psl.wording import counted

_LISTED = 8


@attrs.frozen
class Outline:
    """The root, a parameter or an option, with the number of leaves that use it.

    A constraint is shown as a parameter is, with its test as its title.
    """

    kind: Literal["root", "parameter", "option"]
    title: str
    leaves: int
    values: str = ""
    note: str = ""
    children: tuple[Outline, ...] = ()

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Outline:
        """The inverse of `attrs.asdict`."""
        return cls(**{**plain, "children": tuple(map(cls.from_plain, plain["children"]))})


def outline_of(layout: Layout) -> Outline:
    """Give the tree of a space as it is written, followed by its constraints."""
    shown: set[Fork] = set()

    def parameters(forks: Sequence[Fork]) -> tuple[Outline, ...]:
        return tuple([parameter(fork) for fork in forks])

    def parameter(fork: Fork) -> Outline:
        of = layout.parameters[fork.slot]
        leaves = layout.tree.leaves_using(fork)
        if fork in shown:
            return Outline("parameter", of.name, leaves, note="shared, as above")
        shown.add(fork)
        if not fork.beneath:
            return Outline("parameter", of.name, leaves, _values(of, fork), _note(layout, of))
        options = [
            Outline(
                "option",
                str(of.cell(option)),
                layout.tree.leaves_among(fork, positions),
                children=parameters(fork.beneath.get(positions[0], ())),
            )
            for option, positions in _positions(layout, of, fork).items()
        ]
        return Outline("parameter", of.name, leaves, "", _note(layout, of), tuple(options))

    size = layout.tree.size
    constraints = [
        Outline("parameter", constraint.text, size, note=_effect(layout, constraint))
        for constraint in layout.constraints.active
    ]
    return Outline("root", layout.root.name, size, children=(*parameters(layout.top), *constraints))


def _positions(layout: Layout, parameter: Parameter, fork: Fork) -> dict[int, list[int]]:
    """For each option, where the fork takes it. A zip or a sampled dimension may do so often."""
    if not fork.search:
        return {fork.default: [fork.default]}
    positions: dict[int, list[int]] = {}
    for position in range(fork.count):
        option = (
            layout.worlds[parameter.world].choices(position)[fork.slot]
            if parameter.world
            else position
        )
        first = parameter.option(parameter.label(option)) if parameter.repeats else option
        positions.setdefault(first or 0, []).append(position)
    return dict(sorted(positions.items()))


def _effect(layout: Layout, constraint: Constraint) -> str:
    drawn = constraint in layout.constraints.on_randoms or any(
        constraint in worlds.constraints for worlds in layout.worlds.values()
    )
    return "constraint: drawn again until it holds" if drawn else "constraint"


def _values(parameter: Parameter, fork: Fork) -> str:
    if parameter.derived:
        return f"#{{{parameter.formula}}}"
    if parameter.world == parameter.name:
        return counted(parameter.count, "world")
    if parameter.distribution:
        return str(parameter.distribution if fork.search else parameter.default_value)
    if not fork.search:
        return str(parameter.cell(fork.default))
    count = parameter.count
    if count <= _LISTED:
        return ", ".join(str(parameter.cell(option)) for option in range(count))
    first, second, last = (parameter.cell(option) for option in (0, 1, count - 1))
    return f"{first}, {second}, … {last} ({count:,} values)"


def _note(layout: Layout, parameter: Parameter) -> str:
    fork = layout.forks[parameter.slot]
    if parameter.derived:
        return "derived"
    if parameter.world == parameter.name:
        return f"sampled: {layout.worlds[parameter.name].sampling}"
    if not fork.search:
        return f"held: {parameter.dimension} is not in the space"
    notes = [] if parameter.dimension == DEFAULT_DIMENSION else [parameter.dimension]
    if parameter.table:
        notes.insert(0, f"rows of {parameter.table}")
    if parameter.world:
        return ", ".join([*notes, "sampled"])
    if fork.search == "ceteris-paribus":
        notes += ["ceteris paribus", f"default {parameter.cell(fork.default)}"]
    return ", ".join([*notes, "zip"] if fork.search == "zip" else notes)


def flat_size(layout: Layout) -> int:
    """What a flat grid would cost: the product of all option counts, a zip counted once."""
    return math.prod(members[0].count for members in layout.axes)


def never_varied(layout: Layout) -> Iterator[tuple[Parameter, str]]:
    """Give each parameter that has one value throughout the space, with a remedy."""
    for slot, fork in layout.forks.items():
        parameter = layout.parameters[slot]
        if not fork.search:
            if not layout.has_live and (fork.count > 1 or parameter.distribution):
                dimension = parameter.dimension
                yield parameter, f"Add {dimension} to the space's dimensions, or select it live."
        elif fork.search == "ceteris-paribus" and fork.count > 1:
            tree = layout.tree
            if tree.leaves_using(fork, fork.default) == tree.leaves_using(fork):
                yield (
                    parameter,
                    "It lies under an option that is not a default, and ceteris paribus leaves "
                    "one default at a time. Move it, or the choice above it, to another dimension.",
                )


def out_of_step(layout: Layout) -> Iterator[tuple[Parameter, Parameter]]:
    """Give the pairs of values of a zip that the space holds at defaults in different positions."""
    leaders: dict[str, Parameter] = {}
    for slot, parameter in layout.parameters.items():
        experiment = layout.plan.experiment
        zipped = experiment.dimensions.get(parameter.dimension) == "zip"
        zipped &= parameter.dimension not in experiment.samplings
        if zipped and not layout.forks[slot].search and not parameter.distribution:
            leader = leaders.setdefault(parameter.dimension, parameter)
            if leader.default != parameter.default:
                yield leader, parameter


def idle_constraints(layouts: Sequence[Layout]) -> Iterator[Constraint]:
    """Give each constraint that applies in no leaf of any of these spaces."""
    for constraint in layouts[0].plan.constraints if layouts else ():
        if not any(
            layout.has_live or layout.constraints.ever_applies(constraint) for layout in layouts
        ):
            yield constraint
