"""The nodes of the decision diagram that leads from an index to a leaf of a constrained tree."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import attrs

from psl.tree.forks import Fork


class Extras(NamedTuple):
    """What only some branches have."""

    options: int = 1
    zip: str = ""
    beneath: Sequence[Fork] = ()
    nodes: Sequence[tuple[int, Decision]] = ()
    """By slot, the nodes that follow besides the branch's own."""


Edge = tuple[int, int, int, int, Any, Extras | None]
"""Its first leaf, the leaves under each of its options, its first option, the slot and node that
follow, and its extras. It is a plain tuple because those are the quickest to unpack."""

_USUAL = Extras()


def edge_to(
    nodes: list[tuple[int, Decision]], start: int, weight: int, option: int, extras: Extras = _USUAL
) -> Edge:
    """Make a branch that leads to these nodes, which are given with their slots."""
    slot, node = nodes[0] if nodes else (-1, None)
    if len(nodes) > 1:
        extras = extras._replace(nodes=nodes[1:])
    return start, weight, option, slot, node, None if extras == _USUAL else extras


@attrs.define(eq=False, weakref_slot=False)
class Decision:
    """The first fork of an independent part of the tree, which has `size` leaves.

    It is made when it is first visited.
    """

    size: int
    listed: Sequence[int] = ()
    """If the part has no other fork, its options in rising order. It then has no branches."""
    ends: Sequence[int] = ()
    """For each branch, the number of leaves up to its end."""
    branches: list[Edge | None] = attrs.field(default=None, repr=False)
    """None stands for one that has not been visited."""
    make_branch: Callable[[Decision, int], Edge] = attrs.field(default=None, repr=False)
    state: Any = attrs.field(default=None, repr=False)
    """What `make_branch` needs to know."""
    firsts: list[tuple[int, int]] | None = None
    """(first option, branch) in rising order, unless branch n is option n."""


class Cache(dict[Hashable, Any]):
    """Results that can be worked out again, with an estimate of the bytes that they hold."""

    __slots__ = ("used",)

    def __init__(self) -> None:
        self.used = 0

    def clear(self) -> None:
        super().clear()
        self.used = 0
