"""Unfolding forks into a graph in which equal subtrees are one node.

Two subtrees are equal when the same forks are left to walk and the state that those forks can
see is the same: which of them are decided, which ceteris-paribus dimensions have left a default,
and where each zip stands.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import attrs

from psl.errors import LimitError
from psl.tree.forks import Fork, in_walk_order

MAX_NODES = 100_000

# A zip position under which no member has forks. All such positions unfold alike.
PLAIN = -1


@attrs.define(eq=False)
class Node:
    """A fork on some paths. Each branch is (first option, how many, the subtree under each)."""

    fork: Fork
    branches: list[tuple[int, int, Node]] = attrs.field(factory=list, repr=False)
    follows: int | None = None
    """For a later member of a zip, the position that the first one took, or PLAIN."""
    size: int = 0
    starts: list[int] = attrs.Factory(list)
    """The index, within this node, of each branch's first leaf."""


LEAF = Node(Fork(-1, 1), size=1)


@attrs.frozen(eq=False)
class _Work:
    """The forks left to walk, as a shared linked list, with the state bits they can see."""

    fork: Fork
    rest: _Work | None
    sees: int


# The work left, the state bits that are set, and (bit, position) of each zip under way.
_State = tuple[_Work | None, int, tuple[tuple[int, int], ...]]


class Unfolding:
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
        self._known: dict[_State, Node] = {}
        self._unexpanded: dict[Node, _State] = {}
        self._branches = 0
        self.nodes: list[Node] = []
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

    def _node(self, work: _Work | None, bits: int, zips: tuple[tuple[int, int], ...]) -> Node:
        while work and bits & self._bits.get(work.fork, 0):
            work = work.rest
        if work is None:
            return LEAF
        state = (work, bits & work.sees, tuple(z for z in zips if z[0] & work.sees))
        node = self._known.get(state)
        if node is None:
            node = self._known[state] = Node(work.fork)
            self._unexpanded[node] = state
        return node

    def _expand(self, node: Node) -> None:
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
