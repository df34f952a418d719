"""A tree from which rules remove leaves, counted and indexed without listing them.

The forks that are left to walk fall into parts that cannot affect each other, and the number of
leaves is the product of the parts' sizes. A part is counted by branching on one fork and splitting
the rest again, with equal parts counted once. This is model counting with component caching.
Counting may branch on any fork. Indexing branches on a part's first, as the walk does.
"""

from __future__ import annotations

import math
import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import attrs

from psl.tree.forks import Fork, in_walk_order
from psl.tree.rules import Rule, variable_of
from psl.tree.unfolding import PLAIN, stretches

MAX_STEPS = 400_000
"""A step is about the work of carrying one rule through one branch."""
_MOST_KEPT = 200_000
_MOST_LISTED = 1000
_MOST_IN_BLOCKS = 200  # each block remembers its leaves, so their number is bounded


class TooEntangled(Exception):
    """Counting took more than `MAX_STEPS`. `rules` are those of the part that was being counted."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        super().__init__()
        self.rules = tuple(rules)


class _State(NamedTuple):
    forks: tuple[Fork, ...]
    """Those that are left to walk, in order."""
    decided: frozenset[Fork]
    """Those that are decided, and may be met again."""
    stands: frozenset[tuple[str, int]]
    """The position of each zip under way, and each ceteris-paribus dimension that has moved."""
    rules: frozenset[Rule]


@attrs.define(eq=False)
class _Part:
    state: _State
    size: int | None = None
    route: _Route | None = None
    listed: Sequence[int] = ()
    """For a part that is one value with nothing beneath, its options, if they are few."""


class _Route:
    """The branches of a part's first fork that have any leaves, in the order of the leaves.

    A branch holds its first leaf, its first option, its number of options, the leaves under each,
    the parts under each by the slot of their first fork, and the slots of the forks beneath.
    """

    def __init__(self, fork: Fork, branches: Iterable[tuple[int, int, list[_Part]]]) -> None:
        self.zip = fork.dimension if fork.search == "zip" else ""
        self.starts: list[int] = []
        self.branches: list[tuple[int, int, int, int, list[tuple[int, _Part]], list[int]]] = []
        start = 0
        for first, count, parts in branches:
            if weight := _size(parts):
                heads = [(part.state.forks[0].slot, part) for part in parts]
                beneath = [child.slot for child in fork.beneath.get(first, ())]
                self.starts.append(start)
                self.branches.append((start, first, count, weight, heads, beneath))
                start += count * weight

    @cached_property
    def by_option(self) -> list[tuple[int, int]]:
        return sorted((branch[1], number) for number, branch in enumerate(self.branches))


class _Block(dict[int, dict[int, int]]):
    """Neighbouring forks that affect no others, with the options of each of their leaves."""

    __slots__ = ("_tree", "size", "slots")

    def __init__(self, tree: ConstrainedTree) -> None:
        self._tree = tree
        self.slots: list[int] = []
        self.size = 1

    def __missing__(self, index: int) -> dict[int, int]:
        tree = self._tree
        options = self[index] = tree._walk(self.slots, tree._heads.copy(), self.size, index)
        return options


class ConstrainedTree:
    """The leaves under some forks that no rule removes, in the order that `Tree` gives them."""

    def __init__(self, top: Sequence[Fork], rules: Iterable[Rule]) -> None:
        self._top = tuple(dict.fromkeys(top))
        self._rules = tuple(rules)
        forks = in_walk_order(top)
        self._reach = {fork: _reach(fork) for fork in forks}
        self._special: dict[Hashable, set[int]] = defaultdict(set)
        for fork in forks:
            self._special[variable_of(fork)].update(fork.beneath, fork.brings)
        self._parts: dict[_State, _Part] = {}
        self._steps = 0
        roots = self._roots(self._rules, MAX_STEPS)
        self.size = _size(roots)
        self._heads = {part.state.forks[0].slot: part for part in roots or ()}
        self._form_blocks()

    def size_with(self, rule: Rule) -> int:
        """Count the leaves that one more rule would leave."""
        return _size(self._roots((*self._rules, rule), math.inf))

    def leaves_using(self, fork: Fork, option: int | None = None) -> int:
        """Count the leaves that have this fork on their path, or this option of it."""
        if option is not None:
            return self.leaves_among(fork, [option])
        if fork in self._top:
            return self.size
        return self.size - self.size_with(Rule((), (), b"\0", frozenset([fork])))

    def leaves_among(self, fork: Fork, options: Collection[int]) -> int:
        """Count the leaves in which this fork takes one of these options."""
        table = bytearray(b"\1" * fork.count)
        for option in options:
            table[option] = 0
        rule = Rule((variable_of(fork),), (fork.count,), bytes(table), frozenset([fork]))
        return self.size - self.size_with(rule)

    def options(self, index: int) -> dict[int, int]:
        """Give slot -> option for each fork on the way to a leaf, in the order of the walk."""
        return self._walk(self._top_steps, self._heads_and_blocks.copy(), self.size, index)

    def _walk(
        self, slots: Sequence[int], heads: dict[int, Any], leaves: int, index: int
    ) -> dict[int, int]:
        # Every build comes through here, so the loop is written for speed. `leaves` is the
        # product of the sizes of the parts that are left.
        chosen: dict[int, int] = {}
        positions: dict[str, int] = {}
        walks = [iter(slots)]
        while walks:
            for slot in walks[-1]:
                part = heads[slot]
                if slot < 0:
                    leaves //= part.size
                    row, index = divmod(index, leaves)
                    chosen |= part[row]
                elif slot in chosen:
                    continue
                elif listed := part.listed:
                    leaves //= part.size
                    row, index = divmod(index, leaves)
                    chosen[slot] = listed[row]
                else:
                    leaves //= part.size
                    route = part.route or self._route(part)
                    branch = bisect_right(route.starts, index // leaves) - 1
                    start, option, count, weight, opened, beneath = route.branches[branch]
                    index -= start * leaves
                    leaves *= weight
                    if count > 1:
                        option += index // leaves
                        index %= leaves
                    for head, child in opened:
                        heads[head] = child
                    chosen[slot] = positions.setdefault(route.zip, option) if route.zip else option
                    if beneath:
                        walks.append(iter(beneath))
                        break
            else:
                walks.pop()
        return chosen

    def _form_blocks(self) -> None:
        """Join neighbouring whole parts that have few leaves, so that one step decides them."""
        self._top_steps: list[int] = []
        self._heads_and_blocks: dict[int, Any] = dict(self._heads)
        at, block = 0, None
        while at < len(self._top):
            part = self._heads.get(self._top[at].slot)
            forks = part.state.forks if part else ()
            size = part.size or 0 if part else 0
            fits = size <= _MOST_LISTED and at < _MOST_IN_BLOCKS
            if not forks or not fits or self._top[at : at + len(forks)] != forks:
                self._top_steps.append(self._top[at].slot)
                at, block = at + 1, None
                continue
            if block is None or block.size * size > _MOST_LISTED:
                block = self._heads_and_blocks[~at] = _Block(self)
                self._top_steps.append(~at)
            block.slots += [fork.slot for fork in forks]
            block.size *= size
            at += len(forks)

    def index(self, chosen: Mapping[int, int]) -> int | Fork:
        """Give the leaf that has these options, or the first fork that cannot take its own."""
        positions: dict[str, int] = {}
        heads, leaves, index = self._heads.copy(), self.size, 0
        waiting = list(reversed(self._top))
        while waiting:
            fork = waiting.pop()
            if (part := heads.pop(fork.slot, None)) is None:
                continue
            route, option = part.route or self._route(part), chosen[fork.slot]
            branch = offset = 0
            if fork.search == "zip" and fork.dimension in positions:
                if positions[fork.dimension] != option:
                    return fork
            else:
                if fork.search == "zip":
                    positions[fork.dimension] = option
                first, branch = route.by_option[bisect_right(route.by_option, (option + 1, -1)) - 1]
                if not 0 <= (offset := option - first) < route.branches[branch][2]:
                    return fork
            start, first, _, weight, opened, _ = route.branches[branch]
            leaves //= part.size or 1
            index += (start + offset * weight) * leaves
            leaves *= weight
            heads.update(opened)
            waiting.extend(reversed(fork.beneath.get(first, ())))
        return index

    def _roots(self, rules: Iterable[Rule], most_steps: float) -> list[_Part] | None:
        met = frozenset(self._top)
        unmet = [rule._replace(needs=rule.needs - met) for rule in rules]
        parts = self._split(self._top, frozenset(), frozenset(), unmet)
        for part in parts or ():
            self._count(part, self._steps + most_steps)
        return parts

    def _route(self, part: _Part) -> _Route:
        if len(self._parts) > _MOST_KEPT:  # indexing finds ever more parts, which can be made again
            self._parts = {}
            for head in self._heads.values():
                head.route = None
        fork = part.state.forks[0]
        branches = list(self._branches(part.state, fork))
        for _, _, parts in branches:
            for child in parts:
                self._count(child, math.inf)
        route = part.route = _Route(fork, branches)
        lone = not route.zip and not any(
            parts or first in fork.beneath for first, _, parts in branches
        )
        if lone and (part.size or 0) <= _MOST_LISTED:
            part.listed = [o for first, count, _ in branches for o in range(first, first + count)]
        return route

    def _count(self, root: _Part, last_step: float) -> None:
        """Find the size of a part and of those within it, without recursion."""
        waiting = [root]
        expanded: dict[_Part, list[tuple[int, int, list[_Part]]]] = {}
        while waiting:
            part = waiting[-1]
            if part.size is not None:
                waiting.pop()
            elif part in expanded:
                part.size = sum(count * _size(parts) for _, count, parts in expanded.pop(part))
            elif (size := self._size_if_lone(part.state)) is not None:
                part.size = size
            else:
                expanded[part] = []
                for branch in self._branches(part.state, _most_constrained(part.state)):
                    expanded[part].append(branch)
                    waiting.extend(branch[2])
                    if self._steps > last_step:
                        raise TooEntangled(root.state.rules)

    def _size_if_lone(self, state: _State) -> int | None:
        """Count a last value of a grid directly, however many gaps its options have."""
        fork = state.forks[0]
        if len(state.forks) > 1 or fork.search != "grid" or self._special[fork]:
            return None
        return next(iter(state.rules)).table.count(1) if state.rules else fork.count

    def _branches(self, state: _State, fork: Fork) -> Iterator[tuple[int, int, list[_Part]]]:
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
                    stands = state.stands
                    if moves:
                        position = first if fork.search == "zip" and first in special else PLAIN
                        stands |= {(fork.dimension, position)}
                    beneath = [
                        child for child in fork.beneath.get(first, ()) if child not in decided
                    ]
                    forks = tuple(dict.fromkeys([*beneath, *rest])) if beneath else rest
                    met = {*beneath, *fork.brings.get(first, ())}
                    alike: Iterable[tuple[list[Rule], int]] = [([], count)]
                    if own:
                        groups = groupby(range(first, first + count), outlook)
                        alike = ((rules, len(list(options))) for rules, options in groups)
                    option = first
                    for left, length in alike:
                        rules = [*others, *left]
                        if met:
                            rules = [rule._replace(needs=rule.needs - met) for rule in rules]
                        if (parts := self._split(forks, decided, stands, rules)) is not None:
                            yield option, length, parts
                        option += length

    def _split(
        self,
        forks: tuple[Fork, ...],
        decided: frozenset[Fork],
        stands: frozenset[tuple[str, int]],
        rules: Sequence[Rule],
    ) -> list[_Part] | None:
        """Give the independent parts of what is left to walk, or None if a rule is broken."""
        self._steps += 1 + len(rules) + len(forks) // 8
        settled = {*decided, *(dimension for dimension, _ in stands)}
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
            seen = frozenset(stand for stand in stands if stand[0] in reach)
            state = _State(tuple(members), decided & reach, seen, frozenset(own))
            parts.append(self._parts.get(state) or self._parts.setdefault(state, _Part(state)))
        return parts


def _size(parts: list[_Part] | None) -> int:
    return 0 if parts is None else math.prod(part.size or 0 for part in parts)


def _reach(top: Fork) -> frozenset[Hashable]:
    """Give the forks, dimensions and marks through which a fork can affect another."""
    reach: set[Hashable] = set()
    for fork in in_walk_order([top]):
        reach.update([fork], *fork.brings.values())
        if fork.search not in (None, "grid"):
            reach.add(fork.dimension)
    return frozenset(reach)


def _most_constrained(state: _State) -> Fork:
    """Choose the fork that is likeliest to split a part, once it is decided."""
    ties = Counter(v for rule in state.rules if len(rule.variables) > 1 for v in rule.variables)
    if not ties:
        return state.forks[0]
    return max(state.forks, key=lambda fork: (ties[variable_of(fork)], -fork.count))


def _ranges(state: _State, fork: Fork) -> list[tuple[int, int, bool]]:
    """Give a fork's options as (start, stop, whether they move its dimension), in order."""
    if fork.search == "grid":
        return [(0, fork.count, False)]
    position = dict(state.stands).get(fork.dimension)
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
