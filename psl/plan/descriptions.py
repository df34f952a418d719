"""The canonical text of a configuration, from which its hash is taken.

Stores and published seeds rest on every byte of these texts. Golden tests pin them.
"""

from __future__ import annotations

import datetime
import enum
import json
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import attrs

from psl.labels import portable_path
from psl.plan import nodes
from psl.plan.nodes import Node
from psl.plan.parameters import Choices, Drawn, Parameter
from psl.plan.ranges import Numbers
from psl.reflection import Signature

_Piece = str | Node | Path


def constant_text(value: Any, written: str, folder: Path) -> str:
    """How a constant stands in the hash: by its value, or if it has none to show, its name."""
    match value:
        case enum.Enum():
            return f"{type(value).__name__}.{value.name}"
        case None | bool():
            return repr(value)
        case str():
            return json.dumps(value)
        case int():
            return repr(int(value))
        case float():
            return repr(float(value))
        case Path():
            return f"path:{json.dumps(portable_path(value, folder))}"
        case Decimal() | Fraction() | complex() | datetime.date() | datetime.time():
            return f"{type(value).__name__}:{value}"
    return f"name:{json.dumps(written)}"


class Describer:
    """Writes out what a root bean is made of.

    Beans are numbered as they are met, so ids play no part, and one object that is used twice
    differs from two equal ones.
    """

    def __init__(self, dimensions: Mapping[str, str]) -> None:
        self._dimensions = dimensions
        self._pieces: dict[Node, list[_Piece]] = {}

    def fingerprint(self, option: Node) -> str:
        """Equal for two options of one parameter that could only ever build the same thing."""
        holder = nodes.Collection(list, (option,))
        return self.describe(holder, {}, lambda _: True, follow_refs=False)[0]

    def describe(
        self,
        root: Node,
        choices: Choices,
        whole: Callable[[Parameter], bool] | None = None,
        *,
        follow_refs: bool = True,
    ) -> tuple[str, list[Path], bool]:
        """The text, the paths in it, and whether it has `<live/>`.

        A parameter for which `whole` holds is written with all its options.
        """
        text: list[str] = []
        paths: list[Path] = []
        live = False
        numbers = {root: 0}
        queue = [root]
        for current in queue:
            waiting = self._reversed_pieces(current).copy()
            while waiting:
                piece: Any = waiting.pop()
                kind = type(piece)
                if kind is str:
                    text.append(piece)
                elif kind is nodes.Swept:
                    parameter = piece.parameter
                    if not whole or not whole(parameter):
                        waiting.extend(self._chosen(piece, choices.get(parameter.slot)))
                    elif piece in numbers:
                        text.append(f"#{numbers[piece]}")
                    else:
                        numbers[piece] = len(numbers)
                        text.append(parameter.name if follow_refs else parameter.site)
                        waiting.extend(reversed(list(self._all_options(piece))))
                elif isinstance(piece, Path):
                    paths.append(piece)
                elif kind is nodes.PerRun:
                    live = True
                elif not follow_refs and getattr(piece, "scope", "") != "inner":
                    text.append(f"@{id(piece)}")
                elif kind is nodes.SpaceNode:
                    inner, more_paths, _ = self.describe(piece.root, {}, lambda _: True)
                    written = piece.written
                    text.append(f"space({written.dimensions},{written.search},{inner})")
                    paths += more_paths
                else:
                    if piece not in numbers:
                        numbers[piece] = len(numbers)
                        queue.append(piece)
                    text.append(f"#{numbers[piece]}")
            text.append("\n")
        return "".join(text), paths, live

    def _chosen(self, swept: nodes.Swept, choice: Any) -> list[_Piece]:
        parameter = swept.parameter
        if choice is None:
            choice = parameter.distribution or parameter.default
        if type(choice) is int:
            option = swept.options[choice]
            if type(option) is nodes.Bean:
                return [option]
            if isinstance(option, Node):
                return self._reversed_reference(option)
            return [constant_text(option, "", parameter.folder)]
        if isinstance(choice, Drawn):
            value = float(choice.value) if swept.numeric is float else choice.value
            return [constant_text(value, str(value), parameter.folder)]
        if choice.bean:
            return [choice.bean, f"random:{parameter.site}:"]
        return [f"random:{parameter.site}:{choice}"]

    def _all_options(self, swept: nodes.Swept) -> Iterator[_Piece]:
        parameter, options = swept.parameter, swept.options
        search = self._dimensions.get(parameter.dimension)
        yield f"({parameter.dimension},{search},{parameter.default},"
        if parameter.distribution:
            yield f"{parameter.default_value},"
            yield from reversed(self._chosen(swept, None))
        elif isinstance(options, Numbers):
            yield f"{options.first},{options.last},{options.count},{options.log}"
            yield options.kind.__name__
        else:
            for position, option in enumerate(options):
                yield json.dumps(parameter.cell(position)) + "="
                yield from _reference(option)
                yield ";"
        yield ")"

    def _reversed_reference(self, node: Node) -> list[_Piece]:
        if type(node) is nodes.Collection and node.once:
            return [node]
        return self._reversed_pieces(node)

    def _reversed_pieces(self, node: Node) -> list[_Piece]:
        if node not in self._pieces:
            joined: list[_Piece] = []
            for piece in _contents(node):
                if isinstance(piece, str) and joined and isinstance(joined[-1], str):
                    joined[-1] += piece
                else:
                    joined.append(piece)
            self._pieces[node] = joined[::-1]
        return self._pieces[node]


