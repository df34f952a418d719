"""From the plan's nodes to the tree's forks, in the order of the walk."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from psl.plan import Need, Node, Parameter, graph, nodes
from psl.tree import Fork


def forks_from(
    root: nodes.Bean, plan: nodes.Plan, fork_for: Callable[[Parameter], Fork]
) -> tuple[tuple[Fork, ...], frozenset[Need]]:
    """Give the forks met from the root, with those beneath each option that they can take.

    A derived value is a fork with one option, after the values that it names. The beans whose
    values are named in a constraint or from under another option are marks: also give those that
    are met whatever the options.
    """
    forks: dict[Parameter, Fork] = {}
    unexplored: list[nodes.Swept] = []
    needs = [need for constraint in plan.constraints for need in constraint.needs]
    needs += [need for node in plan.derived.values() for _, need, _ in node.optional]
    watched = {need for need in needs if isinstance(need, nodes.Bean)}

    def met_from(start: Node, under_way: set[Node]) -> tuple[tuple[Fork, ...], frozenset[Need]]:
        def edges(node: Any) -> Iterable[Any]:
            if isinstance(node, nodes.Swept | nodes.SpaceNode | Parameter) or node in under_way:
                return ()
            if isinstance(node, nodes.Derived):
                return (*node.children(), node.parameter)
            return (
                graph.children(node)
                if watched
                else (c for c in node.children() if c in plan.varying)
            )

        met: dict[Fork, None] = {}
        marks: set[Need] = set()
        for node in graph.reachable([start], edges):
            if isinstance(node, nodes.Swept | Parameter):
                parameter = node.parameter if isinstance(node, nodes.Swept) else node
                if parameter not in forks:
                    forks[parameter] = fork_for(parameter)
                    if isinstance(node, nodes.Swept):
                        unexplored.append(node)
                met[forks[parameter]] = None
            elif watched:
                marks |= watched & {node, *getattr(node, "holders", ())}
        return tuple(met), frozenset(marks)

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
            if possible and (
                option in plan.varying or (watched and type(option) is not nodes.Fixed)
            ):
                beneath, marks = met_from(option, owners)
                if beneath:
                    fork.beneath[number] = beneath
                if marks:
                    fork.brings[number] = marks
    return top
