"""From the plan's nodes to the tree's forks, in the order of the walk."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from psl.plan import Node, Parameter, graph, nodes
from psl.tree import Fork


def forks_from(
    root: nodes.Bean, plan: nodes.Plan, fork_for: Callable[[Parameter], Fork]
) -> tuple[Fork, ...]:
    """The forks met from the root, with those beneath each option that they can take."""
    forks: dict[Parameter, Fork] = {}
    unexplored: list[nodes.Swept] = []

    def met_from(start: Node, under_way: set[Node]) -> tuple[Fork, ...]:
        def edges(node: Node) -> Iterable[Node]:
            if isinstance(node, nodes.Swept) or node in under_way:
                return ()
            return (child for child in node.children() if child in plan.varying)

        met = [node for node in graph.reachable([start], edges) if isinstance(node, nodes.Swept)]
        for swept in met:
            if swept.parameter not in forks:
                forks[swept.parameter] = fork_for(swept.parameter)
                unexplored.append(swept)
        return tuple(dict.fromkeys(forks[swept.parameter] for swept in met))

    top = met_from(root, set())
    for swept in unexplored:
        fork = forks[swept.parameter]
        if not isinstance(swept.options, tuple):
            continue
        # A ref back to a bean that holds this value adds nothing: its walk is under way.
        owners: set[Node] = set()
        owner = swept.owner
        while owner:
            owners.add(owner)
            owner = owner.enclosing
        for number, option in enumerate(swept.options):
            possible = fork.search or number == fork.default
            if possible and option in plan.varying and (beneath := met_from(option, owners)):
                fork.beneath[number] = beneath
    return top
