"""Walks over the plan's nodes that never recurse."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from psl.plan.nodes import Fixed, Node

Edges = Callable[[Node], Iterable[Node]]


def children(node: Node) -> Iterator[Node]:
    """Give a node's children, except constants."""
    return (child for child in node.children() if type(child) is not Fixed)


def eager(node: Node) -> Iterable[Node]:
    """What must be built along with a node. A provider builds later, and a space on request."""
    return (child for child in node.eager_children() if type(child) is not Fixed)


def reachable(starts: Iterable[Node], edges: Edges = children) -> dict[Node, None]:
    """The starts and all beneath them, in the order of the walk."""
    found: dict[Node, None] = {}
    waiting = list(starts)[::-1]
    while waiting:
        node = waiting.pop()
        if node not in found:
            found[node] = None
            waiting.extend(list(edges(node))[::-1])
    return found


def components(starts: Iterable[Node], edges: Edges = children) -> list[list[Node]]:
    """The groups of nodes that reach each other, each after those it reaches (Tarjan)."""
    order: dict[Node, int] = {}
    lowest: dict[Node, int] = {}
    unplaced: list[Node] = []
    groups: list[list[Node]] = []
    walks: list[tuple[Node, Iterator[Node], int]] = []

    def enter(node: Node) -> None:
        order[node] = lowest[node] = len(order)
        walks.append((node, iter(edges(node)), len(unplaced)))
        unplaced.append(node)

    for start in starts:
        if start not in order:
            enter(start)
        while walks:
            node, rest, mark = walks[-1]
            for child in rest:
                if child not in order:
                    enter(child)
                    break
                if child in lowest:
                    lowest[node] = min(lowest[node], order[child])
            else:
                walks.pop()
                if lowest[node] < order[node]:
                    lowest[walks[-1][0]] = min(lowest[walks[-1][0]], lowest[node])
                    continue
                groups.append(unplaced[mark:])
                del unplaced[mark:]
                for member in groups[-1]:
                    del lowest[member]
    return groups


def circular(group: list[Node], edges: Edges) -> bool:
    """Say whether a group from `components` is a cycle."""
    return len(group) > 1 or group[0] in edges(group[0])


def circle(group: list[Node], start: Node, edges: Edges) -> list[Node]:
    """A shortest way from `start` back to itself within a circular group."""
    members = set(group)
    came_from: dict[Node, Node] = {}
    queue = [start]
    for node in queue:
        for child in edges(node):
            if child in members and child not in came_from:
                came_from[child] = node
                queue.append(child)
    way = [came_from[start]]
    while way[-1] is not start:
        way.append(came_from[way[-1]])
    return [*reversed(way), start]
