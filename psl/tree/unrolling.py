"""The walk over the top forks, written out as one function with no loop.

A loop that finds out at each fork what kind of step to take makes a whole build up to a tenth
slower. So the steps of free values and of diagrams are written out, and the other forks are left to
the walk over nodes. Only integers are put into the code, never a user's text.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from psl.tree.diagrams import Diagrams, Layer, Searched
from psl.tree.forks import Fork
from psl.tree.nodes import Node
from psl.tree.parts import Part, size_of
from psl.tree.stages import stages_of

Unrolled = Callable[[int], dict[int, int]]
"""Gives slot -> option for a leaf's index."""

# `leaves` is the product of what is left of the parts that stages have taken in, and `index` lies
# below it. A diagram's `row` and `size` are those of the state that it is in. Counts are written
# in hexadecimal, since Python limits the length of decimal numbers.
_BEGIN = """
def options(unread):
    leaves, index = 1, 0
"""
_BEGIN_WITHOUT_NODES = """
    chosen = all_slots.copy()  # which is quicker than growing from nothing
"""
_BEGIN_WITH_NODES = """
    chosen, positions, nodes = {}, {}, first_nodes().copy()
"""
_STAGE = """
    index = index * {size:#x} + unread // {later:#x}
    unread %= {later:#x}
    leaves *= {size:#x}
"""
_FREE_VALUES = """
    leaves //= {size:#x}
    number = index // leaves
    index %= leaves
"""
_FREE_VALUE = """
    chosen[{slot:d}] = number // {later:#x}
    number %= {later:#x}
"""
_LAST_FREE_VALUE = """
    chosen[{slot:d}] = number
"""
_BEGIN_DIAGRAM = """
    row{part:d}, size{part:d} = 0, {size:#x}
"""
_SEARCHED_LAYER = """
    leaves //= size{part:d}
    at = bisect_right(starts{slot:d}, index // leaves, row{part:d}, row{part:d} + {count:#x}) - 1
    chosen[{slot:d}] = at - row{part:d}
    start = starts{slot:d}[at]
    row{part:d}, size{part:d} = follows{slot:d}[at], starts{slot:d}[at + 1] - start
    if start:
        index -= start * leaves
    leaves *= size{part:d}
"""
_LISTED_LAYER = """
    leaves //= size{part:d}
    at = row{part:d} + index // leaves
    chosen[{slot:d}], start, size{part:d}, row{part:d} = entries{slot:d}[at]
    index -= start * leaves
    leaves *= size{part:d}
"""
_LAST_LAYER = """
    leaves //= size{part:d}
    chosen[{slot:d}] = entries{slot:d}[row{part:d} + index // leaves]
    index %= leaves
"""
_OTHER_FORKS = """
    leaves, index = walk_nodes({slots}, nodes, chosen, positions, leaves, index)
"""
_END = """
    return chosen
"""


def unrolled(
    top: Sequence[Fork],
    parts: list[Part],
    first_nodes: Callable[[], dict[int, Node]],
    walk_nodes: Callable[..., tuple[int, int]],
) -> Unrolled:
    """Make the function for the top forks and their counted parts, which must have leaves."""
    diagrams = Diagrams()
    layers = {fork: layer for part in parts for fork, layer in diagrams.layers(part.state).items()}
    names: dict[str, Any] = {
        "all_slots": dict.fromkeys(fork.slot for fork in top),
        "bisect_right": bisect_right,
        "first_nodes": first_nodes,
        "walk_nodes": walk_nodes,
    }
    for fork, layer in layers.items():
        names |= {f"{name}{fork.slot}": array for name, array in layer._asdict().items()}
    code = "".join(_pieces(top, parts, layers))
    exec(compile(code, "<the walk of a constrained tree>", "exec"), names)
    options: Unrolled = names["options"]
    return options


def _pieces(top: Sequence[Fork], parts: list[Part], layers: Mapping[Fork, Layer]) -> Iterator[str]:
    part_of = {fork: part for part in parts for fork in part.state.forks}
    kinds = {
        fork: "layer" if fork in layers else "free" if part.state.is_free_value() else "other"
        for fork, part in part_of.items()
    }
    yield _BEGIN
    yield _BEGIN_WITH_NODES if "other" in kinds.values() else _BEGIN_WITHOUT_NODES
    later = size_of(parts)
    for stage in stages_of(top, part_of):
        later //= stage.size
        yield _STAGE.format(size=stage.size, later=later)
        for kind, forks in groupby(stage.forks, kinds.get):
            if kind == "layer":
                yield from (_layer(fork, part_of[fork], layers[fork]) for fork in forks)
            elif kind == "free":
                yield from _free_values(list(forks))
            else:
                yield _OTHER_FORKS.format(slots=tuple(fork.slot for fork in forks))
    yield _END


def _free_values(forks: list[Fork]) -> Iterator[str]:
    """Neighbours that no rule names are the digits of one number."""
    later = math.prod(fork.count for fork in forks)
    yield _FREE_VALUES.format(size=later)
    for fork in forks[:-1]:
        later //= fork.count
        yield _FREE_VALUE.format(slot=fork.slot, later=later)
    yield _LAST_FREE_VALUE.format(slot=forks[-1].slot)


def _layer(fork: Fork, part: Part, layer: Layer) -> str:
    first, last = part.state.forks[0], part.state.forks[-1]
    listed = _LAST_LAYER if fork is last else _LISTED_LAYER
    step = _SEARCHED_LAYER if isinstance(layer, Searched) else listed
    if fork is first:
        step = _BEGIN_DIAGRAM + step
    return step.format(part=first.slot, size=part.size, slot=fork.slot, count=fork.count)
