"""What a study may know of one parameter before any run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from psl.errors import Error, Place
from psl.labels import Cell
from psl.plan import Numbers, Parameter
from psl.space.layout import Layout
from psl.validators import require


class ParameterInfo:
    """One swept, random or derived value of a space. Get these from `Space.parameters`."""

    def __init__(self, layout: Layout, parameter: Parameter) -> None:
        self._layout = layout
        self._parameter = parameter

    @property
    def name(self) -> str:
        """Its name in points and in tables."""
        return self._parameter.name

    @property
    def place(self) -> Place:
        """The file and line on which it is written, to give to `psl.Error`."""
        return self._parameter.place

    @property
    def axis(self) -> str | None:
        """The one of `Space.axes` that moves it, or None if it is derived or held."""
        number = self._layout.axis_of.get(self._parameter.slot)
        return None if number is None else self._layout.axis_names[number]

    @property
    def count(self) -> int:
        """The number of its options. A random value counts as one."""
        return self._parameter.count

    @property
    def distribution(self) -> str | None:
        """For a random value, the name of its distribution, or "bean" if a bean gives it."""
        drawn = self._parameter.distribution
        return drawn.kind if drawn else None

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The least and greatest value of a range, or of a distribution that has both."""
        drawn, labels = self._parameter.distribution, self._parameter.labels
        if drawn:
            return None if drawn.low is None else (drawn.low, drawn.high)
        if isinstance(labels, Numbers):
            ends = float(labels.first), float(labels.last)
            return min(ends), max(ends)
        return None

    @property
    def log(self) -> bool:
        """Whether its values are spread evenly on a logarithmic scale."""
        if self.distribution:
            return self.distribution == "loguniform"
        return isinstance(self._parameter.labels, Numbers) and self._parameter.labels.log

    @property
    def whole(self) -> bool:
        """Whether it is a range of ints or has the integer distribution."""
        if self.distribution:
            return self.distribution == "integer"
        return isinstance(self._parameter.labels, Numbers) and self._parameter.labels.kind is int

    @property
    def ordered(self) -> bool:
        """Whether it is a number to search, and not a choice between unlike things.

        Random values, ranges and options that are all plain numbers are ordered. In a zip, they are
        only if all of its values rise or fall together. The rows of a table, the number of a world
        and derived values are not.
        """
        parameter, axis = self._parameter, self._layout.axis_of.get(self._parameter.slot)
        members = [parameter] if axis is None or parameter.world else self._layout.axes[axis]
        return parameter.name != parameter.world and rising_order(members) is not None

    @property
    def conditions(self) -> tuple[Mapping[str, int], ...]:
        """When it is in use: wherever one of these mappings from axes to option numbers holds.

        An empty mapping always holds. A value that can be reached in more than 200 ways is taken
        to be always in use.
        """
        names = self._layout.axis_names
        paths = sorted(map(sorted, self._layout.paths[self._parameter.slot]))
        return tuple({names[axis]: option for axis, option in path} for path in paths)

    @property
    def derived(self) -> bool:
        """Whether an expression computes it from other values. It then has no axis."""
        return self._parameter.derived

    @property
    def constrained(self) -> bool:
        """Whether a constraint names it, directly or through a derived value."""
        return self._parameter.slot in self._layout.constraints.ties

    @property
    def tied_to(self) -> tuple[str, ...]:
        """The other parameters with which constraints tie it, directly or through a chain."""
        tied = self._layout.constraints.ties.get(self._parameter.slot, ())
        return tuple(self._layout.parameters[slot].name for slot in tied)

    @property
    def world(self) -> str | None:
        """The id of its sampled dimension, if it has one.

        The parameter that has this id as its name holds the number of the world, from 0.
        """
        return self._parameter.world

    def option(self, number: int) -> Cell:
        """Give the label of one option, as a table holds it.

        Parameters
        ----------
        number : int
            From 0 to `count` - 1.

        Returns
        -------
        bool, int, float or str
        """
        if self.distribution:
            raise Error(f"{self.name} is random, and has no options. Use quantile(share).")
        if self.derived:
            raise Error(f"{self.name} is derived, and has no options. Read it from a point.")
        require("number", number, Integral, "the number of an option")
        if not 0 <= number < self.count:
            raise Error(f"{self.name} has no option {number}. Give 0 to {self.count - 1}.")
        return self._parameter.cell(number)

    def quantile(self, share: float) -> Any:
        """Give the value that a random parameter takes at one share of its axis.

        Parameters
        ----------
        share : float
            Strictly between 0 and 1.

        Returns
        -------
        number
        """
        drawn = self._parameter.distribution
        if not drawn:
            raise Error(f"{self.name} is not random, and has no quantiles. Use option(number).")
        if not isinstance(share, Real) or not 0 < share < 1:
            raise Error(f"The share is {share!r}. Give a number strictly between 0 and 1.")
        return self._layout.injector.quantile(drawn, share)

    def __repr__(self) -> str:
        formula = self.derived and f"#{{{self._parameter.formula}}}"
        values = formula or self._parameter.distribution or f"{self.count:,} options"
        return f"<ParameterInfo {self.name}: {values}>"


def rising_order(members: Sequence[Parameter]) -> Sequence[int] | None:
    """Give the options of an axis by its first member's value, or None if they have no order."""
    leader = members[0]
    if leader.distribution:
        return range(1)
    if not all(map(_holds_numbers, members)):
        return None
    order: Sequence[int] = range(leader.count)
    if not isinstance(leader.labels, Numbers):
        order = sorted(order, key=leader.label)
    elif leader.labels.first > leader.labels.last:
        order = order[::-1]
    for member in members:
        if not all(isinstance(parameter.labels, Numbers) for parameter in (leader, member)):
            values = [member.label(option) for option in order]
            if sorted(values) not in (values, values[::-1]):
                return None
    return order


def _holds_numbers(parameter: Parameter) -> bool:
    if isinstance(parameter.labels, Numbers):
        return True
    kinds = (int, float, Decimal, Fraction)
    return not parameter.table and all(type(v) in kinds and v == v for v in parameter.labels)


def describe_parameters(layout: Layout) -> list[dict[str, Any]]:
    """Describe each parameter in JSON values, for a store that is read without the model."""
    described = []
    for slot, parameter in layout.parameters.items():
        info = ParameterInfo(layout, parameter)
        drawn = parameter.distribution is not None
        default = (
            parameter.default_value if drawn or info.derived else parameter.cell(parameter.default)
        )
        described.append(
            {
                "name": parameter.name,
                "dimension": parameter.dimension,
                "search": layout.forks[slot].search,
                "random": drawn and not info.world,
                "default": default,
                "help": parameter.help,
                "derived": info.derived,
                "tied_to": list(info.tied_to),
                "constrained": info.constrained,
                "world": info.world,
            }
        )
    return described
