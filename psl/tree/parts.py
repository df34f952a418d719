"""Counting the leaves that rules allow, without listing them.

The forks that are left to walk fall into parts that cannot affect each other, and the number of
leaves is the product of the parts' sizes. A part is counted by branching on one fork and splitting
the rest again, with equal parts counted once. This is model counting with component caching.
"""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence, Set
from itertools import groupby
from typing import NamedTuple

import attrs

from psl.tree.forks import Fork, in_walk_order
from psl.tree.plain import PLAIN, stretches
from psl.tree.rules import Rule, variable_of


class TooEntangled(Exception):
    """Counting took too many steps. `rules` are those of the part that was being counted."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        super().__init__()
        self.rules = tuple(rules)


class State(NamedTuple):
    """All that decides the leaves of a part."""

    forks: tuple[Fork, ...]
    """Those that are left to walk, in order."""
    decided: frozenset[Fork]
    """Those that are decided, and may be met again."""
    positions: frozenset[tuple[str, int]]
    """The position of each zip under way, and each ceteris-paribus dimension that has moved."""
    rules: frozenset[Rule]

    def is_free_value(self) -> bool:
        """Say whether it is one value of a grid, with no rule on it and nothing under it."""
        fork, *others = self.forks
        return fork.search == "grid" and not (others or fork.beneath or self.rules)


@attrs.define(eq=False)
class Part:
    """Forks that affect no others, with their number of leaves once it is counted."""

    state: State
    size: int | None = None


class Parts:
    """Splits the forks under `top` into independent parts, and counts each part's leaves."""

    def __init__(self, top: tuple[Fork, ...]) -> None:
        self._top = top
        forks = in_walk_order(top)
        self._reach = {fork: _reach(fork) for fork in forks}
        self._special: dict[Hashable, set[int]] = defaultdict(set)
        for fork in forks:
            self._special[variable_of(fork)].update(fork.beneath, fork.beans)
        self._parts: dict[State, Part] = {}
        self._steps = 0

    def __len__(self) -> int:
        return len(self._parts)

    def forget(self) -> None:
        """Free the parts that are kept. They are counted again when they are needed."""
        self._parts = {}

    def roots(self, rules: Iterable[Rule], most_steps: float) -> list[Part] | None:
        """Give the counted parts of the whole tree, or None if a rule removes every leaf."""
        met = frozenset(self._top)
        unmet = [rule._replace(needs=rule.needs - met) for rule in rules]
        parts = self._split(self._top, frozenset(), frozenset(), unmet)
        for part in parts or ():
            self._count(part, self._steps + most_steps)
        return parts

    def first_branches(self, part: Part) -> list[tuple[int, int, list[Part]]]:
        """Give the branches of a part's first fork that have leaves, with their parts counted."""
        branches = list(self._branches(part.state, part.state.forks[0]))
        for _, _, parts in branches:
            for child in parts:
                self._count(child, math.inf)
        return [branch for branch in branches if size_of(branch[2])]

    def under_options(self, fork: Fork, state: State) -> list[list[Part]] | None:
        """Give the counted parts under each option, or None if anything else affects them."""
        own = self._reach[fork] - state.decided
        others = (self._reach[other] for other in state.forks if other is not fork)
        named = {key for rule in state.rules for key in (*rule.variables, *rule.needs)} - {fork}
        if fork.search != "grid" or not all(map(own.isdisjoint, (named, *others))):
            return None
        alone = Part(state._replace(forks=(fork,), rules=frozenset()))
        return [parts for _, count, parts in self.first_branches(alone) for _ in range(count)]

    def _count(self, root: Part, last_step: float) -> None:
        """Find the size of a part and of those within it, without recursion."""
        waiting = [root]
        expanded: dict[Part, list[tuple[int, int, list[Part]]]] = {}
        while waiting:
            part = waiting[-1]
            if part.size is not None:
                waiting.pop()
            elif part in expanded:
                part.size = sum(count * size_of(parts) for _, count, parts in expanded.pop(part))
            elif (size := self._size_if_lone(part.state)) is not None:
                part.size = size
            else:
                expanded[part] = []
                for branch in self._branches(part.state, _most_constrained(part.state)):
                    expanded[part].append(branch)
                    waiting.extend(branch[2])
                    if self._steps > last_step:
                        raise TooEntangled(root.state.rules)

    def _size_if_lone(self, state: State) -> int | None:
        """Count a last value of a grid directly, however many gaps its options have."""
        fork = state.forks[0]
        if len(state.forks) > 1 or fork.search != "grid" or self._special[fork]:
            return None
        return next(iter(state.rules)).table.count(1) if state.rules else fork.count

    def _branches(self, state: State, fork: Fork) -> Iterator[tuple[int, int, list[Part]]]:
        """Give (first option, how many, the parts under each) for the options that rules allow."""
        variable = variable_of(fork)
        special = self._special[variable]
        own = [rule for rule in state.rules if variable in rule.variables]
        others = [rule for rule in state.rules if variable not in rule.variables]
        mask = next((rule for rule in own if len(rule.variables) == 1 and not rule.needs), None)
        own = [rule for rule in own if rule is not mask]
        rest = tuple(other for other in state.forks if other is not fork)
        decided = state.decided | {fork}

        def outlook(option: int) -> list[Rule]:
            return [rule.given(variable, option) for rule in own]

        for start, stop, moves in _ranges(state, fork):
            for low, high in _allowed(mask, start, stop):
                for first, count in stretches(low, high, special):
                    positions = state.positions
                    if moves:
                        position = first if fork.search == "zip" and first in special else PLAIN
                        positions |= {(fork.dimension, position)}
                    beneath = [
                        child for child in fork.beneath.get(first, ()) if child not in decided
                    ]
                    forks = tuple(dict.fromkeys([*beneath, *rest])) if beneath else rest
                    met = {*beneath, *fork.beans.get(first, ())}
                    alike: Iterable[tuple[list[Rule], int]] = [([], count)]
                    if own:
                        groups = groupby(range(first, first + count), outlook)
                        alike = ((rules, len(list(options))) for rules, options in groups)
                    option = first
                    for left, length in alike:
                        rules = [*others, *left]
                        if met:
                            rules = [rule._replace(needs=rule.needs - met) for rule in rules]
                        if (parts := self._split(forks, decided, positions, rules)) is not None:
                            yield option, length, parts
                        option += length

    def _split(
        self,
        forks: tuple[Fork, ...],
        decided: frozenset[Fork],
        positions: frozenset[tuple[str, int]],
        rules: Sequence[Rule],
    ) -> list[Part] | None:
        """Give the independent parts of what is left to walk, or None if a rule is broken."""
        self._steps += 1 + len(rules) + len(forks) // 8
        settled = {*decided, *(dimension for dimension, _ in positions)}
        leaders = list(range(len(forks)))

        def leader(number: int) -> int:
            while leaders[number] != number:
                leaders[number] = leaders[leaders[number]]
                number = leaders[number]
            return number

        reached_by: dict[Hashable, int] = {}
        for number, fork in enumerate(forks):
            for key in self._reach[fork]:
                if key not in settled and (other := reached_by.setdefault(key, number)) != number:
                    leaders[leader(other)] = leader(number)
        open_rules = _still_open(rules, reached_by.keys())
        if open_rules is None:
            return None
        for rule in open_rules:
            first, *more = (reached_by[key] for key in (*rule.variables, *rule.needs))
            for other in more:
                leaders[leader(other)] = leader(first)
        groups: dict[int, tuple[list[Fork], list[Rule]]] = defaultdict(lambda: ([], []))
        for number, fork in enumerate(forks):
            groups[leader(number)][0].append(fork)
        for rule in open_rules:
            groups[leader(reached_by[(*rule.variables, *rule.needs)[0]])][1].append(rule)
        parts = []
        for members, own in groups.values():
            reach = frozenset().union(*map(self._reach.__getitem__, members))
            seen = frozenset(position for position in positions if position[0] in reach)
            state = State(tuple(members), decided & reach, seen, frozenset(own))
            parts.append(self._parts.get(state) or self._parts.setdefault(state, Part(state)))
        return parts


