"""The walk over the top forks, written out as one function with no loop.

A loop that finds out at each fork what kind of step to take makes a whole build a tenth slower. So
the steps of free values and of diagrams are written out, and the other forks are left to the walk
over nodes. Only integers are put into the code, never a user's text.
"""

from __future__ import annotations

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
_FREE_VALUE = """
    leaves //= {count:#x}
    chosen[{slot:d}] = index // leaves
    index %= leaves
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
    written = {fork for fork in top if fork in layers or part_of[fork].state.is_free_value()}
    yield _BEGIN
    yield _BEGIN_WITHOUT_NODES if len(written) == len(top) else _BEGIN_WITH_NODES
    later = size_of(parts)
    for stage in stages_of(top, part_of):
        later //= stage.size
        yield _STAGE.format(size=stage.size, later=later)
        for are_written, forks in groupby(stage.forks, written.__contains__):
            if are_written:
                yield from (_step(fork, part_of[fork], layers.get(fork)) for fork in forks)
            else:
                yield _OTHER_FORKS.format(slots=tuple(fork.slot for fork in forks))
    yield _END


def _step(fork: Fork, part: Part, layer: Layer | None) -> str:
    first, last = part.state.forks[0], part.state.forks[-1]
    if layer is None:
        step = _FREE_VALUE
    elif isinstance(layer, Searched):
        step = _SEARCHED_LAYER
    else:
        step = _LAST_LAYER if fork is last else _LISTED_LAYER
    if layer is not None and fork is first:
        step = _BEGIN_DIAGRAM + step
    return step.format(part=first.slot, size=part.size, slot=fork.slot, count=fork.count)
