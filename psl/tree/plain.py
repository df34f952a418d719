"""The tree without rules, as a graph in which equal subtrees are one node.

Two subtrees are equal when the same forks are left to walk and the state that those forks can
see is the same: which of them are decided, which ceteris-paribus dimensions have left a default,
and where each zip stands.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property

import attrs

from psl.errors import LimitError
from psl.tree.forks import Fork, in_walk_order

MAX_NODES = 100_000

# A zip position under which no member has forks. All such positions unfold alike.
PLAIN = -1


@attrs.define(eq=False)
class _Subtree:
    """A fork on some paths. Each branch is (first option, how many, the subtree under each)."""

    fork: Fork
    branches: list[tuple[int, int, _Subtree]] = attrs.field(factory=list, repr=False)
    follows: int | None = None
    """For a later member of a zip, the position that the first one took, or PLAIN."""
    size: int = 0
    starts: list[int] = attrs.Factory(list)
    """The index, within this node, of each branch's first leaf."""


LEAF = _Subtree(Fork(-1, 1), size=1)


@attrs.frozen(eq=False)
class _Work:
    """The forks left to walk, as a shared linked list, with the state bits they can see."""

    fork: Fork
    rest: _Work | None
    sees: int


# The work left, the state bits that are set, and (bit, position) of each zip under way.
_State = tuple[_Work | None, int, tuple[tuple[int, int], ...]]


class Tree:
    """The leaves under some forks, numbered left to right."""

    def __init__(self, top: Sequence[Fork]) -> None:
        unfolding = _Unfolding(top)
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
    def _visits(self) -> dict[Fork, list[tuple[_Subtree, int]]]:
        """Each fork's nodes, with the number of paths from the root to each."""
        paths = Counter({self._root: 1})
        visits = defaultdict(list)
        for node in reversed(self._nodes):
            visits[node.fork].append((node, paths[node]))
            for _, count, child in node.branches:
                paths[child] += paths[node] * count
        return dict(visits)


class _Unfolding:
    """Builds the graph without recursion. `nodes` lists parents after their children."""

    def __init__(self, top: Sequence[Fork]) -> None:
        forks = in_walk_order(top)
        uses = Counter(top)
        self.special: dict[str, set[int]] = defaultdict(set)
        for fork in forks:
            for beneath in fork.beneath.values():
                uses.update(beneath)
            if fork.search == "zip":
                self.special[fork.dimension].update(fork.beneath)
        stateful: list[Fork | str] = [fork for fork in forks if uses[fork] > 1]
        stateful += dict.fromkeys(f.dimension for f in forks if f.search not in (None, "grid"))
        self._bits = {owner: 1 << position for position, owner in enumerate(stateful)}
        self._sees = self._visible_bits(forks)
        self._works: dict[tuple[Fork, _Work | None], _Work] = {}
        self._known: dict[_State, _Subtree] = {}
        self._unexpanded: dict[_Subtree, _State] = {}
        self._branches = 0
        self.nodes: list[_Subtree] = []
        self.root = self._node(self._before(top, None), 0, ())
        self._count()

    def _visible_bits(self, forks: list[Fork]) -> dict[Fork, int]:
        sees = {fork: self._bits.get(fork, 0) | self._dimension_bit(fork) for fork in forks}
        changed = True
        while changed:  # shared forks and cycles need more than one pass
            changed = False
            for fork in reversed(forks):
                before = sees[fork]
                for beneath in fork.beneath.values():
                    for child in beneath:
                        sees[fork] |= sees[child]
                changed |= sees[fork] != before
        return sees

    def _dimension_bit(self, fork: Fork) -> int:
        return 0 if fork.search in (None, "grid") else self._bits[fork.dimension]

    def _before(self, forks: Sequence[Fork], rest: _Work | None) -> _Work | None:
        for fork in reversed(forks):
            if (fork, rest) not in self._works:
                sees = self._sees[fork] | (rest.sees if rest else 0)
                self._works[fork, rest] = _Work(fork, rest, sees)
            rest = self._works[fork, rest]
        return rest

    def _node(self, work: _Work | None, bits: int, zips: tuple[tuple[int, int], ...]) -> _Subtree:
        while work and bits & self._bits.get(work.fork, 0):
            work = work.rest
        if work is None:
            return LEAF
        state = (work, bits & work.sees, tuple(z for z in zips if z[0] & work.sees))
        node = self._known.get(state)
        if node is None:
            node = self._known[state] = _Subtree(work.fork)
            self._unexpanded[node] = state
        return node

    def _expand(self, node: _Subtree) -> None:
        work, bits, zips = self._unexpanded.pop(node)
        assert work is not None
        fork, dimension = work.fork, self._dimension_bit(work.fork)
        bits |= self._bits.get(fork, 0)

        def branch(first: int, count: int, bits: int, zips: tuple[tuple[int, int], ...]) -> None:
            rest = self._before(fork.beneath.get(first, ()), work.rest)
            node.branches.append((first, count, self._node(rest, bits, zips)))

        if fork.search == "grid":
            for first, count in stretches(0, fork.count, set(fork.beneath)):
                branch(first, count, bits, zips)
        elif fork.search == "zip":
            node.follows = dict(zips).get(dimension)
            special = self.special[fork.dimension]
            if node.follows is not None:
                branch(node.follows, 1, bits, zips)
            else:
                for first, count in stretches(0, fork.count, special):
                    position = (dimension, first if first in special else PLAIN)
                    branch(first, count, bits, tuple(sorted((*zips, position))))
        else:
            branch(fork.default, 1, bits, zips)
            if fork.search and not bits & dimension:
                for start, stop in ((0, fork.default), (fork.default + 1, fork.count)):
                    for first, count in stretches(start, stop, set(fork.beneath)):
                        branch(first, count, bits | dimension, zips)
        self._branches += len(node.branches)

    def _count(self) -> None:
        waiting = [self.root]
        while waiting:
            node = waiting[-1]
            if node in self._unexpanded:
                self._expand(node)
                waiting.extend(child for _, _, child in node.branches if not child.size)
                if max(len(self._known), len(self._works), self._branches // 4) > MAX_NODES:
                    raise LimitError(
                        f"The tree needs more than {MAX_NODES:,} distinct nodes, the limit. This "
                        "happens when many shared values are each used under several options. "
                        "Refer to the shared values from the root bean first, or split the space."
                    )
                continue
            waiting.pop()
            if not node.size:
                for _, count, child in node.branches:
                    node.starts.append(node.size)
                    node.size += count * child.size
                self.nodes.append(node)


def stretches(start: int, stop: int, special: set[int]) -> Iterator[tuple[int, int]]:
    """Cut start..stop into (first, count), with each special option alone."""
    candidates = special if len(special) < stop - start else special & set(range(start, stop))
    for option in sorted(option for option in candidates if start <= option < stop):
        if option > start:
            yield start, option - start
        yield option, 1
        start = option + 1
    if stop > start:
        yield start, stop - start