def size_of(parts: list[Part] | None) -> int:
    """Give the number of leaves that some counted parts have together."""
    return 0 if parts is None else math.prod(part.size or 0 for part in parts)


def _reach(top: Fork) -> frozenset[Hashable]:
    """Give the forks, dimensions and beans through which a fork can affect another."""
    reach: set[Hashable] = set()
    for fork in in_walk_order([top]):
        reach.update([fork], *fork.beans.values())
        if fork.search not in (None, "grid"):
            reach.add(fork.dimension)
    return frozenset(reach)


def _most_constrained(state: State) -> Fork:
    """Choose the fork that is likeliest to split a part, once it is decided."""
    ties = Counter(v for rule in state.rules if len(rule.variables) > 1 for v in rule.variables)
    if not ties:
        return state.forks[0]
    return max(state.forks, key=lambda fork: (ties[variable_of(fork)], -fork.count))


def _ranges(state: State, fork: Fork) -> list[tuple[int, int, bool]]:
    """Give a fork's options as (start, stop, whether they move its dimension), in order."""
    if fork.search == "grid":
        return [(0, fork.count, False)]
    position = dict(state.positions).get(fork.dimension)
    if fork.search == "zip":
        return [(0, fork.count, True) if position is None else (position, position + 1, False)]
    default = (fork.default, fork.default + 1, False)
    if not fork.search or position is not None:
        return [default]
    return [default, (0, fork.default, True), (fork.default + 1, fork.count, True)]


def _allowed(mask: Rule | None, start: int, stop: int) -> Iterable[tuple[int, int]]:
    if mask is None:
        return [(start, stop)]
    return (run.span() for run in re.compile(b"\1+").finditer(mask.table, start, stop))


def _still_open(rules: Iterable[Rule], reachable: Set[Hashable]) -> list[Rule] | None:
    """Drop the rules that can remove nothing more, and join alike ones. None if one is broken."""
    joined: dict[object, Rule] = {}
    for rule in rules:
        if rule.needs <= reachable:
            left = rule
            for variable in rule.variables:
                if variable not in reachable:
                    left = left.given(variable, 0)
            key = (left.variables, left.needs)
            joined[key] = joined[key].together_with(left) if key in joined else left
    if any(1 not in rule.table and not rule.needs for rule in joined.values()):
        return None
    return [rule for rule in joined.values() if 0 in rule.table]
