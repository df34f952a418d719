"""Nodes for a part of the tree that is a grid of values, tied together by rules.

Such a part has the same shape whichever options are taken: only the rules' tables differ. So the
sums that count the leaves under each option are planned once for each value, and a new node only
has to do those whose inputs are new. This is variable elimination. A value may have forks under
its options if nothing else affects them: they only give each option a weight.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, reduce
from itertools import accumulate, compress, count, repeat
from operator import itemgetter, mul
from typing import Any, NamedTuple

from psl.tree.decisions import Cache, Decision, Edge, Extras, edge_to
from psl.tree.forks import Fork
from psl.tree.parts import Part, Parts, State, size_of
from psl.tree.rules import Rule, Variables, both, variable_of

# Beyond these, branching on the forks one at a time is likely to be quicker.
_MOST_VALUES = 40
_MOST_TERMS = 100_000

# Cache keys name a plan by a number, since the garbage collector skips tuples of plain data.
_plan_numbers = count()

_NodesOf = Callable[[Iterable[Part]], list[tuple[int, Decision]]]


class _Value(NamedTuple):
    """A fork, or the members of a zip."""

    forks: list[Fork]
    under: list[list[Part]]
    """The parts under each option. Empty if no option has any."""


class _TooWide(Exception):
    """A sum would have too many terms."""


class Grids:
    """Makes the nodes of grids, with one plan for all those of the same shape."""

    def __init__(self, parts: Parts, nodes_of: _NodesOf, cache: Cache) -> None:
        self._parts, self._nodes_of, self._cache = parts, nodes_of, cache

    def node(self, state: State) -> Decision | None:
        """Give the node of a part, or None if it is no grid or is too entangled."""
        if state.positions or any(rule.needs for rule in state.rules):
            return None
        members: dict[Any, list[Fork]] = defaultdict(list)
        for fork in state.forks:
            if fork.search not in ("grid", "zip"):
                return None
            members[variable_of(fork)].append(fork)
        if not state.rules:
            return _listing(range(state.forks[0].count)) if state.is_free_value() else None
        named = {variable for rule in state.rules for variable in rule.variables}
        if named != members.keys() or len(members) > _MOST_VALUES:
            return None
        order = list(members)
        rules: dict[Variables, list[Rule]] = defaultdict(list)
        for rule in state.rules:
            rules[rule.scope_in(order)].append(rule)
        scopes = sorted(rules)
        key = (state.forks, state.decided, tuple(scopes))
        if key not in self._cache:
            self._cache[key] = self._plan(state, list(members.values()), scopes)
        if (level := self._cache[key]) is None:
            return None
        tables = [reduce(both, [rule.table_by(order) for rule in rules[scope]]) for scope in scopes]
        self._cache.used += sum(map(len, tables))
        node: Decision = level.node(tables)
        return node

    def _plan(
        self, state: State, members: list[list[Fork]], scopes: list[Variables]
    ) -> _Level | None:
        self._cache.used += 1000 * len(members) ** 2
        if len(_connected(scopes)) > 1:
            return None
        values = []
        for forks in members:
            nested = any(fork.beneath for fork in forks)
            under = self._parts.under_options(forks[0], state) if nested else []
            if under is None:
                return None
            values.append(_Value(forks, under))
        try:
            return _Level(values, scopes, self._nodes_of, self._cache)
        except _TooWide:
            return None


class _Level:
    """The plan for the first value of some connected scopes. A node has a table for each scope."""

    def __init__(
        self, values: list[_Value], scopes: list[Variables], nodes_of: _NodesOf, cache: Cache
    ) -> None:
        value = scopes[0][0]
        counts = [one.forks[0].count for one in values]
        self._cache, self._number = cache, next(_plan_numbers)
        self._count = counts[value]
        self._slot, *self._zipped = (fork.slot for fork in values[value].forks)
        self._value, self._nodes_of = values[value], nodes_of
        nested = [one for one in set().union(*scopes) if values[one].under]
        self._weights = [tuple(map(size_of, values[one].under)) for one in nested]
        self._sums, self._factors = _plan_sums([*scopes, *((one,) for one in nested)], counts)
        # For each scope that is left, the tables that it comes from. Those that depend on this
        # value are cut into one row for each option, and have that row's length.
        sources: dict[Variables, list[tuple[int, int]]] = defaultdict(list)
        for number, scope in enumerate(scopes):
            if scope[0] != value:
                sources[scope].append((number, 0))
            elif rest := scope[1:]:
                sources[rest].append((number, math.prod(counts[other] for other in rest)))
        self._next = [
            (_Level(values, group, nodes_of, cache), [sources[scope] for scope in group])
            for group in _connected(sources)
        ]
        self._make_branch = self._branch  # one bound method for all nodes

    def node(self, tables: Sequence[bytes]) -> Decision:
        cache, key = self._cache, (*tables, self._number)
        node: Decision | None = cache.get(key)
        if node is not None:
            return node
        if self._next or self._zipped or self._weights:
            known: list[Sequence[int]] = [*tables, *self._weights]
            for total in self._sums:
                inputs = (total.number, total.inputs(known))
                if (result := cache.get(inputs)) is None:
                    result = cache[inputs] = total.over(known)
                    cache.used += 300 + 40 * len(result)
                known.append(result)
            ends = tuple(accumulate(_product(known, self._factors)))
            node = Decision(ends[-1], (), ends, [None] * self._count, self._make_branch, key)
            cache.used += 600 + 48 * self._count
        else:
            node = _listing(_ones(tables[0]))
            cache.used += 600 + (0 if isinstance(node.listed, range) else 40 * node.size)
        cache[key] = node
        return node

    def _branch(self, node: Decision, option: int) -> Edge:
        tables, ends = node.state, node.ends
        following = (
            [(slot, Decision(1, (option,))) for slot in self._zipped] if self._zipped else []
        )
        for level, recipes in self._next:
            left = []
            for sources in recipes:
                table = None
                for number, length in sources:
                    row = tables[number]
                    if length:
                        row = row[option * length : (option + 1) * length]
                        self._cache.used += length
                    table = row if table is None else both(table, row)
                left.append(table)
            following.append((level._slot, level.node(left)))  # type: ignore[arg-type]
        self._cache.used += 300 + 200 * len(self._zipped)
        start = ends[option - 1] if option else 0
        weight = ends[option] - start
        if beneath := self._value.forks[0].beneath.get(option):
            following += self._nodes_of(self._value.under[option])
            return edge_to(following, start, weight, option, Extras(beneath=beneath))
        return edge_to(following, start, weight, option)


class _Sum:
    """Multiplies the tables that depend on one value, and sums over that value's options."""

    def __init__(self, value: int, tables: dict[int, Variables], counts: list[int]) -> None:
        self._value, self._counts = value, counts
        self.scope = tuple(sorted(set().union(*tables.values()) - {value}))
        self.number = next(_plan_numbers)
        self.inputs = itemgetter(*tables)
        self._narrow = [number for number, scope in tables.items() if len(scope) == 1]
        self._wide = {number: scope for number, scope in tables.items() if len(scope) > 1}

    @cached_property
    def _rows(self) -> list[tuple[int, list[slice]]]:
        """For each wide table, the slice that is summed for each entry of the result."""
        counts, rows = self._counts, []
        for number, scope in sorted(self._wide.items(), reverse=True):
            strides = {v: math.prod(counts[w] for w in scope if w > v) for v in scope}
            starts = [0]
            for other in self.scope:
                stride = strides.get(other, 0)
                starts = [start + n * stride for start in starts for n in range(counts[other])]
            step = strides[self._value]
            rows.append((number, [slice(s, s + step * counts[self._value], step) for s in starts]))
        return rows

    def over(self, known: list[Sequence[int]]) -> tuple[int, ...]:
        weights = _product(known, self._narrow) if self._narrow else [1] * self._counts[self._value]
        terms: Iterator[Iterable[int]] = repeat(tuple(weights))
        for number, slices in self._rows:
            rows = map(known[number].__getitem__, slices)
            if number == self._rows[-1][0] and isinstance(known[number], bytes):
                terms = map(compress, terms, rows)  # quicker than multiplying by 0 or 1
            else:
                terms = map(map, repeat(mul), terms, rows)
        return tuple(map(sum, terms))


