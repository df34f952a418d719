"""What a study refuses before it makes any run, and what `psl check` and the editor find."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Sequence

from psl.errors import Error, suggest
from psl.executors import check_entry_point, is_function
from psl.outputs import OWN_COLUMNS
from psl.plan import graph, nodes
from psl.space import Layout, derived_errors, idle_constraints, out_of_step


def check_model(layout: Layout) -> None:
    root = layout.root
    check_entry_point(root)
    names = {parameter.name: parameter for parameter in layout.parameters.values()}
    for name in names.keys() & set(OWN_COLUMNS):
        message = f"{name!r} is one of the table's own columns. Change the id."
        raise Error(message, names[name].place, names[name].path)
    for name in set(root.outputs) & {*names, *OWN_COLUMNS}:
        message = f"The table has a column {name!r} already. Give this output another name."
        raise Error(message, root.place, root.path)


def model_faults(layout: Layout) -> list[Error]:
    """What `check_model` would raise, for those who list faults and go on."""
    try:
        check_model(layout)
    except Error as fault:
        return [fault]
    return []


def unknown_arguments(layout: Layout) -> Iterator[tuple[Error, bool]]:
    """Give each property that a function does not take, and whether it looks like a slip.

    Such a property is set on what the function returns. Without a return annotation, only a run
    can show whether that has the attribute.
    """
    for bean in graph.reachable([layout.root]):
        if not isinstance(bean, nodes.Bean) or not is_function(bean) or bean.signature.product:
            continue
        signature = bean.signature
        unset = signature.parameters.keys() - {argument.field.name for argument in bean.arguments}
        for argument in bean.arguments:
            name = argument.written
            if argument.route == "attribute" and argument.field.name not in signature.parameters:
                is_slip = bool(difflib.get_close_matches(name, unset, cutoff=0.7))
                remedy = suggest(name, signature.parameters, "arguments")
                message = (
                    f"{signature.title} has no argument {name!r}. {remedy} To set an attribute of "
                    "what it returns, give the function a return annotation."
                )
                yield Error(message, argument.place, (*bean.path, name)), is_slip


def faults_in(layouts: Sequence[Layout], studied: Sequence[Layout]) -> Iterator[Error]:
    """Give the mistakes in all the spaces, and what the studies would refuse in theirs."""
    for layout in layouts:
        yield from derived_errors(layout)
        yield from (fault for fault, is_slip in unknown_arguments(layout) if is_slip)
    for layout in studied:
        yield from model_faults(layout)


def doubts_about(layouts: Sequence[Layout]) -> Iterator[Error]:
    """Give what is allowed, but is unlikely to be meant."""
    for layout in layouts:
        yield from (doubt for doubt, is_slip in unknown_arguments(layout) if not is_slip)
    for constraint in idle_constraints(layouts):
        message = (
            f"{constraint.text} never applies: no leaf uses all of its names. "
            "Remove it, or correct a name."
        )
        yield Error(message, constraint.place, ["constraint"])
    for leader, member in (pair for layout in layouts for pair in out_of_step(layout)):
        message = (
            f"{member.name} moves in step with {leader.name}, but they are held at "
            "defaults in different positions. Give both a default, at the same position."
        )
        yield Error(message, member.place, member.path)


def distinct(errors: Iterable[Error]) -> list[Error]:
    """Give each error once. Spaces that share a bean each find its faults."""
    return list({str(error): error for error in errors}.values())
