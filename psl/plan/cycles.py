"""Which cycles can be built, and how deep refs go."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from psl.errors import Faults, LimitError
from psl.plan import graph
from psl.plan.graph import eager
from psl.plan.nodes import Bean, Node

MAX_DEPTH = 200


def settle_cycles(groups: list[list[Node]], faults: Faults) -> None:
    """Let the beans of a cycle that has a singleton get each other after construction."""
    _limit_depth([(group, 1) for group in groups], graph.children)
    built_together = graph.components((node for group in groups for node in group), eager)
    lengths = [
        (group, _untie(group, number, faults) if graph.circular(group, eager) else 1)
        for number, group in enumerate(built_together)
    ]
    _limit_depth(lengths, eager)


def _limit_depth(lengths: list[tuple[list[Node], int]], edges: graph.Edges) -> None:
    depths: dict[Node, int] = {}
    for group, length in lengths:
        below = max((depths.get(child, 0) for node in group for child in edges(node)), default=0)
        depths.update(dict.fromkeys(group, below + length))
        if below + length > MAX_DEPTH:
            bean = next((node for node in group if isinstance(node, Bean)), None)
            raise LimitError(
                f"Beans depend on each other more than {MAX_DEPTH} deep, the limit. "
                "Build such a chain in a factory function instead.",
                bean.place if bean else None,
            )


def report_cycle(way: list[Node], reason: str, faults: Faults) -> None:
    """Note a fault that lists the beans of a cycle."""
    beans = [node for node in way[:-1] if isinstance(node, Bean)]
    names = " > ".join(bean.name for bean in (*beans, beans[0]))
    faults.add(f"These beans form a cycle: {names}. {reason}", beans[0].place, beans[0].path)


def _untie(group: list[Node], number: int, faults: Faults) -> int:
    """Put off the properties that close the cycle. Gives the longest chain that is left."""
    members = set(group)
    beans = [node for node in group if isinstance(node, Bean)]
    for bean in beans:
        if bean.scope == "shared":
            reason = f"A shared bean such as {bean.name} cannot be in one. Use a <provider>."
            report_cycle(graph.circle(group, bean, eager), reason, faults)
            return 1
        bean.cycle = number

    def made_anew(node: Node) -> Iterator[Node]:
        within = (child for child in eager(node) if child in members)
        return (child for child in within if getattr(child, "scope", None) != "singleton")

    for knot in graph.components(group, made_anew):
        prototype = next((n for n in knot if isinstance(n, Bean) and n.scope == "prototype"), None)
        if prototype and graph.circular(knot, made_anew):
            reason = (
                f"It would never end, as {prototype.name} is a prototype and none of them is a "
                "singleton. Make one a singleton, or use a <provider>."
            )
            report_cycle(graph.circle(knot, prototype, made_anew), reason, faults)
            return 1

    def before_construction(node: Node) -> Iterator[Node]:
        needs: Iterable[Node | None] = eager(node)
        if isinstance(node, Bean):
            given = [argument.node for argument in node.arguments if argument.route != "attribute"]
            needs = [*node.depends_on, node.factory_bean, *given]
        return (need for need in needs if need is not None and need in members)

    # A constructor should get what it can. Plain refs give way first, as they lead back to owners.
    for only_refs in (True, False):
        for knot in graph.components(group, before_construction):
            tied = set(knot)
            for argument in (a for node in knot if isinstance(node, Bean) for a in node.arguments):
                is_ref = isinstance(argument.node, Bean) and argument.node.scope != "inner"
                if argument.can_wait and argument.node in tied and (is_ref or not only_refs):
                    argument.route = "attribute"
    for argument in (argument for bean in beans for argument in bean.arguments):
        argument.waits = argument.route == "attribute" and argument.node in members

    lengths: dict[Node, int] = {}
    for knot in graph.components(group, before_construction):
        if graph.circular(knot, before_construction):
            first = next(node for node in knot if isinstance(node, Bean))
            reason = (
                "Each is needed to construct the one before. Make one link a <property> that has "
                "a default and can be set afterwards, or a <provider>."
            )
            report_cycle(graph.circle(knot, first, before_construction), reason, faults)
            return 1
        lengths[knot[0]] = 1 + max(
            map(lengths.__getitem__, before_construction(knot[0])), default=0
        )
    return max(lengths.values())
