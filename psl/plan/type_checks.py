"""Refusing, at load, what plainly cannot be what its field takes."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Hashable
from itertools import islice
from pathlib import Path
from typing import Any

from psl.dialect import refuse_range_text
from psl.errors import Error, Faults
from psl.plan import nodes
from psl.plan.nodes import Node
from psl.signatures import Field, is_scalar, number_types, refuse_decimal_comma, type_name

_STAYS_TEXT = '{!r} would stay text, as the field has no annotation. Write {}, or add type="str".'
_NO_KEY = "{} cannot be a key of a map or an item of a set. Use a <list>."


def check_fit(node: Node, field: Field) -> None:
    """Refuse a value of a kind that its field cannot take."""
    if given := node.misfit(field):
        raise Error(_does_not_take(field, given))


def check_beans_fit(bean: nodes.Bean, faults: Faults) -> None:
    """Refuse beans that their fields cannot take, once the classes of all are known."""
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
    """Refuse text that would stay text, where an untyped field's default shows another intent."""
    word = text.strip()
    if type(default) in (int, float):
        refuse_decimal_comma(text)
        refuse_range_text(text)
    elif type(default) is bool and word.lower() in ("yes", "no", "on", "off"):
        raise Error(_STAYS_TEXT.format(word, "true or false"))
    elif default is None and word in ("None", "null"):
        raise Error(_STAYS_TEXT.format(word, "<null/>"))


def check_meant_as_one(text: str, kind: Any) -> None:
    """Where text is no number, say so more helpfully if it is a range in another language."""
    if {int, float} & {one for one in number_types(kind) if isinstance(one, type)}:
        refuse_range_text(text)


def check_no_wildcard(written: str, path: Path, folder: Path) -> None:
    """Refuse a path that is a pattern, since the model would get the pattern itself."""
    if not re.search(r"[*?]", written.removeprefix("\\\\?\\")) or os.path.lexists(path):
        return
    found = glob.iglob(written.replace("\\", "/"), root_dir=folder)  # noqa: PTH207 (it may be absolute)
    names = sorted(Path(name).as_posix() for name in islice(found, 7))
    listed = ", ".join(names[:6] or ["a.csv", "b.csv"]) + (", …" if len(names) > 6 else "")
    raise Error(
        f"There is no file {written!r}, and psl does not expand wildcards. To sweep files, list "
        f'them: values="{listed}". To give the model the pattern itself, add type="str".'
    )


def check_key(node: Node) -> None:
    """Refuse an item of a set, or a key of a map, that has no hash."""
    changeable = isinstance(node, nodes.Collection) and node.make not in (tuple, frozenset)
    if changeable or (isinstance(node, nodes.Fixed) and not isinstance(node.value, Hashable)):
        raise Error(_NO_KEY.format("A collection"))
