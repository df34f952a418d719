"""A tree from which rules remove leaves, indexed without listing them.

Each independent part of the tree has a node for its first fork, with the number of leaves up to
each branch. The other parts multiply all of these alike, so a step of the walk is a division and
a bisection, however the parts are interleaved.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import accumulate

from psl.tree.decisions import Cache, Decision, Edge, Extras, edge_to
from psl.tree.forks import Fork
from psl.tree.grids import Grids
from psl.tree.parts import Part, Parts, size_of
from psl.tree.rules import Rule, variable_of

MAX_STEPS = 400_000
"""A step is about the work of carrying one rule through one branch."""
_MOST_PARTS = 200_000
_MOST_BYTES = 50_000_000


class ConstrainedTree:
    """The leaves under some forks that no rule removes, in the order that `Tree` gives them."""

    def __init__(self, top: Sequence[Fork], rules: Iterable[Rule]) -> None:
        self._top = tuple(dict.fromkeys(top))
        self.rules = tuple(rules)
        self._parts = Parts(self._top)
        self._roots = self._parts.roots(self.rules, MAX_STEPS)
        self.size = size_of(self._roots)
        self._cache = Cache()
        self._grids = Grids(self._parts, self._nodes_of, self._cache)
        self._first_nodes: dict[int, Decision] = {}
        self._slots = tuple(fork.slot for fork in self._top)

    def size_with(self, rule: Rule) -> int:
        """Count the leaves that one more rule would leave."""
        return size_of(self._parts.roots((*self.rules, rule), math.inf))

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
        chosen: dict[int, int] = {}
        positions: dict[str, int] = {}
        nodes, leaves = self._start().copy(), self.size
        walks = [iter(self._slots)]
        while walks:
            for slot in walks[-1]:
                if slot in chosen:
                    continue
                node = nodes[slot]
                leaves //= node.size
                if node.listed:
                    row, index = divmod(index, leaves)
                    chosen[slot] = node.listed[row]
                    continue
                at = bisect_right(node.ends, index // leaves)
                branch = node.branches[at] or self._visit(node, at)
                start, weight, option, head, nodes[head], extras = branch
                if start:
                    index -= start * leaves
                leaves *= weight
                if extras is None:
                    chosen[slot] = option
                    continue
                _, dimension, beneath, others = extras
                for head, child in others:
                    nodes[head] = child
                offset, index = divmod(index, leaves)
                option += offset
                chosen[slot] = positions.setdefault(dimension, option) if dimension else option
                if beneath:
                    walks.append(iter(tuple(fork.slot for fork in beneath)))
                    break
            else:
                walks.pop()
        return chosen

    def index(self, chosen: Mapping[int, int]) -> int | Fork:
        """Give the leaf that has these options, or the first fork that cannot take its own."""
        if not self.size and self._top:
            return self._top[0]
        nodes = self._start().copy()
        leaves, index = self.size, 0
        positions: dict[str, int] = {}
        waiting = list(reversed(self._top))
        while waiting:
            fork = waiting.pop()
            if (node := nodes.pop(fork.slot, None)) is None:
                continue
            option = chosen[fork.slot]
            follows = fork.search == "zip" and fork.dimension in positions
            if fork.search == "zip" and positions.setdefault(fork.dimension, option) != option:
                return fork
            leaves //= node.size
            if listed := node.listed:
                row = option - listed[0] if type(listed) is range else bisect_left(listed, option)
                if not 0 <= row < node.size or listed[row] != option:
                    return fork
                index += row * leaves
                continue
            if follows:
                at = 0
            elif node.firsts:
                at = node.firsts[bisect_right(node.firsts, (option + 1, -1)) - 1][1]
            else:
                at = option
                if not 0 <= at < fork.count or node.ends[at] == (node.ends[at - 1] if at else 0):
                    return fork
            branch = node.branches[at] or self._visit(node, at)
            start, weight, first, head, nodes[head], extras = branch
            if not follows and option != first:
                if extras is None or not 0 < option - first < extras.options:
                    return fork
                start += (option - first) * weight
            index += start * leaves
            leaves *= weight
            if extras:
                nodes.update(extras.nodes)
                waiting.extend(reversed(extras.beneath))
        return index

    def _start(self) -> dict[int, Decision]:
        """Give the first node of each part, by slot."""
        nodes = self._first_nodes
        if not nodes:
            nodes = self._first_nodes = dict(self._nodes_of(self._roots or ()))
            self._cache.used = 0  # every walk needs these, so dropping them would free nothing
        return nodes

    def _visit(self, node: Decision, at: int) -> Edge:
        """Make a branch. Visits find ever more nodes, so all are dropped when there are many."""
        if self._cache.used > _MOST_BYTES or len(self._parts) > _MOST_PARTS:
            self._first_nodes = {}
            self._cache.clear()
            self._parts.forget()
        branch = node.branches[at] = node.make_branch(node, at)
        return branch

    def _nodes_of(self, parts: Iterable[Part]) -> list[tuple[int, Decision]]:
        nodes = []
        for part in parts:
            if (node := self._cache.get(part)) is None:
                node = self._cache[part] = self._grids.node(part.state) or self._counted_node(part)
            nodes.append((part.state.forks[0].slot, node))
        return nodes

    def _counted_node(self, part: Part) -> Decision:
        """Make the node of any part, by counting what is left under each of its branches."""
        branches = self._parts.first_branches(part)
        ends = list(accumulate(count * size_of(parts) for _, count, parts in branches))
        firsts = sorted((branch[0], at) for at, branch in enumerate(branches))
        self._cache.used += 600 + 300 * len(branches)
        state = (part.state.forks[0], branches)
        return Decision(ends[-1], (), ends, [None] * len(ends), self._counted_branch, state, firsts)

    def _counted_branch(self, node: Decision, at: int) -> Edge:
        fork, branches = node.state
        first, count, parts = branches[at]
        dimension = fork.dimension if fork.search == "zip" else ""
        extras = Extras(count, dimension, fork.beneath.get(first, ()))
        self._cache.used += 300 + 64 * len(parts)
        start = node.ends[at - 1] if at else 0
        return edge_to(self._nodes_of(parts), start, size_of(parts), first, extras)
