"""Trying `Checkable` beans before any run, so that a bad table or value stops a study early."""

from __future__ import annotations

from collections.abc import Iterator

import attrs

from psl.errors import Error
from psl.hooks import Checkable
from psl.plan import graph, nodes
from psl.space.layout import Layout
from psl.space.space import Space

_MOST_LEAVES = 50


def preflight_errors(layout: Layout) -> Iterator[Error]:
    """Build each checkable bean in up to 100 sample leaves, and give the errors that it raises."""
    for bean in graph.reachable([layout.root]):
        if isinstance(bean, nodes.Bean) and bean.signature.makes(Checkable):
            own = attrs.evolve(layout.extent, root=bean.name)
            for extent in dict.fromkeys((attrs.evolve(own, search="ceteris-paribus"), own)):
                yield from _faults(Space(Layout(layout.injector, extent)))


def _faults(space: Space) -> Iterator[Error]:
    count = min(space.size, _MOST_LEAVES)
    for number in range(count):
        try:
            with space.open(number * (space.size - 1) // max(count - 1, 1)) as built:
                built.check()
        except Error as fault:
            yield fault
        except Exception:  # the user's own code, whose run will fail with its traceback
            continue
