"""Rules that remove leaves from a tree, as tables over the options of a few forks."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from psl.tree.forks import Fork

Variable = Fork | str
"""A fork, or the dimension of a zip, whose members all take one position."""


Variables = tuple[int, ...]
"""The values that a table is over, numbered in the order of the walk. The last varies fastest."""


def variable_of(fork: Fork) -> Variable:
    """Give what decides a fork's option."""
    return fork.dimension if fork.search == "zip" else fork


class Rule(NamedTuple):
    """Removes the leaves for which `table` holds 0, if they meet all of `needs`.

    A variable that a leaf does not meet counts as being at its first option.
    """

    variables: tuple[Variable, ...]
    lengths: tuple[int, ...]
    table: bytes
    """0 or 1 for each combination of options. The last variable varies fastest."""
    needs: frozenset[Hashable] = frozenset()
    """The forks and beans that must be in use for it to apply."""

    def given(self, variable: Variable, option: int) -> Rule:
        """Give what is left of the rule once a variable has taken an option."""
        at = self.variables.index(variable)
        length, inner = self.lengths[at], math.prod(self.lengths[at + 1 :])
        if inner == 1:
            table = self.table[option::length]
        else:
            starts = range(option * inner, len(self.table), length * inner)
            table = b"".join([self.table[start : start + inner] for start in starts])
        variables = self.variables[:at] + self.variables[at + 1 :]
        return Rule(variables, self.lengths[:at] + self.lengths[at + 1 :], table, self.needs)

    def together_with(self, other: Rule) -> Rule:
        """Join two rules that have the same variables and needs."""
        return self._replace(table=both(self.table, other.table))

    def scope_in(self, order: Sequence[Variable]) -> Variables:
        """Give the places in this order of the variables that `table_by` is over."""
        return tuple(sorted(map(order.index, self.variables)))

    def table_by(self, order: Sequence[Variable]) -> bytes:
        """Give the table with its variables in another order, which may name others too."""
        wanted = tuple(sorted(self.variables, key=order.index))
        if wanted == self.variables:
            return self.table
        options = range(self.lengths[self.variables.index(wanted[0])])
        return b"".join([self.given(wanted[0], option).table_by(wanted) for option in options])


def both(one: bytes, other: bytes) -> bytes:
    """Give the table that holds 1 where both of these do."""
    return (int.from_bytes(one) & int.from_bytes(other)).to_bytes(len(one))
