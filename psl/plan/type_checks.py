"""Refusing, at load, what plainly cannot be what its field takes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from psl.errors import Error, Faults
from psl.plan import nodes
from psl.plan.nodes import Node
from psl.reflection import Field, is_scalar, refuse_decimal_comma, type_name

_STAYS_TEXT = '{!r} would stay text, as the field has no annotation. Write {}, or add type="str".'
_NO_KEY = "{} cannot be a key of a map or an item of a set. Use a <list>."


def check_fit(node: Node, field: Field) -> None:
    if given := node.misfit(field):
        raise Error(_does_not_take(field, given))


def check_beans_fit(bean: nodes.Bean, faults: Faults) -> None:
    """Apart from `check_fit`, since a bean's class may be found after a ref to it."""
    for argument in bean.arguments:
        field, path = argument.field, (*bean.path, argument.written)
        swept = isinstance(argument.node, nodes.Swept) and not argument.node.parameter.distribution
        for node in argument.node.children() if swept else (argument.node,):
            made = node.signature.product if isinstance(node, nodes.Bean) else None
            plain = made is None or hasattr(made, "__float__") or issubclass(made, str)
            if made and not plain and is_scalar(field.type):
                faults.add(_does_not_take(field, f"a {made.__name__}"), argument.place, path)
            for key in _keys(node):
                cls = key.signature.factory if isinstance(key, nodes.Bean) else None
                if isinstance(cls, type) and not issubclass(cls, Hashable):
                    faults.add(
                        _NO_KEY.format(f"A {cls.__name__}, which has no hash,"),
                        argument.place,
                        path,
                    )


def _keys(node: Node) -> tuple[Node, ...]:
    if not isinstance(node, nodes.Collection) or node.make not in (set, frozenset, nodes.pairs):
        return ()
    return node.items[::2] if node.make is nodes.pairs else node.items


def _does_not_take(field: Field, given: str) -> str:
    return (
        f"{field.name} takes {type_name(field.type)}, but this is {given}. "
        "Change the value or the annotation."
    )


def check_untyped(text: str, default: Any) -> None:
    """Where a field has no type, its default shows that some text is not meant as text."""
    word = text.strip()
    if type(default) in (int, float):
        refuse_decimal_comma(text)
    elif type(default) is bool and word.lower() in ("yes", "no", "on", "off"):
        raise Error(_STAYS_TEXT.format(word, "true or false"))
    elif default is None and word in ("None", "null"):
        raise Error(_STAYS_TEXT.format(word, "<null/>"))


def check_key(node: Node) -> None:
    """An item of a set, or a key of a map."""
    changeable = isinstance(node, nodes.Collection) and node.make not in (tuple, frozenset)
    if changeable or (isinstance(node, nodes.Fixed) and not isinstance(node.value, Hashable)):
        raise Error(_NO_KEY.format("A collection"))
