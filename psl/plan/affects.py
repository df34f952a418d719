"""`affects`: constants that are kept out of a run's random streams, or out of its identity too."""

from __future__ import annotations

from psl.errors import Faults
from psl.plan import graph, nodes


def settle_affects(bean: nodes.Bean, varying: frozenset[nodes.Node], faults: Faults) -> None:
    """Refuse `affects` on what is swept, and give it to the values that imply it."""
    for argument in bean.arguments:
        if argument.node in varying:
            beneath = graph.reachable([argument.node]) if argument.affects else {}
            # Leaves would be one run, or share their random numbers and not be independent.
            if name := next((n.variation() for n in beneath if isinstance(n, nodes.Swept)), None):
                faults.add(
                    f"affects is for a constant, but this holds {name}. Remove affects. To give "
                    "all leaves the same random numbers, use --common-random-numbers.",
                    argument.place,
                    (*bean.path, argument.written),
                )
        elif isinstance(argument.node, nodes.Folder):
            argument.affects = argument.affects or "nothing"
        elif argument.field.records_only:
            argument.affects = argument.affects or "outputs"
