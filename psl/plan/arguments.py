"""The places that take values, and matching a bean's arguments to its constructor's."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from psl import definitions as d
from psl.errors import Error, Place, suggest
from psl.plan.nodes import BROKEN, Argument, Bean
from psl.plan.parameters import Parameter
from psl.signatures import EMPTY, Field, Signature

NO_FIELD = Field()
"""Stands for the field of a top-level value that no field takes."""

Report = Callable[[str, Place], None]


class InjectionPoint(NamedTuple):
    """A place that takes a value: a property, an argument, an item or the top of a file."""

    name: str
    """What a parameter here is called."""
    stream: str
    """The top-level id and the fields down to here. Adding an option does not change it."""
    key: tuple[Any, ...]
    """Unique to this place, so that a top-level value is one thing under every ref."""
    path: tuple[str, ...]
    field: Field = NO_FIELD
    bean: Bean | None = None
    swept: Parameter | None = None
    """The nearest enclosing `<values>`."""
    option: tuple[Any, ...] = ()
    """The `key` of the nearest enclosing option."""
    unused: bool = False
    """Inside an abstract bean: checked, but never built."""

    def item(self, position: object, field: Field) -> InjectionPoint:
        step = f"[{position}]"
        return self._replace(
            name=self.name + step,
            stream=self.stream + step,
            key=(*self.key, position),
            field=field,
        )


def bind(
    bean: d.Bean, signature: Signature, report: Report
) -> list[tuple[Argument | None, d.Argument]]:
    """Each written argument with its target, or None if it has none. Nodes are left to fill."""
    positions = _positions(bean, signature)
    bound: list[tuple[Argument | None, d.Argument]] = []
    taken: dict[str, Argument] = {}
    for written in bean.arguments:
        try:
            argument = _target(written, positions.get(written), signature)
            if (first := taken.setdefault(argument.field.name, argument)) is not argument:
                raise Error(
                    f"{argument.written!r} is already given on line {first.place.line}. "
                    "Remove one of them."
                )
            bound.append((argument, written))
        except Error as problem:
            report(problem.message, written.place)
            bound.append((None, written))
    _settle_routes(list(taken.values()), signature)
    return bound


def unknown_field(written: str, signature: Signature, *, as_attribute: bool = True) -> Error:
    """Give the error for a field that a class or function does not have."""
    attributes = [name for name in signature.attributes if as_attribute and name[0] != "_"]
    remedy = suggest(written, [*signature.parameters, *attributes], "fields")
    return Error(f"{signature.title} has no field {written!r}. {remedy}")


def _positions(bean: d.Bean, signature: Signature) -> dict[d.Argument, int]:
    """Indexed arguments take their place, and unnamed ones fill the free places in order."""
    positions = {a: a.index for a in bean.arguments if a.index is not None}
    named = [signature.find(a.name, as_attribute=False) for a in bean.arguments if a.name]
    names = {found[0] for found in named if found}
    busy = {*positions.values(), *(n for n, p in enumerate(signature.positions) if p in names)}
    free = (position for position in range(len(busy) + len(bean.arguments)) if position not in busy)
    for argument in bean.arguments:
        if argument.index is None and not argument.name and not argument.is_property:
            positions[argument] = next(free)
    return positions


def _target(written: d.Argument, position: int | None, signature: Signature) -> Argument:
    if position is not None:
        if position < len(signature.positions):
            name = signature.positions[position]
        elif signature.more_positions:
            name = str(position)
        else:
            raise Error(
                f"{signature.title} takes {len(signature.positions)} arguments by position, so it "
                f"has no index {position}. Remove this one, or give it by name."
            )
        if written.name and signature.find(written.name, as_attribute=False) != (name, True):
            raise Error(f"Index {position} is {name!r}, not {written.name!r}. Give only one.")
        return Argument(signature.field(name), BROKEN, written.place, name, "keyword", position)
    spelled = written.name or ""
    if any(mark in spelled for mark in ".["):
        raise Error(
            f"psl does not support compound names such as {spelled!r}. "
            "Set the property on the inner bean itself."
        )
    found = signature.find(spelled, as_attribute=written.is_property)
    if found is None:
        raise unknown_field(spelled, signature, as_attribute=written.is_property)
    name, to_constructor = found
    if not to_constructor and signature.frozen:
        raise Error(f"{signature.title} is frozen, so {spelled!r} cannot be set. Remove it.")
    field = signature.field(name)
    return Argument(
        field,
        BROKEN,
        written.place,
        spelled,
        "keyword" if to_constructor else "attribute",
        signature.positions.index(name) if name in signature.positions else -1,
        can_wait=written.is_property
        and (not to_constructor or (field.default is not EMPTY and signature.can_set(name))),
    )


def _settle_routes(arguments: list[Argument], signature: Signature) -> None:
    """An argument that has no usable name goes by position, and so must all before it."""
    last = -1
    for argument in arguments:
        parameter = signature.parameters.get(argument.field.name)
        if parameter is None or parameter.kind == parameter.POSITIONAL_ONLY:
            last = max(last, argument.position)
    for argument in arguments:
        if 0 <= argument.position <= last:
            argument.route, argument.can_wait = "position", False


def missing(arguments: Sequence[Argument], signature: Signature) -> Iterator[str]:
    """What to say of each argument that the constructor needs and the file does not give."""
    taken = {argument.field.name for argument in arguments}
    by_position = {a.position for a in arguments if a.route == "position"}
    for name, parameter in signature.parameters.items():
        if parameter.default is EMPTY and name not in taken:
            # A constant seed would give every replication the same stream.
            source = f"><{name}/></property>" if name in ("seed", "rng") else ' value="…"/>'
            yield f'{signature.title} needs {name!r}. Add <property name="{name}"{source}.'
    gap = min(set(range(len(by_position) + 1)) - by_position)
    if gap < len(by_position):
        yield f'{signature.title} needs argument {gap}. Add <constructor-arg index="{gap}"/>.'
