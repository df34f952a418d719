"""Trying psl's own beans that read users' tables, so that a bad table shows before any run.

Such a class has `_tried_early`. It must be quick to build, and do nothing else.
"""

from __future__ import annotations

from collections.abc import Iterator

from psl.container import graph, nodes
from psl.container.layout import Extent, Layout
from psl.container.space import Space
from psl.errors import Error

_MOST_LEAVES = 50


def trials(layout: Layout) -> Iterator[list[Error | None]]:
    """For each such bean beneath the root, the fault in each of some leaves, if it has one."""
    for bean in graph.reachable([layout.root]):
        if isinstance(bean, nodes.Bean) and hasattr(bean.signature.product, "_tried_early"):
            extent = Extent(bean.name, layout.extent.dimensions, around=layout.extent.around)
            space = Space(Layout(layout.assembly, extent))
            count = min(space.size, _MOST_LEAVES)
            leaves = [n * (space.size - 1) // max(count - 1, 1) for n in range(count)]
            yield [_fault(space, leaf) for leaf in leaves]


def _fault(space: Space, leaf: int) -> Error | None:
    try:
        with space.open(leaf):
            return None
    except Error as fault:
        return fault
