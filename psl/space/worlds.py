"""The worlds of a sampled dimension: one design, through which all of its values move together.

Stores rest on the values that are drawn here. Golden tests pin them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from psl.expressions import Undefined
from psl.injection import Injector, entropy, share
from psl.plan import Choices, Constraint, Parameter, value_in
from psl.space.sampling import choice_at, redraws, unit_sample
from psl.tree import Fork


class Worlds:
    """Gives the choices of a sampled dimension's values in each world.

    `constraints` name only these values. Where one is broken, the values that they tie together
    are drawn again, so that the dimension has as many worlds as it asks for.
    """

    def __init__(
        self, injector: Injector, dimension: str, constraints: Sequence[Constraint]
    ) -> None:
        self.sampling = injector.plan.experiment.samplings[dimension]
        sampled = [p for p in injector.plan.parameters if p.world == dimension]
        *self.members, self.number = sampled
        self.fork = Fork(self.number.slot, self.sampling.samples, 0, "zip", dimension)
        self.constraints = constraints
        self._injector = injector
        self._rows: dict[int, Choices] = {}

    def choices(self, world: int) -> Choices:
        """Give slot -> an option's number or a `Drawn` value, for all of the members."""
        if world not in self._rows:
            row = {
                member.slot: choice_at(self._injector, member, self._share(column, world))
                for column, member in enumerate(self.members)
            }
            for _, draws in redraws(
                lambda: self._broken(row), self._tied_by, lambda: f"a world of {self.number.name}"
            ):
                for member, draw in draws.items():
                    again = self._random(member, world, draw)
                    row[member.slot] = choice_at(self._injector, member, again)
            self._rows[world] = row
        return self._rows[world]

    def spread(self, fork: Fork) -> None:
        """Turn a member's fork over its options into one over the worlds."""
        fork.count, fork.default = self.sampling.samples, 0
        if fork.beneath or fork.beans:
            options = list(enumerate(self.choices(w)[fork.slot] for w in range(fork.count)))
            fork.beneath = {w: fork.beneath[o] for w, o in options if o in fork.beneath}
            fork.beans = {w: fork.beans[o] for w, o in options if o in fork.beans}

    def _broken(self, row: Choices) -> Constraint | None:
        failure = None
        for constraint in self.constraints:
            try:
                if not value_in(constraint.test, row):
                    return constraint
            except Undefined as problem:  # which matters only if no other one forbids the row
                failure = failure or constraint.undefined(row, problem)
        if failure:
            raise failure
        return None

    def _tied_by(self, broken: Constraint) -> set[Parameter]:
        tied = broken.parameters
        for _ in self.constraints:
            tied = tied.union(*(c.parameters for c in self.constraints if c.parameters & tied))
        return tied

    def _random(self, member: Parameter, world: int, draw: int) -> float:
        """Each member has its own stream, so adding one changes no other."""
        return share(entropy(b"world", self.sampling.seed, world, member.name, draw))

    def _share(self, column: int, world: int) -> float:
        if self.sampling.method == "sobol":
            return self._sobol[world][column]
        within = self._random(self.members[column], world, 0)
        if self.sampling.method == "random":
            return within
        return min((self._strata[column][world] + within) / self.sampling.samples, 1 - 2.0**-53)

    @cached_property
    def _sobol(self) -> list[list[float]]:
        return unit_sample(self.sampling.samples, len(self.members), self.sampling.seed, "sobol")

    @cached_property
    def _strata(self) -> list[list[int]]:
        """For each member, a random order of the equal parts of its range."""
        worlds = range(self.sampling.samples)
        return [
            [part for _, part in sorted((self._random(member, w, -1), w) for w in worlds)]
            for member in self.members
        ]
