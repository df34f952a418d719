"""Trying `Checkable` beans and derived values before any run, to find a bad one early."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing

import attrs

from psl.errors import Error
from psl.hooks import Checkable
from psl.plan import graph, nodes
from psl.space.layout import Layout
from psl.space.space import Space

_MOST_LEAVES = 50
_MOST_COMPUTED = 2000


def preflight_errors(layout: Layout) -> Iterator[Error]:
    """Build each checkable bean in up to 100 sample leaves, and give the errors that it raises."""
    for bean in graph.reachable([layout.root]):
        if isinstance(bean, nodes.Bean) and bean.signature.makes(Checkable):
            if layout.constraints.active or layout.derived or layout.worlds:
                yield from _faults_in_leaves(layout, bean)
                continue
            own = attrs.evolve(layout.extent, root=bean.name)
            for extent in dict.fromkeys((attrs.evolve(own, search="ceteris-paribus"), own)):
                yield from _faults(Space(Layout(layout.injector, extent)))


def _faults_in_leaves(layout: Layout, bean: nodes.Bean) -> Iterator[Error]:
    """Try a bean in leaves of the whole space, since values outside it may restrict its own."""
    for leaf in _spread(layout.tree.size, 2 * _MOST_LEAVES):
        drawn = layout.drawn(leaf, 0, 0, False)
        in_use = graph.reachable([layout.root], lambda node: node.children_in_use(drawn))  # noqa: B023
        if bean in in_use:
            build = layout.begin(drawn, 0, 0, False)
            try:
                with build.modules, closing(build):
                    layout.injector.of(bean)(build).check()
            except nodes.DerivedError:  # only the runs of that leaf will fail
                continue
            except Error as fault:
                yield fault
            except Exception:
                continue


def derived_errors(layout: Layout) -> Iterator[Error]:
    """Compute the derived values of up to 2,000 leaves, and give the first error of each value."""
    places = set()
    tried = layout.derived or layout.constraints.on_randoms
    for leaf in _spread(layout.tree.size, _MOST_COMPUTED) if tried else ():
        try:
            layout.check_derived(layout.drawn(leaf, 0, 0, False))
        except Error as fault:
            if fault.place not in places:
                places.add(fault.place)
                yield fault
            if fault.path == ("constraint",):  # each such leaf takes thousands of draws
                return


def _spread(size: int, most: int) -> Iterator[int]:
    """Give all the leaves, or `most` of them from the first to the last."""
    count = min(size, most)
    return (number * (size - 1) // max(count - 1, 1) for number in range(count))


def _faults(space: Space) -> Iterator[Error]:
    for leaf in _spread(space.size, _MOST_LEAVES):
        try:
            with space.open(leaf) as built:
                built.check()
        except Error as fault:
            yield fault
        except Exception:  # the user's own code, whose run will fail with its traceback
            continue
