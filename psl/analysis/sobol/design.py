"""Saltelli's design on a tree: the two samples of shares, and the branches that rows lie in."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psl.effects.codes import Floats
from psl.errors import Error
from psl.space import ParameterInfo, Space
from psl.wording import listed

Branch = Mapping[str, int]
"""The option of each choice on the way down, by its axis."""

_MOST_OPTIONS = 12


def check_independent(space: Space) -> None:
    """Refuse a space for which Sobol indices would have no meaning."""
    space.sample(0)  # refuses ceteris paribus
    varied = [parameter for parameter in space.parameters if parameter.axis]
    for parameter in (parameter for parameter in varied if parameter.tied_to):
        raise Error(
            f"A constraint ties {parameter.name} to {listed(parameter.tied_to)}, and Sobol indices "
            "need factors that vary independently. Restate it so that no constraint is needed: "
            'in place of "low lt high", vary low and a width, and write high as "#{low + width}".',
            parameter.place,
        )
    for parameter in (parameter for parameter in varied if parameter.constrained):
        raise Error(
            f"A constraint removes some values of {parameter.name}, so a point that breaks it "
            "would be drawn again, and Sobol indices need every factor drawn on its own. Narrow "
            "the range or the list of values, and remove the constraint.",
            parameter.place,
        )
    if not any(parameter.distribution or parameter.count > 1 for parameter in varied):
        raise Error("Nothing varies in this space. Give a value <random>, <range> or values=.")


class Design:
    """The shares of A and B, with a row for each sample and a column for each axis.

    They are those of `scipy.stats.sobol_indices` for the same seed, and more samples only add rows.
    """

    def __init__(self, space: Space, samples: int, seed: int) -> None:
        from scipy.stats import qmc

        self.axes = space.axes
        self._space = space
        self._members: dict[str, list[ParameterInfo]] = {axis: [] for axis in self.axes}
        for parameter in space.parameters:
            if parameter.axis:
                self._members[parameter.axis].append(parameter)
        self._names = [{member.name for member in self._members[axis]} for axis in self.axes]
        sequence = qmc.Sobol(2 * len(self.axes), rng=np.random.default_rng(seed), bits=64)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # the result says it
            self.a, self.b = np.hsplit(sequence.random(samples), 2)

    @property
    def factors(self) -> list[int]:
        """The columns of the axes that have more than one value."""
        leaders = map(self.leader, self.axes)
        return [n for n, leader in enumerate(leaders) if leader.distribution or leader.count > 1]

    def leader(self, axis: str) -> ParameterInfo:
        """The parameter that stands for an axis: the first of a zip."""
        return self._members[axis][0]

    def worlds(self) -> dict[str, tuple[int, list[str]]]:
        """The number of worlds and the values of each sampled dimension that has several values."""
        sampled = [parameter for parameter in self._space.parameters if parameter.world]
        found = {
            world.name: (world.count, [p.name for p in sampled if p.world == world.name != p.name])
            for world in sampled
            if world.world == world.name
        }
        return {name: world for name, world in found.items() if len(world[1]) > 1}

    def uses(self, point: Mapping[str, Any], column: int) -> bool:
        return not self._names[column].isdisjoint(point)

    def swapped(self, row: int, column: int) -> dict[str, Any]:
        """A's point, with one axis taken from B."""
        shares = self.a[row].tolist()
        shares[column] = self.b[row, column]
        return self._space.at(shares)

    def branches(self) -> Iterator[Branch]:
        """Each option of each choice: an axis with parameters beneath it, or with named options."""
        members = [member for axis in self.axes for member in self._members[axis]]
        above = {axis for member in members for way in member.conditions for axis in way}
        for axis in self.axes:
            leader = self.leader(axis)
            if leader.distribution or leader.count < 2:
                continue
            named = leader.count <= _MOST_OPTIONS and isinstance(leader.option(0), str)
            if axis in above or named:
                for way in leader.conditions:
                    yield from ({**way, axis: option} for option in range(leader.count))

    def title(self, branch: Branch) -> str:
        chosen = ((self.leader(axis), option) for axis, option in branch.items())
        return ", ".join(f"{leader.name} = {leader.option(option)}" for leader, option in chosen)

    def within(self, shares: Floats, branch: Branch) -> NDArray[np.bool_]:
        """Which rows lie in a branch."""
        inside = np.ones(len(shares), bool)
        for axis, option in branch.items():
            count = self.leader(axis).count
            inside &= np.minimum(shares[:, self.axes.index(axis)] * count // 1, count - 1) == option
        return inside