def _plan_sums(scopes: list[Variables], counts: list[int]) -> tuple[list[_Sum], list[int]]:
    """Sum out all values but the first, cheapest first. Also give the tables that are left.

    The results are numbered on from the given tables.
    """
    tables = dict(enumerate(scopes))
    most = max(_MOST_TERMS, *(math.prod(counts[value] for value in scope) for scope in scopes))
    sums: list[_Sum] = []
    while True:
        near: dict[int, set[int]] = defaultdict(set)
        for scope in tables.values():
            for value in scope:
                near[value].update(scope)
        del near[scopes[0][0]]
        if not near:
            return sums, list(tables)
        terms, value = min((math.prod(counts[v] for v in near[one]), one) for one in near)
        if terms > most or terms // counts[value] > _MOST_TERMS:
            raise _TooWide
        used = {number: tables.pop(number) for number in list(tables) if value in tables[number]}
        sums.append(_Sum(value, used, counts))
        tables[len(scopes) + len(sums) - 1] = sums[-1].scope


def _connected(scopes: Iterable[Variables]) -> list[list[Variables]]:
    """Group the scopes that share values, directly or through others. Each group is sorted."""
    groups: list[tuple[set[int], list[Variables]]] = []
    for scope in scopes:
        values, joined = set(scope), [scope]
        for group in [group for group in groups if not group[0].isdisjoint(scope)]:
            groups.remove(group)
            values |= group[0]
            joined += group[1]
        groups.append((values, joined))
    return [sorted(joined) for _, joined in groups]


def _product(known: list[Sequence[int]], numbers: list[int]) -> Iterable[int]:
    product: Iterable[int] = known[numbers[0]]
    for number in numbers[1:]:
        product = map(mul, product, known[number])
    return product


def _ones(table: bytes) -> Sequence[int]:
    span = range(table.find(1), table.rfind(1) + 1)
    return span if len(span) == table.count(1) else tuple(compress(range(len(table)), table))


def _listing(options: Sequence[int]) -> Decision:
    if not isinstance(options, range):
        return Decision(len(options), options)
    size = options.stop - options.start  # len() cannot go past 2**63
    return Decision(size, tuple(options) if size <= 32 else options)  # a tuple is quicker to index
