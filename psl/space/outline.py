"""The folded tree of a space, with leaf counts, as plain records for views and stores."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import attrs

from psl.definitions import DEFAULT_DIMENSION
from psl.plan import Parameter
from psl.space.layout import Layout
from psl.tree import Fork

_LISTED = 8


@attrs.frozen
class Outline:
    """The root, a parameter or an option, with the number of leaves that use it."""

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
            return Outline("parameter", of.name, leaves, _values(of, fork), _note(of, fork))
        options = [
            Outline(
                "option",
                str(of.cell(option)),
                layout.tree.leaves_using(fork, option),
                children=parameters(fork.beneath.get(option, ())),
            )
            for option in (range(fork.count) if fork.search else [fork.default])
        ]
        return Outline("parameter", of.name, leaves, "", _note(of, fork), tuple(options))

    return Outline("root", layout.root.name, layout.tree.size, children=parameters(layout.top))


def _values(parameter: Parameter, fork: Fork) -> str:
    if parameter.distribution:
        return str(parameter.distribution if fork.search else parameter.default_value)
    if not fork.search:
        return str(parameter.cell(fork.default))
    if fork.count <= _LISTED:
        return ", ".join(str(parameter.cell(option)) for option in range(fork.count))
    first, second, last = (parameter.cell(option) for option in (0, 1, fork.count - 1))
    return f"{first}, {second}, … {last} ({fork.count:,} values)"


def _note(parameter: Parameter, fork: Fork) -> str:
    if not fork.search:
        return f"held: {parameter.dimension} is not in the space"
    notes = [] if parameter.dimension == DEFAULT_DIMENSION else [parameter.dimension]
    if fork.search == "ceteris-paribus":
        notes += ["ceteris paribus", f"default {parameter.cell(fork.default)}"]
    return ", ".join([*notes, "zip"] if fork.search == "zip" else notes)


def flat_size(layout: Layout) -> int:
    """What a flat grid would cost: the product of all option counts, a zip counted once."""
    return math.prod(members[0].count for members in layout.axes)


def never_varied(layout: Layout) -> Iterator[tuple[Parameter, str]]:
    """Each parameter that has one value throughout the space, with how to reach the others."""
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
    """Pairs of values of a zip that the space holds at defaults in different positions."""
    leaders: dict[str, Parameter] = {}
    for slot, parameter in layout.parameters.items():
        zipped = layout.plan.experiment.dimensions[parameter.dimension] == "zip"
        if zipped and not layout.forks[slot].search and not parameter.distribution:
            leader = leaders.setdefault(parameter.dimension, parameter)
            if leader.default != parameter.default:
                yield leader, parameter