def _reference(node: Node) -> Iterator[_Piece]:
    """A node where it is used. What has an identity of its own is written once, elsewhere."""
    if isinstance(node, nodes.Bean) or (isinstance(node, nodes.Collection) and node.once):
        yield node
    else:
        yield from _contents(node)


def _contents(node: Node) -> Iterator[_Piece]:
    match node:
        case nodes.Fixed():
            yield node.text
            if isinstance(node.value, Path):
                yield node.value
        case nodes.Collection():
            yield f"{_COLLECTION_NAMES.get(node.make.__name__, node.make.__name__)}["
            for item in node.items:
                yield from _reference(item)
                yield ","
            yield "]"
        case nodes.PerRun(kind="live"):
            yield from ("live", node)
        case nodes.PerRun():
            yield f"{node.kind}:{node.site}"
        case nodes.ProviderNode():
            yield "provider:"
            yield from _reference(node.target)
        case nodes.Bean():
            yield from _bean(node)
        case _:
            yield node


_COLLECTION_NAMES = {"pairs": "dict", "_array": "array"}


def _bean(bean: nodes.Bean) -> Iterator[_Piece]:
    parts: dict[str, Node] = {argument.field.name: argument.node for argument in bean.arguments}
    parts |= {f"<depends-on {n}>": node for n, node in enumerate(bean.depends_on)}
    if bean.factory_bean:
        parts["<factory-bean>"] = bean.factory_bean
    parts = dict(_managed_defaults(bean.signature)) | parts
    scope = "singleton" if bean.scope == "shared" else bean.scope
    yield f"{scope} {bean.maker}("
    ordered = dict.fromkeys(_seen_in_order(bean))
    for name in [*sorted(parts.keys() - ordered.keys()), *ordered]:
        yield f"{name}="
        yield from _reference(parts[name])
        yield ","
    yield f"){bean.init.name if bean.init else ''}"


def _seen_in_order(bean: nodes.Bean) -> Iterator[str]:
    """The order of named arguments makes no difference, but `**keywords` and setters can see it."""
    signature = bean.signature
    keywords = [a.field.name for a in bean.arguments if a.route == "keyword"]
    yield from (name for name in keywords if name not in signature.parameters)
    attributes = [a.field.name for a in bean.arguments if a.route == "attribute"]
    if any(isinstance(getattr(signature.product, name, None), property) for name in attributes):
        yield from attributes


def _managed_defaults(signature: Signature) -> Iterator[tuple[str, Node]]:
    """A managed field's default is an effective value, so writing it out changes nothing."""
    for name in signature.managed.keys() & signature.parameters.keys():
        field = signature.field(name)
        default = field.default
        if type(default) is int and field.type is float:
            default = float(default)
        if (
            isinstance(default, str | int | float | enum.Enum | None)
            and default is not attrs.NOTHING
        ):
            yield name, nodes.Fixed(default, constant_text(default, "", Path()))
