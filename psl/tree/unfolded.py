"""The unfolded tree: from a leaf's index to its options, and back."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

from psl.tree.forks import Fork
from psl.tree.unfolding import LEAF, PLAIN, Node, Unfolding


class Tree:
    """The leaves under some forks, numbered left to right."""

    def __init__(self, top: Sequence[Fork]) -> None:
        unfolding = Unfolding(top)
        self.size = unfolding.root.size
        self._root = unfolding.root
        self._nodes = unfolding.nodes
        self._special = unfolding.special
        self._has_zip = bool(unfolding.special)

    def options(self, index: int) -> dict[int, int]:
        """Give slot -> option for each fork on the way to a leaf, in the order of the walk."""
        chosen: dict[int, int] = {}
        positions: dict[str, int] = {}
        has_zip = self._has_zip
        node = self._root
        while node is not LEAF:
            fork, branches = node.fork, node.branches
            if len(branches) == 1:
                option, _, node = branches[0]
            else:
                branch = bisect_right(node.starts, index) - 1
                index -= node.starts[branch]
                option, _, node = branches[branch]
            option += index // node.size
            index %= node.size
            if has_zip and fork.search == "zip":
                option = positions.setdefault(fork.dimension, option)
            chosen[fork.slot] = option
        return chosen

    def index(self, chosen: Mapping[int, int]) -> int | Fork:
        """Give the leaf that has these options, or the first fork that cannot take its own."""
        index = 0
        positions: dict[str, int] = {}
        node = self._root
        while node is not LEAF:
            fork, option = node.fork, chosen[node.fork.slot]
            if fork.search == "zip" and positions.setdefault(fork.dimension, option) != option:
                return fork
            if node.follows is not None:
                node = node.branches[0][2]
                continue
            for start, (first, count, child) in zip(node.starts, node.branches, strict=True):
                if first <= option < first + count:
                    index += start + (option - first) * child.size
                    node = child
                    break
            else:
                return fork
        return index

    def leaves_using(self, fork: Fork, option: int | None = None) -> int:
        """Count the leaves that have this fork on their path, or this option of it."""
        if option is not None:
            return self.leaves_among(fork, [option])
        return sum(paths * node.size for node, paths in self._visits.get(fork, ()))

    def leaves_among(self, fork: Fork, options: Collection[int]) -> int:
        """Count the leaves in which this fork takes one of these options."""
        wanted, leaves = sorted(options), 0
        for node, paths in self._visits.get(fork, ()):
            if node.follows == PLAIN:
                special = self._special[fork.dimension]
                plain = sum(option not in special for option in wanted)
                leaves += paths * node.size * plain // (fork.count - len(special))
            else:
                leaves += paths * sum(
                    child.size * (bisect_left(wanted, first + count) - bisect_left(wanted, first))
                    for first, count, child in node.branches
                )
        return leaves

    @cached_property
    def _visits(self) -> dict[Fork, list[tuple[Node, int]]]:
        """Each fork's nodes, with the number of paths from the root to each."""
        paths = Counter({self._root: 1})
        visits = defaultdict(list)
        for node in reversed(self._nodes):
            visits[node.fork].append((node, paths[node]))
            for _, count, child in node.branches:
                paths[child] += paths[node] * count
        return dict(visits)
