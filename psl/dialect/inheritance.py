"""`parent`: completing a bean's definition with what it inherits."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache

import attrs

from psl import definitions as d
from psl.errors import Error, suggest


@cache
def snake_case(name: str) -> str:
    """`firmDecisionRule` as `firm_decision_rule`, and `maxURLCount` as `max_url_count`."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name).lower()


class Inheritance:
    """Completes beans with what their parents give them, each bean once."""

    def __init__(self, experiment: d.Experiment) -> None:
        self._experiment = experiment
        self._complete: dict[d.Bean, d.Bean] = {}

    def complete(self, bean: d.Bean) -> d.Bean:
        """The bean with all that its ancestors give it."""
        lineage: dict[d.Bean, None] = {}
        while bean.parent and bean not in self._complete:
            if bean in lineage:
                names = " > ".join(str(link.id) for link in (*lineage, bean))
                raise Error(f"The parents form a cycle: {names}. Remove one parent attribute.")
            lineage[bean] = None
            bean = self._parent(bean.parent)
        complete = self._complete.get(bean, bean)
        for child in reversed(lineage):
            complete = self._complete[child] = _inherit(complete, child)
        return complete

    def _parent(self, name: str) -> d.Bean:
        named = self._experiment.named
        parent = named.get(self._experiment.aliases.get(name, name))
        if not isinstance(parent, d.Bean):
            beans = [key for key, value in named.items() if isinstance(value, d.Bean)]
            raise Error(f"There is no parent bean {name!r}. {suggest(name, beans, 'beans')}")
        return parent


def _inherit(parent: d.Bean, child: d.Bean) -> d.Bean:
    arguments = list(parent.arguments)
    inherited = {_identity(argument): position for position, argument in enumerate(arguments)}
    for argument in child.arguments:
        position = inherited.pop(_overridden(argument, inherited), None)
        if position is None:
            arguments.append(argument)
        else:
            value = _merged(arguments[position].value, argument.value)
            affects = argument.affects or arguments[position].affects
            arguments[position] = attrs.evolve(argument, value=value, affects=affects)
    return attrs.evolve(
        child,
        class_name=child.class_name or parent.class_name,
        scope=child.scope or parent.scope,
        factory_bean=child.factory_bean or parent.factory_bean,
        factory_method=child.factory_method or parent.factory_method,
        init=child.init or parent.init,
        destroy=child.destroy or parent.destroy,
        run_method=child.run_method or parent.run_method,
        outputs=child.outputs or parent.outputs,
        arguments=tuple(arguments),
    )


def _identity(argument: d.Argument) -> object:
    return argument.index if argument.index is not None else argument.name or argument


def _overridden(argument: d.Argument, inherited: Mapping[object, int]) -> object:
    """`firmRule` replaces `firm_rule`, but `K` and `k` are two fields."""
    own = _identity(argument)
    if own in inherited or not isinstance(own, str):
        return own
    names = (name for name in inherited if isinstance(name, str) and name.lower() != own.lower())
    return next((name for name in names if snake_case(name) == snake_case(own)), own)


def _merged(old: d.Definition, new: d.Definition) -> d.Definition:
    if not isinstance(new, d.Items | d.Entries) or not new.merge:
        return new
    if isinstance(new, d.Items) and isinstance(old, d.Items) and new.kind == old.kind:
        return attrs.evolve(new, items=old.items + new.items)
    if isinstance(new, d.Entries) and isinstance(old, d.Entries):
        overriding = {_key(entry[0]): entry for entry in new.entries}
        kept = [overriding.pop(_key(entry[0]), entry) for entry in old.entries]
        return attrs.evolve(new, entries=(*kept, *overriding.values()))
    raise Error(
        f'The collection on line {new.place.line} has merge="true", but the parent\'s value is '
        "not the same kind of collection. Make them alike, or remove merge."
    )


def _key(key: d.Definition) -> object:
    match key:
        case d.Text(text=text):
            return text
        case d.Ref(name=name):
            return ("ref", name)
    return key
