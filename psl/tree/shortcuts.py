"""Steps that decide several neighbouring forks of a constrained tree at once.

`leaves` is the product of the sizes of the parts that are left, and `index` lies below it. Both may
be long integers, so a shortcut divides them once and goes on with a short one.
"""

from __future__ import annotations

from bisect import bisect_right

import attrs

from psl.tree.diagrams import Layer

_MOST_JOINED = 100  # rows; longer lists are slower, since they leave the processor's cache

Rows = list[dict[int, int]]
"""The leaves of a part, each as slot -> option."""


@attrs.define
class Blocks:
    """Small parts whose forks stand together, with their leaves listed."""

    size: int = 1
    blocks: list[tuple[int, Rows]] = attrs.Factory(list)
    """Each with the number of leaves that the later ones have together."""

    def add(self, rows: Rows) -> None:
        self.size *= len(rows)
        self.blocks = [(later * len(rows), earlier) for later, earlier in self.blocks]
        if self.blocks and len(self.blocks[-1][1]) * len(rows) <= _MOST_JOINED:
            rows = [before | row for before in self.blocks.pop()[1] for row in rows]
        self.blocks.append((1, rows))

    def decide(
        self, chosen: dict[int, int], states: dict[int, int], leaves: int, index: int
    ) -> tuple[int, int]:
        """Add these forks' options to `chosen`, and give the leaves and index that are left."""
        leaves //= self.size
        number, index = divmod(index, leaves)
        for later, rows in self.blocks:
            chosen |= rows[number // later]
            number %= later
        return leaves, index


@attrs.define
class Stretch:
    """The layers of one diagram that follow each other directly in the walk."""

    diagram: int
    layers: list[Layer]

    def decide(
        self, chosen: dict[int, int], states: dict[int, int], leaves: int, index: int
    ) -> tuple[int, int]:
        """As `Blocks.decide`. `states` carries each diagram's state on to its next stretch."""
        row = states.get(self.diagram, 0)
        _, options, starts, _ = self.layers[0]
        leaves //= starts[row + options]
        number, index = divmod(index, leaves)
        for slot, options, starts, follows in self.layers:
            at = bisect_right(starts, number, row, row + options) - 1
            number -= starts[at]
            chosen[slot] = at - row
            row = follows[at]
        states[self.diagram] = row
        return leaves * (starts[at + 1] - starts[at]), index + number * leaves
