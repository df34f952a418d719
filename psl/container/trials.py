"""Trying some of psl's own beans before any run, so that a bad table or value stops a study early.

Such a class is quick to build. Its `_try()` raises what its run would, and starts nothing.
"""

from __future__ import annotations

from collections.abc import Iterator

import attrs

from psl.container import graph, nodes
from psl.container.layout import Layout
from psl.container.space import Space
from psl.errors import Error

_MOST_LEAVES = 50


def early_faults(layout: Layout) -> Iterator[Error]:
    """Those in leaves that change one value at a time, and in others from all over the space."""
    for bean in graph.reachable([layout.root]):
        if isinstance(bean, nodes.Bean) and hasattr(bean.signature.product, "_try"):
            own = attrs.evolve(layout.extent, root=bean.name)
            for extent in dict.fromkeys((attrs.evolve(own, search="ceteris-paribus"), own)):
                yield from _faults(Space(Layout(layout.assembly, extent)))


def _faults(space: Space) -> Iterator[Error]:
    count = min(space.size, _MOST_LEAVES)
    for number in range(count):
        try:
            with space.open(number * (space.size - 1) // max(count - 1, 1)) as built:
                built._try()
        except Error as fault:
            yield fault
        except Exception:  # the user's own code, whose run will fail with its traceback
            continue
